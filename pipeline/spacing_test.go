package pipeline

import (
	"math/big"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"swarf/ingest"
)

func TestEachTimeIsRoundedByItself(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.OneOf(rapid.SampledFrom([]float64{100, 3, 44100, 25600, 0.5, 1e4}), rapid.Float64Range(0.01, 1e6)).Draw(t, "rate")
		b := Block{Values: make([]float64, rapid.IntRange(1, 300).Draw(t, "n")), Last: epoch, Rate: rate}
		first := rapid.IntRange(0, len(b.Values)-1).Draw(t, "first")
		times := make([]int64, len(b.Values)-first)
		b.Times(times, first)
		for i, got := range times {
			exact := new(big.Rat).Quo(big.NewRat(int64(len(times)-1-i)*1e9, 1), new(big.Rat).SetFloat64(rate))
			off, _ := exact.Sub(exact, big.NewRat(epoch-got, 1)).Float64()
			if off < -0.505 || off > 0.505 || got != b.Time(first+i) {
				t.Fatalf("sample %d is %v ns off", first+i, off)
			}
		}
	})
}

func (r *rig) expectTimes(t *testing.T, id, want string) {
	t.Helper()
	var got []string
	for _, time := range r.times[id] {
		got = append(got, seconds(time))
	}
	r.times[id] = nil
	same(t, got, strings.Fields(want))
}

func TestWhereTheRateComesFrom(t *testing.T) {
	r := newRig()
	r.see("vib", 1, 1, 2, 3, time.Minute)
	r.expectTimes(t, "vib", "0.8 0.9 1")

	o := r.observation("vib", 2, 1, 2, 3)
	o.Rate = 4
	r.frame(ingest.Frame{Observations: []ingest.Observation{o}})
	r.expectTimes(t, "vib", "1.5 1.75 2")

	r.see("rateless", 3, 1, 2, time.Second)
	r.expectTimes(t, "rateless", "2.5 3")
	if w := r.Warnings(); len(w) != 0 {
		t.Errorf("warnings: %v", w)
	}
}

func TestSpacingWithoutARate(t *testing.T) {
	r := newRig()
	step := func(at float64, want string) {
		t.Helper()
		r.see("rateless", at, 1, 2)
		r.expectTimes(t, "rateless", want)
	}
	step(10, "10 10") // a first block
	step(11, "10.5 11")
	step(13, "12 13")
	step(60, "59 60") // a pause
	step(62, "61 62")
	step(50, "49 50") // a step backwards
	r.frame(ingest.Frame{Gaps: []ingest.Gap{{Cause: ingest.Disconnected}}})
	step(54, "53 54")
	step(74, "73 74")
	step(94, "84 94") // the rate has really dropped
	if w := r.Warnings(); len(w) != 1 || w[0].Item != "rateless" {
		t.Errorf("warnings: %v, want one", w)
	}
}

func TestARateTooLowForNanoseconds(t *testing.T) {
	r := newRig()
	o := r.observation("vib", 2, 1, 2)
	o.Rate = 1e-12
	r.frame(ingest.Frame{Observations: []ingest.Observation{o}})
	r.expectTimes(t, "vib", "2 2")
	r.expectEvents(t, KindInvalid, "vib 2 sampleRate 1e-12")
}

func TestThreeSpaceAndUnavailableGiveRows(t *testing.T) {
	r := newRig()
	r.see("pos", 1, 1, 2, 3)
	r.see("pos", 2, nil)
	r.see("vib", 3, nil)
	r.see("vib", 4)
	for id, want := range map[string]string{"pos": "", "pos.x": "1 2", "pos.y": "1 2", "pos.z": "1 2", "vib": "3"} {
		r.expectTimes(t, id, want)
	}
}

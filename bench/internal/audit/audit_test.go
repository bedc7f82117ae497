package audit_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"swarf/bench/internal/audit"
	"swarf/bench/internal/workload"
	"swarf/bench/sim"
)

const start = 1_767_607_200_000_000_000 // of every workload

// played is two observations of two samples at 3 Hz, on one channel, and the
// first of them again as the cycle repeats. Its times are worked out by hand.
func played() (*workload.Workload, []audit.Row) {
	w := workload.Recording(sim.Signal{{"1.5", "-0", "3e2", "4"}}, workload.Shape{Rate: 3, Block: 2})
	row := func(sequence, time int64, value float64) audit.Row {
		return audit.Row{Item: "vib_1", Sequence: sequence, Time: start + time, Value: value}
	}
	negativeZero := math.Copysign(0, -1)
	return w, []audit.Row{
		row(7, 333_333_667, 1.5), row(7, 666_667_000, negativeZero),
		row(8, 1_000_000_667, 300), row(8, 1_333_334_000, 4),
		row(9, 1_666_667_667, 1.5), row(9, 2_000_001_000, negativeZero),
	}
}

func TestSamplesFindsEachKindOfFault(t *testing.T) {
	type rows = []audit.Row
	for name, c := range map[string]struct {
		change                func(rows) rows
		lost, repeated, wrong int64
	}{
		"nothing":           {func(r rows) rows { return r }, 0, 0, 0},
		"a snapshot's null": {func(r rows) rows { return slices.Insert(r, 0, audit.Row{Item: "vib_1", Null: true}) }, 0, 0, 0},
		"lost":              {func(r rows) rows { return slices.Delete(r, 1, 4) }, 3, 0, 0},
		"first lost":        {func(r rows) rows { return r[2:] }, 2, 0, 0},
		"last lost":         {func(r rows) rows { return r[:5] }, 1, 0, 0},
		"made null":         {func(r rows) rows { r[2].Null = true; return r }, 1, 0, 0},
		"repeated":          {func(r rows) rows { return slices.Concat(r[:4], r[2:]) }, 0, 2, 0},
		"last repeated":     {func(r rows) rows { return append(r, r[5]) }, 0, 1, 0},
		"swapped":           {func(r rows) rows { r[1], r[2] = r[2], r[1]; return r }, 1, 1, 0},
		"a zero's sign":     {func(r rows) rows { r[1].Value = 0; return r }, 0, 0, 1},
		"a nanosecond":      {func(r rows) rows { r[2].Time++; return r }, 1, 0, 1},
		"another item":      {func(r rows) rows { r[2].Item = "vib_2"; return r }, 1, 0, 1},
		"another sequence":  {func(r rows) rows { r[2].Sequence++; return r }, 1, 0, 1},
	} {
		w, good := played()
		s := audit.NewSamples(w, 7)
		for piece := range slices.Chunk(c.change(good), 3) {
			s.Check(piece)
		}
		err := s.Close(3)
		if s.Lost != c.lost || s.Repeated != c.repeated || s.Wrong != c.wrong || (err == nil) != (c.lost+c.repeated+c.wrong == 0) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSamplesRefusesMoreThanWasFed(t *testing.T) {
	w, rows := played()
	s := audit.NewSamples(w, 0)
	s.Check(rows)
	if err := s.Close(2); err == nil || !strings.Contains(err.Error(), "2 rows more") {
		t.Error(err)
	}
}

func TestCompare(t *testing.T) {
	lines := func(text string) (l []audit.Line) {
		for _, c := range text {
			l = append(l, audit.Line{Text: string(c)})
		}
		return l
	}
	for got, want := range map[string]audit.Faults{
		"abbc":  {},
		"abc":   {Lost: 1, First: "missing: b"},
		"abbbc": {Repeated: 1, First: "repeated: b"},
		"abcb":  {Repeated: 1, First: "out of order: b"},
		"abbx":  {Lost: 1, Wrong: 1, First: "unexpected: x"},
	} {
		if f := audit.Compare(lines(got), lines("abbc")); f != want {
			t.Errorf("%s: got %+v, want %+v", got, f, want)
		}
	}
}

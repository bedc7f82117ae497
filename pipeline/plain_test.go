package pipeline

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"swarf/ingest"
)

// withRunsOfSamples puts some plain samples after each frame, about as late as its observation.
func withRunsOfSamples(r *rig, random *rand.Rand, frames []ingest.Frame) (all []ingest.Frame) {
	for _, f := range frames {
		all = append(all, f)
		if f.Snapshot || len(f.Observations) == 0 {
			continue
		}
		var run ingest.Frame
		t := float64(f.Observations[0].Time-epoch) / 1e9
		for range random.IntN(8) {
			t += []float64{0, 0, 0.1, 0.1, 0.1, 0.7, -0.2, -1.5}[random.IntN(8)]
			id := []string{"load", "load", "other", "feed", "feed2", "average", "pos"}[random.IntN(7)]
			values := []float64{[]float64{1, 1, random.NormFloat64(), math.Inf(1)}[random.IntN(4)]}
			if id == "pos" {
				values = append(values, 2, random.NormFloat64())
			}
			run.Observations = append(run.Observations, r.observation(id, t, values))
		}
		all = append(all, run)
	}
	return all
}

func TestPlainSamplesGiveTheRowsAndStateOfTheGeneralWay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		config := rapid.SampledFrom([]Config{
			{Grace: time.Second}, {NoDefaults: true, ExcludeSamples: []string{"load"}}, untidyRig().config, everyKindRig().config,
		}).Draw(t, "config")
		plain := newRigWith(config)
		general := newRigWith(config)
		general.model = plain.model
		general.frame(ingest.Frame{})
		plain.frame(ingest.Frame{})
		for i := range general.Pipeline.model.items {
			general.Pipeline.model.items[i].plain = 0
		}
		for i, f := range withRunsOfSamples(plain, random, untidyFrames(plain, random, 100)) {
			link := []ingest.Link{ingest.Behind, ingest.CaughtUp}[random.IntN(2)]
			for _, r := range []*rig{plain, general} {
				r.link = link
				r.now += int64(100 * time.Millisecond)
				r.frame(f)
				r.save()
			}
			if !maps.EqualFunc(plain.state, general.state, slices.Equal) {
				t.Fatalf("the states differ after frame %d: %+v", i, f.Observations)
			}
		}
		outcome := func(r *rig) []string {
			r.finish()
			return append(r.rows(), fmt.Sprint(r.states, r.runs, r.excluded, r.gaps, r.Late()))
		}
		if got, want := outcome(plain), outcome(general); !slices.Equal(got, want) {
			t.Fatalf("got\n%v\nwant\n%v", got, want)
		}
	})
}

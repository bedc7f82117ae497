package pipeline

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"
	"time"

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
	for name, config := range map[string]Config{
		"defaults":   {Grace: time.Second},
		"no windows": {NoDefaults: true, ExcludeSamples: []string{"load"}},
		"rules":      untidyRig().config,
		"every kind": everyKindRig().config,
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(8) {
				compareWithGeneralWay(t, config, seed)
			}
		})
	}
}

func compareWithGeneralWay(t *testing.T, config Config, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	plain := newRigWith(config)
	general := newRigWith(config)
	general.model = plain.model
	plain.frame(ingest.Frame{})
	general.frame(ingest.Frame{})
	for i := range general.Pipeline.model.items {
		general.Pipeline.model.items[i].plain = 0
	}
	for i, f := range withRunsOfSamples(plain, random, untidyFrames(plain, random, 150)) {
		link := []ingest.Link{ingest.Behind, ingest.CaughtUp}[random.IntN(2)]
		for _, r := range []*rig{plain, general} {
			r.link = link
			r.now += int64(100 * time.Millisecond)
			r.frame(f)
			r.save()
		}
		if !maps.EqualFunc(plain.state, general.state, bytes.Equal) || len(plain.windows) != len(general.windows) {
			t.Fatalf("seed %d: the ways differ after frame %d: %+v", seed, i, f.Observations)
		}
	}
	outcome := func(r *rig) []string {
		r.finish()
		return append(r.rows(), fmt.Sprint(r.states, r.runs, r.excluded, r.gaps, r.Late()))
	}
	same(t, outcome(plain), outcome(general))
}

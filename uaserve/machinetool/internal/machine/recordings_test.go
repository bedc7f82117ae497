package machine

import (
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/ingest"
	"swarf/ingest/recording"
	"swarf/ingest/ring"
	"swarf/pipeline"
)

// The expected numbers are counted from the execution, mode and part count in each log.
func TestRealRecordings(t *testing.T) {
	for _, c := range []struct {
		log, model, device string
		ended, aborted     int
		parts              float64
	}{
		{"demo-okuma.txt", "demo-okuma-mazak-2.7.xml", "OKUMA", 4, 0, 5},
		{"nist-Mazak01-20161013.txt", "nist-testbed-1.3.xml", "Mazak01", 6, 3, 0},
		{"kth-hermle.txt", "kth-hermle-1.5.xml", "KTH-HERMLEC50-01", 7, 11, 0},
	} {
		t.Run(c.device, func(t *testing.T) {
			r := replay(t, recording.Config{
				Paths: []string{fixture.Shared(t, "data/shdr/"+c.log)}, Catalog: realModel(t, c.model), Device: c.device,
			})
			heard := strings.Join(r.heard, "\n")
			ended, aborted := strings.Count(heard, "program ended"), strings.Count(heard, "program aborted")
			if parts := r.source.counters[c.device].Parts; ended != c.ended || aborted != c.aborted || parts != c.parts {
				t.Errorf("%d runs ended, %d were aborted and %v parts were made; want %d, %d and %v", ended, aborted, parts, c.ended, c.aborted, c.parts)
			}
		})
	}
}

func replay(t *testing.T, config recording.Config) *rig {
	source, err := recording.New(config)
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, config.Catalog, nil, nil)
	p, err := pipeline.New(pipeline.Config{NoDefaults: true}, nil, func(b *pipeline.Batch) { _ = r.source.Apply(b) })
	if err != nil {
		t.Fatal(err)
	}
	frames := ring.New[ingest.Frame](4)
	go func() {
		defer frames.Close()
		if err := source.Read(t.Context(), ingest.Position{}, frames); err != nil {
			t.Error(err)
		}
	}()
	for !frames.Drained() {
		if f := frames.Peek(); f != nil {
			p.Process(f)
			frames.Release()
		} else {
			<-frames.Ready()
		}
	}
	return r
}

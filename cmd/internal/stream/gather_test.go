package stream

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/pipeline"
)

// startUnwatched starts a stream whose frames may gather, and returns at a multiple of its second.
func (r *rig) startUnwatched() (watched *atomic.Bool) {
	watched = new(atomic.Bool)
	r.config.Gather = time.Second
	r.config.Watched = watched.Load
	r.start()
	r.send()
	r.wait(time.Second)
	return watched
}

func (r *rig) hasTaken(observations uint64) {
	r.Helper()
	if got := r.Status().Observations; got != observations {
		r.Errorf("%d observations are processed, want %d", got, observations)
	}
}

func TestFramesGatherUntilTheirCommit(t *testing.T) {
	simulate(t, func(r *rig) {
		r.startUnwatched()
		for i := range ringSlots {
			r.wait(200 * time.Millisecond)
			r.send(r.load(float64(i)))
		}
		r.hasTaken(0)
		if fill := r.Status().RingFill; fill != 0 {
			t.Errorf("frames that gather show as a backlog of %v", fill)
		}
		r.wait(200 * time.Millisecond)
		r.equal(r.rows("samples", "time", "value"), "1.2s 0", "1.4s 1", "1.6s 2", "1.8s 3")
	})
}

func TestWhatEndsGathering(t *testing.T) {
	fault := ingest.Observation{Detail: &ingest.Detail{Level: ingest.Fault}}
	for name, c := range map[string]struct {
		then  func(*rig, *atomic.Bool)
		taken uint64
	}{
		"a condition": {func(r *rig, _ *atomic.Bool) { r.send(r.observe("system", fault)) }, 2},
		"a gap":       {func(r *rig, _ *atomic.Bool) { r.send(gap(ingest.BufferOverrun)) }, 1},
		"a lost link": {func(r *rig, _ *atomic.Bool) { r.send(down("refused")) }, 1},
		"a backlog":   {func(r *rig, _ *atomic.Bool) { r.send(behind) }, 1},
		"a snapshot":  {func(r *rig, _ *atomic.Bool) { r.send(snapshot) }, 1},
		"a stop":      {func(r *rig, _ *atomic.Bool) { r.mustStop() }, 1},
		"many rows": {func(r *rig, _ *atomic.Bool) {
			r.send(r.observe("vib", ingest.Observation{Values: make([]float64, fewRows+1)}))
		}, 2},
		"a new model": {func(r *rig, _ *atomic.Bool) {
			r.catalog = model(r.T, "Mill", "Saw")
			r.send()
		}, 1},
		"a full ring": {func(r *rig, _ *atomic.Bool) {
			for range ringSlots {
				r.send()
			}
		}, 1},
		"a watcher's coming": {func(r *rig, watched *atomic.Bool) {
			watched.Store(true)
			if err := r.CatchUp(r.Context()); err != nil {
				r.Error(err)
			}
		}, 1},
		"a frame that is watched": {func(r *rig, watched *atomic.Bool) {
			watched.Store(true)
			r.send(r.load(2))
		}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				watched := r.startUnwatched()
				r.send(r.load(1))
				r.hasTaken(0)
				c.then(r, watched)
				r.hasTaken(c.taken)
			})
		})
	}
}

func TestAnUnwatchedConditionMakesUpForItsReadersWait(t *testing.T) {
	simulate(t, func(r *rig) {
		r.startUnwatched()
		r.send(r.load(1))
		r.send(r.observe("system", ingest.Observation{Detail: &ingest.Detail{Level: ingest.Fault}}))
		r.wait(linger / 10)
		r.equal(r.rows("samples", "item"), "load")
		r.equal(r.rows("events", "item"), "system")
	})
}

func TestALinkThatComesBackDoesNotWait(t *testing.T) {
	simulate(t, func(r *rig) {
		r.startUnwatched()
		r.send(down("refused"))
		r.send(r.load(1))
		r.hasTaken(1)
	})
}

func TestAResetComesAfterTheFramesThatWait(t *testing.T) {
	simulate(t, func(r *rig) {
		r.config.Pipeline.Rules = []pipeline.Rule{{Items: []string{"load"}, Name: pipeline.Manual}}
		r.startUnwatched()
		r.send(r.load(1))
		r.wait(100 * time.Millisecond)
		r.send(r.load(2))
		r.wait(100 * time.Millisecond)
		if cut, err := r.Reset(r.Context(), pipeline.Manual, "", nil); cut != 1 || err != nil {
			t.Fatalf("cut %d windows: %v", cut, err)
		}
		r.idle(10 * time.Second)
		r.equal(r.rows("windows", "count"), "2")
	})
}

// slowView takes its time for each batch, and counts the samples.
type slowView struct{ samples atomic.Int64 }

func (v *slowView) Close() {}

func (v *slowView) Apply(b *pipeline.Batch) {
	time.Sleep(time.Millisecond)
	v.samples.Add(int64(len(b.Samples)))
}

func TestCatchingUpReachesTheViews(t *testing.T) {
	simulate(t, func(r *rig) {
		shown := new(slowView)
		r.config.Views = view.NewQueue(r.config.Log, new(view.Budget))
		if err := r.config.Views.Add("slow", func() ([]view.View, error) { return []view.View{shown}, nil }); err != nil {
			t.Fatal(err)
		}
		r.startUnwatched()
		r.send(r.load(1))
		r.send(r.load(2))
		if err := r.CatchUp(r.Context()); err != nil || shown.samples.Load() != 2 {
			t.Errorf("%d of 2 samples are shown: %v", shown.samples.Load(), err)
		}
	})
}

func TestAPanicAmongGatheredFramesLosesOnlyItsGap(t *testing.T) {
	simulate(t, func(r *rig) {
		r.config.OnNote = func(ingest.Note) { panic("a note") }
		r.startUnwatched()
		r.send(r.load(1))
		r.send(r.load(2), func(f *ingest.Frame) { f.Notes = append(f.Notes, ingest.Note{Kind: "any", Count: 1}) })
		r.send(r.load(3))
		r.wait(10 * time.Second)
		r.equal(r.rows("gaps", "cause", "first_sequence", "last_sequence"), "internal_error 1 2")
		r.equal(r.resumes(), "0", "3") // the frame behind it is read again
	})
}

func TestGatheringChangesNoRow(t *testing.T) {
	play := func(watched bool) (rows []string) {
		simulate(t, func(r *rig) {
			r.startUnwatched().Store(watched)
			for i := range 600 {
				r.wait(230 * time.Millisecond)
				r.send(r.load(float64(i)), r.event("exec", []string{"ACTIVE", "READY"}[i/100%2]))
			}
			r.mustStop()
			rows = append(rows, r.rows("samples", "time", "value")...)
			rows = append(rows, r.rows("windows", "start", "end", "count", "mean")...)
			rows = append(rows, r.rows("states", "start", "end", "state")...)
			rows = append(rows, r.rows("status", "time", "link", "read_to")...)
			rows = append(rows, fmt.Sprint(len(r.store.commits), " commits"))
		})
		return rows
	}
	watched := play(true)
	if len(watched) < 610 {
		t.Fatalf("only %d rows", len(watched))
	}
	(&rig{T: t}).equal(play(false), watched...)
}

// takeAll acts as other streams that are held up in their turns.
func takeAll(t turns) {
	for range cap(t) {
		t <- struct{}{}
	}
}

func TestWhatEndsTheWaitForATurn(t *testing.T) {
	fault := ingest.Observation{Detail: &ingest.Detail{Level: ingest.Fault}}
	for name, then := range map[string]func(*rig){
		"the turn":    func(r *rig) { r.Stream.config.Shared.gathered.give() },
		"a condition": func(r *rig) { r.send(r.observe("system", fault)) },
		"a stop":      func(r *rig) { r.mustStop() },
		"time":        func(r *rig) { r.wait(turnWait) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				r.startUnwatched()
				takeAll(r.Stream.config.Shared.gathered)
				r.send(r.load(1))
				r.wait(time.Second)
				r.hasTaken(0)
				then(r)
				r.wait(0)
				r.equal(r.rows("samples", "value"), "1")
			})
		})
	}
}

func TestAConditionDoesNotWaitBehindTheGathered(t *testing.T) {
	simulate(t, func(r *rig) {
		r.startUnwatched()
		takeAll(r.Stream.config.Shared.gathered)
		r.wait(time.Second - time.Millisecond)
		r.send(r.observe("system", ingest.Observation{Detail: &ingest.Detail{Level: ingest.Fault}}))
		r.wait(time.Millisecond)
		r.equal(r.rows("events", "item"), "system")
	})
}

func TestATurnIsGivenBack(t *testing.T) {
	for name, notes := range map[string][]ingest.Note{"after its commit": nil, "after a panic": {{Kind: "any", Count: 1}}} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(r *rig) {
				turns := -1
				r.config.Shared = NewShared()
				r.config.OnNote = func(note ingest.Note) {
					turns = len(r.config.Shared.gathered)
					if note.Kind == "any" {
						panic("a note")
					}
				}
				r.startUnwatched()
				r.send(r.load(1), func(f *ingest.Frame) { f.Notes = append([]ingest.Note{{Kind: "first", Count: 1}}, notes...) })
				r.wait(time.Second)
				if left := len(r.config.Shared.gathered) + len(r.config.Shared.committing); turns != 1 || left != 0 {
					t.Errorf("%d turns were taken, and %d still are", turns, left)
				}
			})
		})
	}
}

func TestACommitWaitsForItsTurnAndIsPausedNoLater(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.deliver()
		takeAll(r.Stream.config.Shared.committing)
		r.deliver(r.load(1))
		r.equal(r.rows("samples", "value"))
		r.wait(turnWait)
		r.equal(r.rows("samples", "value"), "1")

		drain := r.store.fill()
		r.deliver(r.load(2))
		r.wait(pauseAfter)
		if !r.Status().Paused {
			t.Error("the wait for a turn has put off the pause")
		}
		drain()
		r.wait(0)
		r.equal(r.rows("samples", "value"), "1", "2")
	})
}

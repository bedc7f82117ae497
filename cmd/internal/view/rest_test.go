package view

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// restingRig has a second view, which may rest, and has just shown both a flood.
type restingRig struct {
	*rig
	second  *recorder
	blocks  blockRecorder // beside the second
	watched atomic.Bool
}

// blockRecorder keeps the last block that it was shown.
type blockRecorder struct{ last pipeline.Block }

func (r *blockRecorder) Apply(b *pipeline.Batch) {
	for _, block := range b.Samples {
		r.last = block
		r.last.Values = slices.Clone(block.Values)
	}
}

func (r *blockRecorder) Close() {}

func afterAFlood(t *testing.T, watched bool, test func(*restingRig)) {
	simulate(t, func(base *rig) {
		r := &restingRig{rig: base, second: &recorder{}}
		r.watched.Store(watched)
		r.add(func() ([]View, error) { return []View{r.second, &r.blocks}, nil })
		r.RestUnless(r.watched.Load)
		r.start()
		r.flood()
		r.settle()
		r.view.lines = nil
		r.second.lines = nil
		test(r)
	})
}

func (r *restingRig) flood() {
	flood := make([]observation, floodRows)
	for i := range flood {
		flood[i] = number("load", float64(i))
	}
	r.send(flood...)
}

func (r *restingRig) expectOfSecond(want ...string) {
	r.Helper()
	r.settle()
	if !slices.Equal(r.second.lines, want) {
		r.Errorf("\n got %q\nwant %q", r.second.lines, want)
	}
	r.second.lines = nil
}

func TestAWatchedViewNeverRests(t *testing.T) {
	afterAFlood(t, true, func(r *restingRig) {
		r.send(number("load", 1))
		r.expectOfSecond("load=1")
	})
}

func TestAnUnwatchedViewRestsAloneAndThenShowsThePresent(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.send(number("load", 1), text("program", "A"))
		r.send(number("load", 2))
		r.expectOfSecond()
		time.Sleep(restPeriod + restCheck)
		r.expectOfSecond("skipped load=2 program=A")
		r.send(number("load", 3))
		r.expectOfSecond("load=3")
		r.expect("load=1 program=A", "load=2", "load=3")
		if skips, _ := r.Counts(); skips != 0 {
			r.Errorf("%d skips are counted", skips)
		}
	})
}

func TestRestsFollowEachOtherWhileAFloodLasts(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.flood()
		time.Sleep(restPeriod + restCheck)
		r.expectOfSecond("skipped load=4999")
		r.send(number("load", 1))
		r.expectOfSecond()
		time.Sleep(restPeriod + restCheck)
		r.expectOfSecond("skipped load=1")
		r.send(number("load", 2))
		r.expectOfSecond("load=2")
	})
}

// thinUnless has the rest that is under way thin its batches.
func (r *restingRig) thinUnless(needsAll func() bool) {
	r.mu.Lock()
	r.ThinUnless(needsAll)
	r.mu.Unlock()
	r.send()
	r.expect("")
}

func TestAThinnedFloodIsStillAFlood(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.thinUnless(func() bool { return false })
		r.flood()
		time.Sleep(restPeriod + restCheck)
		r.expect("load=4999")
		r.expectOfSecond("skipped load=4999")
		r.send(number("load", 1))
		time.Sleep(restCheck)
		r.expectOfSecond()
	})
}

func TestOnlyARestWithoutAPlotThinsBatches(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		var plotted atomic.Bool
		r.thinUnless(plotted.Load)

		batch := []observation{number("load", 1), number("vib", 2, 3), number("vib", 4, 5), number("load", 6)}
		const whole = "load=1 vib=3 vib=5 load=6"
		r.send(batch...)
		plotted.Store(true)
		r.send(batch...)
		plotted.Store(false)
		time.Sleep(restCheck)
		r.expect("vib=3 vib=5 load=6", whole)

		// A batch follows the snapshot that will end the rest, which the views have yet to take.
		release := r.view.hold()
		r.sendOn(ingest.Down)
		synctest.Wait()
		r.Pause()
		r.Resume()
		r.Refresh(r.pipeline)
		releaseSnapshot := r.view.hold()
		release()
		synctest.Wait()
		r.send(batch...)
		releaseSnapshot()
		r.settle()
		if lines := r.second.lines; len(lines) == 0 || lines[len(lines)-1] != whole {
			r.Errorf("got %q", lines)
		}
	})
}

func TestAWindowThatClosesInARestIsShownAfterIt(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		time.Sleep(10 * time.Second) // the stream is too busy for the snapshot
		r.send(number("load", 1))
		r.settle()
		if len(r.second.lines) != 1 || !strings.HasSuffix(r.second.lines[0], "load=1 2s[100]") {
			r.Errorf("got %q", r.second.lines)
		}
	})
}

func TestAWatcherEndsARestAndCatchUpWaitsForThat(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.send(number("load", 1))
		r.settle()
		r.watched.Store(true)
		caughtUp := make(chan error, 1)
		go func() { caughtUp <- r.CatchUp(context.Background()) }()
		synctest.Wait()
		if len(caughtUp) > 0 {
			r.Error("CatchUp returned while a view was behind")
		}
		time.Sleep(restCheck)
		r.expectOfSecond("skipped load=1")
		if err := <-caughtUp; err != nil {
			r.Error(err)
		}
	})
}

func TestAPauseReachesARestingView(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.send(number("load", 1))
		r.settle()
		r.Pause()
		r.expectOfSecond("away")
		r.Resume()
		r.expectOfSecond("skipped load=1")
	})
}

func TestARestHidesNoLossOfTheSource(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.send(condition(ingest.Fault, "hot"))
		r.sendOn(ingest.Down)
		r.expectOfSecond("away")
		r.send(text("program", "A"))
		r.expectOfSecond()
		time.Sleep(restPeriod + restCheck)
		r.expectOfSecond("skipped load=NaN program=A system=FAULT+hot")
	})
}

func TestARestEndsWithTheLastBlockWhole(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		r.send(number("vib", 1, 2, 3))
		r.send(number("vib", 4, 5))
		time.Sleep(restPeriod + restCheck)
		r.settle()
		if got := r.blocks.last; !slices.Equal(got.Values, []float64{4, 5}) || got.Rate != 1e9 {
			r.Errorf("got %v at %v Hz", got.Values, got.Rate)
		}
	})
}

func TestAResetInARestIsShownAfterIt(t *testing.T) {
	afterAFlood(t, false, func(r *restingRig) {
		for _, trigger := range []string{"SHIFT", "DAY"} {
			o := number("load", 0)
			o.Detail = &ingest.Detail{Reset: trigger}
			r.send(o)
		}
		time.Sleep(restPeriod + restCheck)
		r.settle()
		if len(r.second.lines) != 1 || !strings.HasPrefix(r.second.lines[0], "skipped load=0 load=DAY") {
			r.Errorf("got %q", r.second.lines)
		}
	})
}

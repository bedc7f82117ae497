package stream

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/pipeline"
)

func TestStatusFollowsTheLinkAndComesEveryHalfMinute(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(down(""))
		r.wait(31 * time.Second)
		r.send(r.load(1), behind)
		r.idle(34 * time.Second)
		r.send(down("refused"))
		r.wait(time.Second)
		r.send(down("timed out"))
		r.wait(25 * time.Second)
		r.send()
		r.wait(time.Second)
		r.mustStop()
		r.equal(r.rows("status", "time", "source", "link", "problem"),
			"30s cell down not connected yet",
			"31s cell up <nil>",
			"1m0s cell up <nil>",
			"1m5s cell down refused",
			"1m30s cell down timed out",
			"1m31s cell up <nil>",
			"1m32s cell stopped swarf has stopped reading this source")
	})
}

func TestReadToMovesOnlyWhileTheSourceIsRead(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(down("off"))
		r.send(r.load(1))
		r.idle(65 * time.Second)
		r.send(down("off"))
		r.wait(time.Minute)
		rows := r.rows("status", "read_to")
		if len(rows) != 7 || rows[0] != "<nil>" {
			t.Fatalf("%q", rows)
		}
		for i, now := range map[int]time.Duration{2: 30 * time.Second, 3: time.Minute, 4: 65 * time.Second} {
			if readTo, _ := time.ParseDuration(rows[i]); readTo > now || readTo < now-10*time.Second {
				t.Errorf("at %v a quiet source is read to %s", now, rows[i])
			}
		}
		r.equal(rows[5:], rows[4], rows[4])
	})
}

func TestAReadersLastErrorIsItsLastStatus(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(r.load(1))
		r.reader.steps <- func(*ingest.Frame) error { return errors.New("too many items") }
		r.wait(time.Second)
		if r.stop() == nil || r.Status().Problem != "too many items" {
			t.Errorf("Run returned %v, with the problem %q", r.stop(), r.Status().Problem)
		}
		r.equal(r.rows("samples", "value"), "1")
		r.equal(r.rows("status", "link", "problem"), "up <nil>", "stopped too many items")
	})
}

func TestAReplayClosesItsWindowsAndHasNoStatusOrState(t *testing.T) {
	simulate(t, func(r *rig) {
		r.config.Replay = true
		r.start()
		r.send(r.load(1), behind, gap(ingest.NotRecorded), gap(ingest.Disconnected))
		r.wait(time.Minute)
		r.send(behind, gap(ingest.NotRecorded))
		r.mustStop()
		r.equal(r.rows("windows", "closed_by"), "end_of_input")
		r.equal(r.rows("status"))
		r.equal(r.storedKeys())
		if n := r.log.count("cause=not_recorded"); n != 1 || len(r.rows("items")) != len(r.catalog.Items) {
			t.Errorf("%d lines on gaps between polls, and %d rows of items", n, len(r.rows("items")))
		}
		if r.log.count("_sequence") != 0 {
			t.Error("the log gives sequences that nobody knows")
		}
	})
}

// display is a view that says what it would show of the execution.
type display struct {
	mu    sync.Mutex
	text  string
	shown []string
	stuck chan struct{} // while set, Apply waits for it
}

func (d *display) Apply(b *pipeline.Batch) {
	if d.stuck != nil {
		<-d.stuck
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, e := range b.Events {
		d.text = string(e.Text)
	}
	if b.Connected {
		d.shown = append(d.shown, d.text)
	} else {
		d.shown = append(d.shown, "bad")
	}
}

func (d *display) Close() {}

func (d *display) history() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Compact(slices.Clone(d.shown))
}

func (r *rig) show(d *display) *display {
	r.config.Views = view.NewQueue(r.config.Log, new(view.Budget))
	if err := r.config.Views.Add("test", func() ([]view.View, error) { return []view.View{d}, nil }); err != nil {
		r.Fatal(err)
	}
	return d
}

func TestAFullSpoolPausesTheViewsAndOwnsTheGap(t *testing.T) {
	simulate(t, func(r *rig) {
		d := r.show(&display{})
		r.start()
		r.deliver(r.event("exec", "READY"))
		drain := r.store.fill()
		r.deliver(r.event("exec", "ACTIVE"))
		r.send(r.event("exec", "INTERRUPTED")) // waits in the ring, and claims to be caught up
		r.wait(10 * time.Second)
		r.equal(d.history(), "READY", "ACTIVE", "bad")
		if !r.Status().Paused {
			t.Error("the stream does not say that it is paused")
		}

		drain()
		r.wait(2 * time.Second)
		r.send(gap(ingest.BufferOverrun), gap(ingest.SourceRestart), r.event("exec", "FEED_HOLD"), behind)
		r.equal(d.history(), "READY", "ACTIVE", "bad")
		r.send(r.event("exec", "STOPPED"))
		r.equal(d.history(), "READY", "ACTIVE", "bad", "STOPPED")

		r.idle(blameFor)
		r.deliver(gap(ingest.BufferOverrun))
		r.equal(r.rows("gaps", "cause"), "spool_full", "source_restart", "buffer_overrun")
		r.equal(r.rows("status", "time", "link"), "0s up", "500ms paused", "10.5s up")
		r.equal(r.rows("events", "text"), "READY", "ACTIVE", "INTERRUPTED", "FEED_HOLD", "STOPPED")
		if r.Status().Paused {
			t.Error("the stream still says that it is paused")
		}
	})
}

func TestASlowDiskPausesTheViewsOnlyWhileItLasts(t *testing.T) {
	simulate(t, func(r *rig) {
		d := r.show(&display{})
		r.start()
		r.store.edit(func() { r.store.slow = 3 * time.Second })
		r.deliver(r.event("exec", "READY"))
		r.store.edit(func() { r.store.slow = 0 })
		r.wait(3 * time.Second)
		r.equal(d.history(), "READY", "bad", "READY")
		r.wait(linger)
		r.equal(r.rows("status", "link"), "up")
	})
}

func TestAStopWithAFullSpoolKeepsThePosition(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.deliver(r.load(1))
		drain := r.store.fill()
		r.deliver(r.load(2))
		r.wait(5 * time.Second)
		r.mustStop()
		drain()
		r.start()
		r.send()
		r.equal(r.resumes(), "0", "2")
	})
}

func TestAStuckViewHoldsUpNoRow(t *testing.T) {
	simulate(t, func(r *rig) {
		d := r.show(&display{stuck: make(chan struct{})})
		r.start()
		for i := range 40 {
			r.deliver(r.event("exec", fmt.Sprint(i)))
		}
		if rows := r.rows("events"); len(rows) != 40 {
			t.Errorf("%d rows are stored", len(rows))
		}
		close(d.stuck)
		r.wait(0) // with no further frame
		r.equal(d.history(), "0", "39")
		if skips := r.Status().ViewSkips; skips != 1 {
			t.Errorf("%d skips are counted", skips)
		}
	})
}

func TestAFullSpoolCausesNoGapOfARecording(t *testing.T) {
	simulate(t, func(r *rig) {
		r.config.Replay = true
		r.start()
		drain := r.store.fill()
		r.deliver(r.load(1), behind)
		r.wait(time.Millisecond)
		drain()
		r.deliver(gap(ingest.BufferOverrun), behind)
		r.equal(r.rows("gaps", "cause"), "buffer_overrun")
	})
}

func TestASpoolThatWasFullAtTheLastStopOwnsTheFirstGap(t *testing.T) {
	simulate(t, func(r *rig) {
		r.store.paused = true
		r.start()
		r.deliver(gap(ingest.Disconnected))
		r.idle(2 * blameFor)
		r.deliver(gap(ingest.BufferOverrun))
		r.equal(r.rows("gaps", "cause"), "spool_full", "buffer_overrun")
	})
}

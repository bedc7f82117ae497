package stream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"swarf/encode"
	"swarf/ingest"
	"swarf/pipeline"
	"swarf/pipeline/machine"
	"swarf/sink"
	"swarf/sink/spool"
)

func TestRowsWaitForTheLingerAndNoLonger(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(r.load(1))
		r.wait(linger - time.Millisecond)
		r.equal(r.rows("samples", "value"))
		r.send(r.load(2))
		r.wait(time.Millisecond)
		r.equal(r.rows("samples", "value"), "1", "2")
	})
}

func TestAFullCommitLeavesWithoutAnotherFrame(t *testing.T) {
	simulate(t, func(r *rig) {
		r.config.Linger = time.Minute
		r.start()
		r.send(r.observe("vib", ingest.Observation{Values: make([]float64, 2*commitBytes/sampleBytes)}))
		r.wait(10 * time.Millisecond)
		if r.Status().Bytes < commitBytes {
			t.Errorf("only %d bytes are committed", r.Status().Bytes)
		}
	})
}

func TestAStopCommitsWhatWasReadAndTheNextStartGoesOn(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(r.load(10), r.load(20))
		r.mustStop()
		r.equal(r.rows("samples", "value"), "10", "20")
		r.equal(r.rows("windows"))

		r.start()
		r.send(r.load(60))
		r.idle(65 * time.Second)
		r.equal(r.resumes(), "0", "3")
		r.equal(r.rows("windows", "start", "count", "mean"), "0s 3 30")
	})
}

func TestAnIdleSourcesPositionIsStored(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.deliver(r.load(1))
		r.next = 500 // observations of another device
		r.send()
		r.wait(idleCommit)
		if p, _ := parsePosition(r.store.Restore("").Position); p.Next != 500 {
			t.Errorf("the stored position is %+v", p)
		}
	})
}

func TestAFailedCommitEndsTheStreamAndStoresNoLaterPosition(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.deliver(r.load(1))
		r.store.edit(func() { r.store.failure = errors.New("bad disk") })
		r.deliver(r.load(2))
		r.store.edit(func() { r.store.failure = nil })
		if _, ok := errors.AsType[*StoreError](r.stop()); !ok {
			t.Fatalf("Run returned %v", r.stop())
		}
		r.start()
		r.send()
		r.equal(r.resumes(), "0", "2")
	})
}

func TestACommandIsOnDiskBeforeRecordReturns(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		if r.Record(r.Context(), "Commands", "early") == nil {
			t.Error("a command was recorded without a model")
		}
		r.send(r.load(1))
		if r.Record(r.Context(), "Nothing", "lost") == nil {
			t.Error("a command was recorded for no item")
		}
		if err := r.Record(r.Context(), "Commands", "Start by ada"); err != nil {
			t.Fatal(err)
		}
		r.equal(r.rows("events", "item", "kind", "text"), "Commands command Start by ada")
		if r.store.synced != len(r.store.commits) {
			t.Error("the command's commit is not synced")
		}
	})
}

func TestACommandThatCannotBeStoredIsRefused(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.deliver(r.load(1))
		r.store.fill()
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		if r.Record(ctx, "Commands", "Start") == nil {
			t.Error("a command was recorded in a full spool")
		}
		r.mustStop()
		if r.Record(r.Context(), "Commands", "Start") == nil {
			t.Error("a command was recorded by a stream that has stopped")
		}

		r.store = &store{state: map[string][]byte{}}
		r.start()
		r.deliver(r.load(1))
		r.store.edit(func() { r.store.failure = errors.New("bad disk") })
		if r.Record(r.Context(), "Commands", "Start") == nil {
			t.Error("a command was recorded on a failed disk")
		}
	})
}

func TestAResetIsOnDiskWhenItReturns(t *testing.T) {
	simulate(t, func(r *rig) {
		r.config.Pipeline.Rules = []pipeline.Rule{{Items: []string{"load"}, Name: pipeline.Manual}}
		r.start()
		r.send(r.load(4))
		r.wait(time.Millisecond)
		if cut, err := r.Reset(r.Context(), pipeline.Manual, "", nil); cut != 1 || err != nil {
			t.Fatalf("cut %d windows: %v", cut, err)
		}
		r.equal(r.rows("events", "kind", "text"), "reset MANUAL")
		if r.store.synced != len(r.store.commits) {
			t.Error("the reset's commit is not synced")
		}

		r.mustStop()
		r.start()
		if _, err := r.Reset(r.Context(), pipeline.Manual, "", nil); err == nil {
			t.Error("a reset was accepted before the stored windows had a model")
		}
		r.idle(10 * time.Second)
		r.equal(r.rows("windows", "window", "sum"), "MANUAL 4")
	})
}

func TestDamageGivesOneGapAndPartialWindows(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(r.load(1))
		r.idle(70 * time.Second)
		r.deliver(r.load(2))
		at := func(next uint64, since time.Duration) []byte {
			return appendPosition(nil, ingest.Position{Instance: 7, Next: next, Time: r.config.Epoch.Add(since).UnixNano()})
		}
		r.store.edit(func() {
			r.store.damages = []spool.Damage{{Before: at(5, 61*time.Second), After: at(9, 62*time.Second)}}
		})
		r.idle(10 * time.Second)
		r.send(r.load(3))
		r.idle(time.Minute)
		r.equal(r.rows("gaps", "start", "end", "first_sequence", "last_sequence", "cause"), "1m1s 1m2s 5 8 spool_damaged")
		if r.log.count("first_sequence=5 last_sequence=8") != 1 {
			t.Error("the log lacks the gap's sequences")
		}
		r.equal(r.rows("windows", "start", "partial")[1:], "1m0s true")
	})
}

func TestABrokersLossGivesOneGapAndTheCatalogAgain(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(r.load(1))
		r.idle(70 * time.Second)
		r.deliver(r.load(2))
		items := len(r.rows("items", "source"))
		at := func(next uint64, since time.Duration) []byte {
			return appendPosition(nil, ingest.Position{Instance: 7, Next: next, Time: r.config.Epoch.Add(since).UnixNano()})
		}
		r.store.edit(func() {
			r.store.damages = []spool.Damage{{Before: at(5, time.Second), After: at(9, 2*time.Second), BrokerLost: true}}
		})
		r.idle(10 * time.Second)
		r.send(r.load(3))
		r.idle(time.Minute)
		r.equal(r.rows("gaps", "start", "end", "first_sequence", "last_sequence", "cause"), "1s 2s 5 8 broker_lost")
		r.equal(r.rows("windows", "start", "partial")[1:], "1m0s false")
		if got := len(r.rows("items", "source")); got != 2*items {
			t.Errorf("%d rows of items, want twice %d", got, items)
		}
	})
}

func TestWindowsRestoredFromUnsoundStateArePartial(t *testing.T) {
	for _, unsound := range []bool{false, true} {
		simulate(t, func(r *rig) {
			r.start()
			r.send(r.load(1))
			r.idle(70 * time.Second)
			r.send(r.load(2))
			r.mustStop()
			r.store.unsound = unsound
			r.start()
			r.send(r.load(3))
			r.idle(time.Minute)
			r.equal(r.rows("windows", "start", "count", "partial")[1:], fmt.Sprint("1m0s 2 ", unsound))
		})
	}
}

func TestACatalogPartIsBlankedEvenAfterARestart(t *testing.T) {
	simulate(t, func(r *rig) {
		r.catalog = model(t, "Mill", "Lathe")
		r.start()
		r.send()
		r.mustStop()
		r.store.commits = nil

		r.catalog = model(t, "Mill")
		r.start()
		r.deliver()
		var keys []string
		for _, m := range r.store.commits[0].Messages {
			if m.Table == encode.Items {
				keys = append(keys, m.Key)
			}
		}
		r.equal(keys, "cell/Mill/0", "cell/Lathe/0")
		r.equal(slices.Compact(r.rows("items", "device", "time")), "Mill 1ns") // the newest, although no time has passed
	})
}

func TestTheCatalogIsSentOnEachConnect(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.deliver()
		r.deliver()
		r.deliver(down("gone"))
		r.deliver()
		r.equal(slices.Compact(r.rows("items", "time")), "0s", "750ms")
	})
}

// partsProduced returns the machine's lifetime counter.
func (r *rig) partsProduced() []string {
	var counted []string
	err := r.do(r.Context(), func(context.Context, int64) error {
		for _, c := range r.pipeline.Machines() {
			if c.Op == machine.OpSet && c.Fact == machine.PartsProduced {
				counted = append(counted, fmt.Sprint(c.Value.Number))
			}
		}
		return nil
	})
	if err != nil {
		r.Fatal(err)
	}
	return counted
}

func TestCountersOutlastARestartAndAnAbsence(t *testing.T) {
	simulate(t, func(r *rig) {
		for parts := range 3 {
			r.start()
			for _, execution := range []string{"READY", "ACTIVE", "PROGRAM_COMPLETED"} {
				r.deliver(r.event("exec", execution))
			}
			r.equal(r.partsProduced(), fmt.Sprint(parts+1))
			r.mustStop()
			if parts == 1 {
				if err := Retire(r.Context(), r.config, time.Hour); err != nil {
					t.Fatal(err)
				}
			}
		}
	})
}

func TestAHugeFrameIsCommittedInPartsThatEachResumeExactly(t *testing.T) {
	const blocks, length = 6, partBytes / sampleBytes / 2
	simulate(t, func(r *rig) {
		r.start()
		var edits []edit
		for range blocks {
			edits = append(edits, r.observe("vib", ingest.Observation{Values: make([]float64, length)}), r.load(1))
		}
		r.deliver(edits...)
		r.mustStop()
		whole := r.store
		if len(whole.commits) < blocks/2 || r.Status().Samples != blocks*(length+1) {
			t.Fatalf("%d commits of %d samples", len(whole.commits), r.Status().Samples)
		}
		for n := 1; n <= len(whole.commits); n++ {
			r.store = &store{commits: []spool.Commit{lastMessage(whole.commits[n-1], encode.Samples)}}
			var last uint64
			if rows := r.rows("samples", "sequence"); len(rows) > 0 {
				last, _ = strconv.ParseUint(rows[len(rows)-1], 10, 64)
			}
			if p, _ := parsePosition(whole.commits[n-1].Position); last != 0 && (p.Next != last+1 || p.Instance != 7) {
				t.Errorf("commit %d ends with sequence %d and resumes at %+v", n, last, p)
			}
		}
	})
}

func lastMessage(c spool.Commit, table string) (last spool.Commit) {
	for _, m := range c.Messages {
		if m.Table == table {
			last.Messages = []sink.Message{m}
		}
	}
	return last
}

func TestASnapshotAndASequenceAreNeverCut(t *testing.T) {
	big := ingest.Observation{Sequence: 1, Values: make([]float64, partBytes/sampleBytes)}
	f := &ingest.Frame{Observations: []ingest.Observation{big, big, {Sequence: 2}}}
	if end := partEnd(f, 0); end != 2 {
		t.Errorf("the first part has %d observations", end)
	}
	f.Snapshot = true
	if end := partEnd(f, 0); end != 3 {
		t.Errorf("the first part of a snapshot has %d observations", end)
	}
}

// sizes is a Store that notes the size and position of each commit.
type sizes struct {
	Store
	commits []string
}

func (s *sizes) Commit(_ context.Context, c *spool.Commit) (time.Duration, error) {
	s.commits = append(s.commits, fmt.Sprintf("%d %s", len(c.Messages), c.Position))
	return 0, nil
}

func TestMessagesBeyondOneCommitGoAheadOfTheirPosition(t *testing.T) {
	simulate(t, func(r *rig) {
		store := &sizes{Store: r.store}
		r.config.Store = store
		s, err := New(r.config)
		if err != nil {
			t.Fatal(err)
		}
		messages := slices.Repeat([]sink.Message{{Value: make([]byte, 1<<20)}}, 600)
		if err := s.storeInParts(r.Context(), &spool.Commit{Messages: messages, Position: []byte("after")}); err != nil {
			t.Fatal(err)
		}
		r.equal(store.commits, "256 ", "256 ", "88 after")
	})
}

func TestStateOfANewerVersionIsRefused(t *testing.T) {
	simulate(t, func(r *rig) {
		for _, newer := range []*store{
			{position: append([]byte{positionVersion + 1}, make([]byte, 24)...)},
			{state: map[string][]byte{catalogKey: []byte(`{"version": 2}`)}},
		} {
			r.config.Store = newer
			if _, err := New(r.config); err == nil {
				t.Errorf("%q %q was opened", newer.position, newer.state)
			}
		}
	})
}

func TestAPositionKeepsItsClockOffset(t *testing.T) {
	for offset, version := range map[int64]byte{0: 1, -7: 2} {
		want := ingest.Position{Instance: 1, Next: 2, Time: 3, ClockOffset: offset}
		stored := appendPosition(nil, want)
		if got, err := parsePosition(stored); got != want || stored[0] != version {
			t.Errorf("%x is read as %+v, %v", stored, got, err)
		}
	}
}

func FuzzPosition(f *testing.F) {
	f.Add(appendPosition(nil, ingest.Position{Instance: 1, Next: 2, Time: -3}))
	f.Fuzz(func(t *testing.T, stored []byte) {
		if p, err := parsePosition(stored); err == nil && len(stored) > 0 && !slices.Equal(appendPosition(nil, p), stored) {
			t.Errorf("%x is read as %+v", stored, p)
		}
	})
}

func TestOnlyStorageThatFitsItsCommitIsHandedOn(t *testing.T) {
	for _, c := range []struct {
		room, used int
		kept       bool
	}{{50_000, 100, true}, {1 << 20, 1 << 19, true}, {1 << 20, 100, false}} {
		changes := stateChanges{values: make([]byte, c.used, c.room)}
		if got := changes.worthKeeping(); got != c.kept {
			t.Errorf("with %d of %d bytes used, kept is %t", c.used, c.room, got)
		}
	}
}

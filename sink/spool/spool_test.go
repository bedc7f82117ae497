package spool

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"swarf/bench/fixture"
	"swarf/sink"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type failer interface {
	Helper()
	Fatal(...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t failer, dir string, limit int64) *Spool {
	t.Helper()
	s, err := Open(dir, Options{Limit: limit})
	must(t, err)
	return s
}

func commit(t failer, s *Spool, c Commit) {
	t.Helper()
	_, err := s.Commit(context.Background(), &c)
	must(t, err)
}

func messageOf(size int) []sink.Message {
	return []sink.Message{{Table: "samples", Key: "mill", Value: fixture.Noise(size)}}
}

// readAll reads to the end of the log and returns the values. It releases nothing.
func readAll(t failer, s *Spool) (values []string) {
	t.Helper()
	must(t, s.Sync(context.Background()))
	last := int64(-1)
	for r := s.Reader(); r.Offset() < s.Stats().Unsent+s.released; {
		entries, err := r.Read(context.Background(), 0)
		must(t, err)
		for _, e := range entries {
			if e.ID <= last {
				t.Fatal("the id ", e.ID, " follows ", last)
			}
			values = append(values, string(e.Value))
			last = e.ID
		}
	}
	return values
}

func deliverAll(t failer, s *Spool) []string {
	t.Helper()
	values := readAll(t, s)
	s.Reader().Release()
	must(t, s.Reader().Save(nil))
	return values
}

// TestAgainstAModel mixes commits, deliveries and restarts on tiny segments.
func TestAgainstAModel(t *testing.T) {
	t.Parallel()
	for seed := range uint64(5) {
		dice := rand.New(rand.NewPCG(seed, 0))
		dir := t.TempDir()
		var s *Spool
		reopen := func() {
			s = open(t, dir, 0)
			s.segmentSize = 500
			s.rollAt = s.end
		}
		reopen()
		want := map[string]Restored{"a": {State: map[string][]byte{}}, "b": {State: map[string][]byte{}}}
		var unsent []string
		for step := range 200 {
			switch die := dice.IntN(1 << 20); die % 10 {
			case 0:
				must(t, s.Close())
				reopen()
			case 1:
				if got := deliverAll(t, s); !slices.Equal(got, unsent) {
					t.Fatalf("seed %d, step %d: read %d messages, want %d", seed, step, len(got), len(unsent))
				}
				if stats := s.Stats(); len(s.bases) != 1 || stats.Unsent != 0 || stats.Age != 0 {
					t.Fatalf("after delivery: %d segments, %+v", len(s.bases), stats)
				}
				unsent = nil
			default:
				c := modelCommit(step, die/10, want)
				for _, m := range c.Messages {
					unsent = append(unsent, string(m.Value))
				}
				commit(t, s, c)
			}
			for name, r := range want {
				if got := s.Restore(name); !same(got, r) {
					t.Fatalf("seed %d, step %d: %s is restored as %q, want %q", seed, step, name, fmt.Sprint(got), fmt.Sprint(r))
				}
			}
			if aged := s.Stats().Age > 0; aged != (len(unsent) > 0) {
				t.Fatalf("seed %d, step %d: age %v with %d unsent", seed, step, s.Stats().Age, len(unsent))
			}
		}
		must(t, s.Close())
	}
}

// modelCommit makes a commit from a die, and applies it to the model.
func modelCommit(step, die int, model map[string]Restored) Commit {
	text := []byte(fmt.Sprint(step, ";"))
	change := Change{Op: Op(step % 3), Key: fmt.Sprint("k", die%3), Value: text}
	c := Commit{Source: "ab"[die%2:][:1], State: []Change{change}}
	r := model[c.Source]
	if step%4 != 0 {
		c.Position = text
		r.Position = text
	}
	switch change.Op {
	case Set:
		r.State[change.Key] = text
	case Append:
		r.State[change.Key] = slices.Concat(r.State[change.Key], text)
	case Delete:
		delete(r.State, change.Key)
	}
	model[c.Source] = r
	for i := range die % 4 {
		c.Messages = append(c.Messages, sink.Message{Table: "t", Value: bytes.Repeat(text, []int{1, largeValue, 0, leastCompressed}[(step+i)%4])})
	}
	return c
}

func same(a, b Restored) bool {
	return bytes.Equal(a.Position, b.Position) && maps.EqualFunc(a.State, b.State, bytes.Equal) && a.Unsound == b.Unsound
}

func TestManySourcesAtOnceThroughASmallSpool(t *testing.T) {
	t.Parallel()
	const sources, each, limit = 20, 40, 64 << 10
	s := open(t, t.TempDir(), limit)
	defer s.Close()
	var writers sync.WaitGroup
	defer writers.Wait()
	for i := range sources {
		writers.Go(func() {
			value := fixture.Noise(500)
			for n := range each {
				binary.LittleEndian.PutUint32(value, uint32(n)) // the buffer is ours again after each commit
				if _, err := s.Commit(t.Context(), &Commit{Source: fmt.Sprint(i), Messages: []sink.Message{{Value: value}}}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	next := map[string]uint32{}
	r := s.Reader()
	for read := 0; read < sources*each; {
		entries, err := r.Read(t.Context(), diskRetry)
		must(t, err)
		for _, e := range entries {
			if n := binary.LittleEndian.Uint32(e.Value); n != next[string(e.Source)] {
				t.Errorf("source %s: message %d, want %d", e.Source, n, next[string(e.Source)])
			}
			next[string(e.Source)]++
			read++
		}
		if size := s.Stats().Bytes; size > limit+limit/8 {
			t.Errorf("the spool has %d bytes", size)
		}
		r.Release()
		must(t, r.Save(nil))
	}
}

func TestNothingIsReadBeforeItIsOnDisk(t *testing.T) {
	s := open(t, t.TempDir(), 0)
	defer s.Close()
	slowDisk := make(chan struct{})
	s.syncData = func(file *os.File) error {
		<-slowDisk
		return syncData(file)
	}
	commit(t, s, Commit{Source: "mill", Messages: messageOf(10)})
	for range 3 {
		if entries, err := s.Reader().Read(t.Context(), 0); len(entries) > 0 || err != nil {
			t.Errorf("read %d entries, %v", len(entries), err)
		}
	}
	close(slowDisk)
	if got := readAll(t, s); len(got) != 1 {
		t.Errorf("read %d entries after the sync", len(got))
	}
}

func TestFailedSyncEndsTheSpool(t *testing.T) {
	s := open(t, t.TempDir(), 0)
	s.syncData = func(*os.File) error { return syscall.EIO }
	commit(t, s, Commit{Source: "mill", Messages: messageOf(10)})
	synced := s.Sync(t.Context())
	_, committed := s.Commit(t.Context(), &Commit{Source: "mill"})
	for _, err := range []error{synced, committed, s.Close()} {
		if !errors.Is(err, syscall.EIO) {
			t.Errorf("got %v", err)
		}
	}
}

func TestACommitLargerThanAReadAndThanTheLimit(t *testing.T) {
	t.Parallel()
	s := open(t, t.TempDir(), 1<<20)
	defer s.Close()
	for range 2 {
		commit(t, s, Commit{Source: "mill", Messages: messageOf(readSize + 1)})
		if got := deliverAll(t, s); len(got) != 1 || len(got[0]) != readSize+1 {
			t.Fatalf("read %d messages", len(got))
		}
	}
}

// Large commits come from memory while there are aligned buffers, and from disk after
// that or after a restart.
func TestLargeAndSmallCommitsKeepTheirOrder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := open(t, dir, 0)
	s.segmentSize = 3 * largeCommit
	dice := rand.NewChaCha8([32]byte{})
	var want []string
	for _, count := range []int{3, 13, 2} {
		for i := range 2 * count {
			c := Commit{Source: "mill", Messages: append(messageOf(i), messageOf([]int{largeCommit + i, 10}[i%3/2])...)}
			for _, m := range c.Messages {
				_, _ = dice.Read(m.Value) // never fails
				want = append(want, string(m.Value))
			}
			commit(t, s, c)
		}
		if got := readAll(t, s); len(got) != 4*count || !slices.Equal(got, want[len(want)-len(got):]) {
			t.Fatalf("read %d messages that differ from the %d committed", len(got), 4*count)
		}
	}
	if s.aligned.memory != alignedMemory || len(s.aligned.waiting) > 0 {
		t.Errorf("%d bytes of aligned buffers, %d waiting", s.aligned.memory, len(s.aligned.waiting))
	}
	must(t, s.Close())
	s = open(t, dir, 0)
	defer s.Close()
	if got := readAll(t, s); !slices.Equal(got, want) {
		t.Errorf("the disk has %d messages that differ from the %d committed", len(got), len(want))
	}
}

func TestFullSpoolHoldsACommitUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer
	s, err := Open(t.TempDir(), Options{Limit: 8000, Log: slog.New(slog.NewTextHandler(&log, nil))})
	must(t, err)
	defer s.Close()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	c := &Commit{Source: "mill", Messages: messageOf(1000)}
	taken := 0
	for ; ; taken++ {
		c.Position = []byte{byte(taken)}
		if held, err := s.Commit(ended, c); errors.Is(err, context.Canceled) && held > 0 {
			break
		} else if err != nil || held != 0 || taken > 8 {
			t.Fatalf("commit %d: held %v, %v", taken, held, err)
		}
	}
	if got := s.Restore("mill").Position; taken < 5 || got[0] != byte(taken-1) {
		t.Fatalf("position %v after %d commits", got, taken)
	}
	var waiting sync.WaitGroup
	waiting.Go(func() {
		if held, err := s.Commit(t.Context(), c); held == 0 || err != nil {
			t.Errorf("held %v, %v", held, err)
		}
	})
	fixture.Eventually(t, "the spool is full", func() bool { return s.Stats().Full })
	got := len(deliverAll(t, s))
	waiting.Wait()
	got += len(deliverAll(t, s))
	if got != taken+1 || s.Stats().Full || strings.Count(log.String(), "is full") != 1 {
		t.Errorf("read %d of %d; %+v; log:\n%s", got, taken+1, s.Stats(), &log)
	}
}

// TestFullDiskFreesItself has a disk too small for even one segment.
func TestFullDiskFreesItself(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := open(t, dir, 1<<20)
	var refusals atomic.Int64
	s.writeAt = func(file *os.File, b []byte, at int64) (int, error) {
		if room := 25_000 - int(at); len(b) > room {
			refusals.Add(1)
			n, _ := file.WriteAt(b[:room], at)
			return n, syscall.ENOSPC
		}
		return file.WriteAt(b, at)
	}
	var writer sync.WaitGroup
	writer.Go(func() {
		for range 5 {
			if _, err := s.Commit(t.Context(), &Commit{Source: "mill", Messages: messageOf(10_000), State: []Change{{Append, "k", []byte("+")}}}); err != nil {
				t.Error(err)
			}
		}
	})
	read := 0
	fixture.Eventually(t, "all five have passed", func() bool { read += len(deliverAll(t, s)); return read == 5 })
	writer.Wait()
	must(t, s.Close())
	s = open(t, dir, 1<<20)
	defer s.Close()
	damaged, _ := filepath.Glob(filepath.Join(dir, "*.damaged"))
	if got := s.Restore("mill").State["k"]; string(got) != "+++++" || refusals.Load() < 2 || len(damaged) > 0 {
		t.Errorf("state %q after %d refusals; damaged: %v", got, refusals.Load(), damaged)
	}
}

func TestANoteSharesNothingWithItsCaller(t *testing.T) {
	s := open(t, t.TempDir(), 0)
	r := s.Reader()
	given := []byte("first")
	must(t, r.Save(given))
	clear(given)
	first := r.Note()
	must(t, r.Save([]byte("next")))
	if string(first) != "first" {
		t.Errorf("the first note has become %q", first)
	}
	must(t, r.Save(nil))
	if note := r.Note(); note != nil {
		t.Errorf("no note comes back as %#v", note)
	}
	must(t, s.Close())
}

func TestSecondOpenIsRefused(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 0)
	if _, err := Open(dir, Options{}); err == nil || !strings.Contains(err.Error(), "another swarf") || !strings.Contains(err.Error(), dir) {
		t.Errorf("got %v", err)
	}
	must(t, s.Close())
	if _, err := s.Commit(t.Context(), &Commit{}); err == nil {
		t.Error("a closed spool took a commit")
	}
	must(t, open(t, dir, 0).Close())
}

func TestAnotherVersionIsRefusedAndLeftAlone(t *testing.T) {
	dir := t.TempDir()
	content := appendFrame(nil, kindReady, 0, nil)
	content[2] = version + 1
	binary.LittleEndian.PutUint32(content[12:], headerSum(content, 0))
	must(t, os.WriteFile(segmentPath(dir, 0), content, 0o600))
	if _, err := Open(dir, Options{}); err == nil || !strings.Contains(err.Error(), "version 3") {
		t.Errorf("got %v", err)
	}
	if after, _ := os.ReadFile(segmentPath(dir, 0)); !bytes.Equal(after, content) {
		t.Error("the segment was changed")
	}
}

func TestCommitDoesNotAllocate(t *testing.T) {
	s := open(t, t.TempDir(), 0)
	defer s.Close()
	c := &Commit{Source: "mill", Messages: append(messageOf(100), messageOf(largeValue)...), Position: []byte("p"), State: []Change{{Set, "k", []byte("v")}}}
	if n := testing.AllocsPerRun(200, func() { _, _ = s.Commit(t.Context(), c) }); n > 0 {
		t.Errorf("%v allocations a commit", n)
	}
}

func BenchmarkCommitAndRead(b *testing.B) {
	s := open(b, b.TempDir(), 0)
	defer s.Close()
	c := &Commit{Source: "mill", Messages: slices.Repeat(messageOf(900_000), 3)}
	b.SetBytes(int64(c.size()))
	b.ReportAllocs()
	for b.Loop() {
		commit(b, s, *c)
		for read := 0; read < len(c.Messages); {
			entries, err := s.Reader().Read(b.Context(), diskRetry)
			must(b, err)
			read += len(entries)
		}
		s.Reader().Release()
		must(b, s.Reader().Save(nil))
	}
}

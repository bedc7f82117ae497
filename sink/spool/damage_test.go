package spool

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"swarf/sink"
)

// The small spool has commits 1 to 4 of sources a and b, over three segments.
// Commit n of a has the message "a<n>" and the position "<n>", and adds n to
// the state.
const (
	smallCommits = 4
	smallLimit   = 1 << 20
)

var smallSources = []string{"a", "b"}

func numbered(source string, n int) Commit {
	text := []byte(strconv.Itoa(n))
	return Commit{
		Source: source, Position: text, State: []Change{{Append, "all", text}},
		Messages: []sink.Message{{Table: "t", Value: []byte(source + string(text))}},
	}
}

// files is a spool's folder in memory.
type files map[string][]byte

// smallSpool returns the small spool, after use has had its way with it.
func smallSpool(t testing.TB, use func(*Spool)) (all files, segments []string) {
	dir := t.TempDir()
	s := open(t, dir, smallLimit)
	for n := 1; n <= smallCommits; n++ {
		if n == 2 || n == 3 {
			s.rollAt = 0
		}
		for _, source := range smallSources {
			commit(t, s, numbered(source, n))
			must(t, s.Sync(t.Context()))
		}
	}
	use(s)
	must(t, s.Close())
	all = files{}
	names, err := filepath.Glob(filepath.Join(dir, "*.*"))
	must(t, err)
	for _, path := range names {
		name := filepath.Base(path)
		all[name], err = os.ReadFile(path)
		must(t, err)
		if filepath.Ext(name) == segmentSuffix {
			segments = append(segments, name)
		}
	}
	return all, segments
}

// with opens a copy of the spool in which one file has other content, or none.
func (all files) with(t testing.TB, name string, content []byte) *Spool {
	dir := t.TempDir()
	for each, original := range all {
		if each == name {
			original = content
		}
		if original != nil {
			must(t, os.WriteFile(filepath.Join(dir, each), original, 0o600))
		}
	}
	return open(t, dir, smallLimit)
}

func flipped(content []byte, at int) []byte {
	content = bytes.Clone(content)
	content[at] ^= 1 << (at % 8)
	return content
}

func number(position []byte) int {
	n, _ := strconv.Atoi(string(position))
	return n
}

// account checks the promise: up to the position at which a source resumes,
// each commit is read once and in order, or lies in a Damage and not both. It
// returns the positions' sum and how many commits are lost.
func account(t *testing.T, what string, s *Spool) (positions, lost int) {
	t.Helper()
	restored := map[string]Restored{}
	for _, source := range smallSources {
		restored[source] = s.Restore(source)
		commit(t, s, numbered(source, number(restored[source].Position)+1)) // and life goes on
	}
	values := readAll(t, s)
	for source, r := range restored {
		position := number(r.Position)
		damaged := s.Damaged(source)
		var want []string
		for n := 1; n <= position+1; n++ {
			if slices.ContainsFunc(damaged, func(d Damage) bool { return number(d.Before) < n && n <= number(d.After) }) {
				lost++
			} else {
				want = append(want, fmt.Sprint(source, n))
			}
		}
		if got := slices.DeleteFunc(slices.Clone(values), func(v string) bool { return v[:1] != source }); !slices.Equal(got, want) {
			t.Fatalf("%s: read %v, want %v", what, got, want)
		}
		if whole := string(r.State["all"]) == "1234"[:position]; whole == r.Unsound {
			t.Fatalf("%s: %s has the state %q at position %d, and Unsound is %v", what, source, r.State["all"], position, r.Unsound)
		}
		positions += position
	}
	return positions, lost
}

func TestAFlippedByteAtEveryOffset(t *testing.T) {
	t.Parallel()
	all, segments := smallSpool(t, func(*Spool) {})
	for _, name := range segments {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for at := range all[name] {
				what := fmt.Sprint("byte ", at)
				content := flipped(all[name], at)
				s := all.with(t, name, content)
				// The very last commit is not known to have been synced, so its source resumes before it.
				positions, lost := account(t, what, s)
				if undone := 2*smallCommits - positions; undone+lost > 1 || undone > 0 && at < bytes.LastIndex(all[segments[2]], []byte("a4")) {
					t.Fatalf("%s: the positions add up to %d, and %d commits are lost", what, positions, lost)
				}
				deliverAll(t, s)
				paths, _ := filepath.Glob(filepath.Join(s.dir, "*"+damagedSuffix))
				if kept, err := os.ReadFile(strings.Join(paths, "")); !bytes.Contains(kept, content[at:]) {
					t.Fatalf("%s: the damage was not set aside: %v", what, err)
				}
				must(t, s.Close())
			}
		})
	}
}

func TestACutAtEveryOffset(t *testing.T) {
	t.Parallel()
	all, segments := smallSpool(t, func(*Spool) {})
	for i, name := range segments {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			last := i == len(segments)-1
			before := 4
			for at := range all[name] {
				what := fmt.Sprint("cut at ", at)
				s := all.with(t, name, all[name][:at])
				positions, lost := account(t, what, s)
				// A torn tail loses nothing: its sources resume before it.
				if last && (lost > 0 || positions < before) || !last && (lost > 2 || positions != 2*smallCommits) {
					t.Fatalf("%s: the positions add up to %d, and %d commits are lost", what, positions, lost)
				}
				before = positions
				must(t, s.Close())
			}
			if before != 2*smallCommits {
				t.Errorf("one byte short of whole, the positions add up to %d", before)
			}
		})
	}
}

func TestAMissingSegment(t *testing.T) {
	all, segments := smallSpool(t, func(*Spool) {})
	for _, name := range segments[:2] {
		s := all.with(t, name, nil)
		if positions, lost := account(t, name, s); positions != 2*smallCommits || lost != 2 {
			t.Errorf("without %s the positions add up to %d, and %d commits are lost", name, positions, lost)
		}
		must(t, s.Close())
	}
}

func TestZerosAfterAPowerCutAreATornTail(t *testing.T) {
	all, segments := smallSpool(t, func(*Spool) {})
	s := all.with(t, segments[2], append(all[segments[2]], make([]byte, 4096)...))
	defer s.Close()
	_, lost := account(t, "zeros", s)
	if kept, _ := filepath.Glob(filepath.Join(s.dir, "*.damaged")); lost > 0 || len(kept) > 0 {
		t.Errorf("%d commits lost, %v set aside", lost, kept)
	}
}

func TestAPowerCutThatSavedALaterPageFirstGivesNoGap(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, smallLimit)
	commit(t, s, numbered("a", 1))
	must(t, s.Sync(t.Context()))
	s.mu.Lock()
	s.syncData = func(*os.File) error { return os.ErrClosed } // no sync comes to an end
	hole := s.end
	s.mu.Unlock()
	for n := 2; n <= 4; n++ {
		commit(t, s, numbered("a", n))
	}
	must(t, s.put(make([]byte, 20), hole))
	s.Close() // whose sync fails too
	s = open(t, dir, smallLimit)
	defer s.Close()
	if positions, lost := account(t, "a hole", s); positions != 1 || lost != 0 {
		t.Errorf("resumes at %d with %d commits lost", positions, lost)
	}
}

// With all delivered, one segment is left, and no position may fall back: the
// source would send its rows again.
func TestAFlippedByteAfterDelivery(t *testing.T) {
	t.Parallel()
	all, segments := smallSpool(t, func(s *Spool) {
		deliverAll(t, s)
		must(t, s.Reader().Save([]byte("older")))
		must(t, s.Reader().Save([]byte("newest")))
	})
	for _, name := range append(segments, "cursor.0", "cursor.1") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for at := range bytes.TrimRight(all[name], "\x00") {
				s := all.with(t, name, flipped(all[name], at))
				a := s.Restore("a")
				b := s.Restore("b")
				if got := readAll(t, s); len(got) > 0 || number(a.Position)+number(b.Position) != 2*smallCommits || string(s.Reader().Note()) != "newest" {
					t.Fatalf("byte %d: read %v; positions %s and %s; note %q", at, got, a.Position, b.Position, s.Reader().Note())
				}
				must(t, s.Close())
			}
		})
	}
}

func TestASourceThatIsOnlyInSnapshotsSurvivesDamageToOne(t *testing.T) {
	all, segments := smallSpool(t, func(s *Spool) {
		must(t, lockedRoll(s))
		deliverAll(t, s)
	})
	content := all[segments[0]]
	s := all.with(t, segments[0], flipped(content, bytes.Index(content, []byte("1234"))))
	defer s.Close()
	for _, source := range smallSources {
		if got := s.Restore(source); string(got.State["all"]) != "1234" || got.Unsound {
			t.Errorf("%s is restored as %+v", source, got)
		}
	}
}

func TestATornCursorLeavesTheOneBefore(t *testing.T) {
	var newest string
	all, _ := smallSpool(t, func(s *Spool) {
		must(t, s.Reader().Save([]byte("older")))
		must(t, s.Reader().Save([]byte("newest")))
		newest = fmt.Sprint("cursor.", s.reader.cursor.Generation%2)
	})
	s := all.with(t, newest, all[newest][:40])
	defer s.Close()
	if got := s.Reader().Note(); string(got) != "older" {
		t.Errorf("note %q", got)
	}
}

func TestDamageIsRememberedUntilReported(t *testing.T) {
	all, segments := smallSpool(t, func(*Spool) {})
	name := segments[1]
	s := all.with(t, name, flipped(all[name], bytes.Index(all[name], []byte("a2"))))
	restart := func() {
		must(t, s.Close())
		s = open(t, s.dir, smallLimit)
	}
	defer func() { s.Close() }()
	readAll(t, s)
	restart() // before the reader has saved anything
	deliverAll(t, s)
	restart() // after the damaged segment is deleted
	found := s.Damaged("a")
	if len(found) != 1 || string(found[0].Before) != "1" || string(found[0].After) != "2" || s.Damaged("b") != nil {
		t.Fatalf("a has lost %v, and b %v", found, s.Damaged("b"))
	}
	commit(t, s, Commit{Source: "a", Reported: found})
	for range 2 {
		if got := s.Damaged("a"); got != nil {
			t.Errorf("still lost: %v", got)
		}
		restart()
	}
	if deliverAll(t, s); len(s.reader.cursor.Losses) > 0 {
		t.Errorf("the cursor still holds %v", s.reader.cursor.Losses)
	}
}

func TestDamageWhileRunning(t *testing.T) {
	s := open(t, t.TempDir(), smallLimit)
	defer s.Close()
	commit(t, s, numbered("a", 1))
	from := s.end
	commit(t, s, numbered("b", 1))
	commit(t, s, numbered("a", 2))
	_, err := s.file.WriteAt(bytes.Repeat([]byte{0xff}, int(s.end-from)), from) // both, with their marks
	must(t, err)
	if got := readAll(t, s); !slices.Equal(got, []string{"a1"}) {
		t.Errorf("read %v", got)
	}
	a := s.Damaged("a")
	b := s.Damaged("b")
	if len(a) != 1 || number(a[0].Before) != 1 || number(a[0].After) != 2 || len(b) != 1 || b[0].Before != nil {
		t.Errorf("a has lost %v, and b %v", a, b)
	}
}

func TestDamageInALargeValue(t *testing.T) {
	s := open(t, t.TempDir(), 0)
	defer s.Close()
	for range 3 {
		commit(t, s, Commit{Source: "a", Messages: messageOf(largeCommit * 2 / 3)})
	}
	must(t, s.put([]byte("y"), s.end/2))
	if got := readAll(t, s); len(got) != 2 || len(s.Damaged("a")) != 1 {
		t.Errorf("read %d messages, and lost %v", len(got), s.Damaged("a"))
	}
}

func FuzzRecord(f *testing.F) {
	c := numbered("a", 1)
	f.Add(byte(kindCommit), append(appendCommit(nil, &c, label{number: 1}, nil, 5), "a1"...))
	c = padded("a", 1, 1000)
	f.Add(byte(kindCommit|compressed), appendCompressedCommit(nil, "a", label{number: 1}, nil, 5, new(compressor).commit(&c)))
	f.Add(byte(kindSnapshot), appendChanges(appendLabel(nil, "a", label{}), []Change{{Key: "k", Value: []byte{1}}}))
	f.Fuzz(func(t *testing.T, k byte, body []byte) {
		_, _ = parseFrame(body, 0)
		framed, err := parseFrame(appendFrame(nil, kind(k), 7, body), 7)
		if err != nil || !bytes.Equal(framed.body, body) {
			t.Fatalf("a frame does not come back: %v", err)
		}
		var r record
		if r.decode(framed) == nil && len(r.entries)+len(r.changes) > len(body)+len(r.expanded) {
			t.Fatalf("%d entries and %d changes from %d bytes", len(r.entries), len(r.changes), len(body))
		}
	})
}

func FuzzSegment(f *testing.F) {
	all, segments := smallSpool(f, func(*Spool) {})
	for i, name := range segments {
		f.Add(uint(i), all[name])
	}
	f.Fuzz(func(t *testing.T, i uint, content []byte) {
		s := all.with(t, segments[i%3], content)
		defer s.Close()
		account(t, "fuzzed", s)
	})
}

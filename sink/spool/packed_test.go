package spool

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
)

// randomChanges returns a few changes of any kind, or now and then many that are nearly all Set.
func randomChanges(random *rand.Rand) (changes []Change) {
	count := random.IntN(8)
	oneAppendIn := 2
	if random.IntN(20) == 0 {
		count = 100
		oneAppendIn = 300
	}
	for range count {
		change := Change{Key: strconv.Itoa(random.IntN(150)), Value: make([]byte, random.IntN(20))}
		for i := range change.Value {
			change.Value[i] = byte(random.IntN(4))
		}
		if random.IntN(oneAppendIn) == 0 {
			change.Op = Append
		}
		if random.IntN(200) == 0 {
			change.Op = Delete
		}
		changes = append(changes, change)
	}
	return changes
}

// stateOf decodes the state of a snapshot.
func stateOf(t *testing.T, snapshot []byte) map[string][]byte {
	t.Helper()
	var r record
	d := decoder{rest: snapshot}
	r.decodeChanges(&d)
	state := map[string][]byte{}
	for _, c := range r.changes {
		state[string(c.key)] = c.value
	}
	if d.failed || len(d.rest) > 0 || len(state) != len(r.changes) {
		t.Fatal("the snapshot is malformed, or has a key twice")
	}
	return state
}

func TestAPackedStateEqualsOneThatNeverIs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	all := sources{}
	packed := all.get("packed")
	plain := all.get("plain")
	var p packer
	var whilePacked, bursts int
	for range 2000 {
		c := Commit{State: randomChanges(random)}
		burst := packed.isBurst(c.State)
		if burst {
			bursts++
		}
		p.prepare(packed, c.State)
		if got, want := c.stateGrowth(packed), c.stateGrowth(plain); got < want || got > want && !burst {
			t.Fatalf("commit %d adds %d bytes, want %d", packed.number, got, want)
		}
		if random.IntN(10) == 0 {
			continue // as when the disk is full
		}
		packed.number++
		p.apply(packed, c.State)
		for _, change := range c.State {
			plain.apply(change.Op, change.Key, change.Value)
		}
		for _, change := range c.State {
			clear(change.Value) // the caller's to reuse
		}
		if packed.packed != nil {
			whilePacked++
		}
		if !maps.EqualFunc(packed.wholeState(), plain.state, bytes.Equal) || packed.stateBytes != plain.stateBytes {
			t.Fatalf("the states differ after commit %d", packed.number)
		}
		if !maps.EqualFunc(stateOf(t, p.appendState(nil, packed)), plain.state, bytes.Equal) {
			t.Fatalf("the snapshot is wrong after commit %d", packed.number)
		}
	}
	if whilePacked < 500 || bursts < 20 {
		t.Errorf("only %d commits left the state packed, and %d were bursts", whilePacked, bursts)
	}
}

func TestOnlyKeysThatKeepChangingStayUnpacked(t *testing.T) {
	src := sources{}.get("mill")
	var p packer
	for _, step := range []struct{ commits, keys, unpacked int }{
		{1, 120, 0}, {5, 10, 10}, {1, 120, 10}, {20, 120, 120}, {1, 10, 10},
	} {
		var changes []Change
		for i := range step.keys {
			changes = append(changes, Change{Key: strconv.Itoa(i), Value: []byte("value")})
		}
		for range step.commits {
			p.prepare(src, changes)
			p.apply(src, changes)
		}
		if len(src.state) != step.unpacked {
			t.Errorf("after %+v, %d keys are unpacked", step, len(src.state))
		}
	}
}

func TestSourcesThatShareAPackerKeepTheirStatesThroughAKill(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	dir := t.TempDir()
	s := open(t, dir, 0)
	want := sources{}
	burstsOnABlock := 0
	for range 3 {
		for step := range 200 {
			c := Commit{Source: strconv.Itoa(random.IntN(3)), State: randomChanges(random)}
			if src := s.sources[c.Source]; src != nil && src.packed != nil && src.isBurst(c.State) {
				burstsOnABlock++
			}
			if step == 150 {
				s.rollAt = s.end
			}
			commit(t, s, c)
			for _, change := range c.State {
				want.get(c.Source).apply(change.Op, change.Key, change.Value)
			}
		}
		killed := t.TempDir()
		must(t, os.CopyFS(killed, os.DirFS(dir)))
		must(t, s.Close())
		dir = killed
		s = open(t, dir, 0)
		for name, src := range want {
			if !maps.EqualFunc(s.Restore(name).State, src.state, bytes.Equal) {
				t.Errorf("source %s has another state after a kill", name)
			}
		}
	}
	must(t, s.Close())
	if burstsOnABlock < 3 {
		t.Errorf("only %d bursts met a packed state", burstsOnABlock)
	}
}

func TestAPackedStateOutlastsChangesSegmentsAndARestart(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, 0)
	want := map[string][]byte{}
	var all []Change
	for i := range 2 * leastPacked {
		key := strconv.Itoa(i)
		want[key] = []byte("value of " + key)
		all = append(all, Change{Op: Set, Key: key, Value: want[key]})
	}
	commit(t, s, Commit{Source: "mill", State: all})
	commit(t, s, Commit{Source: "mill", Position: []byte("quiet")})
	commit(t, s, Commit{Source: "mill", State: []Change{{Op: Append, Key: "1", Value: []byte("!")}, {Op: Set, Key: "2"}}})
	want["1"] = []byte("value of 1!")
	want["2"] = nil
	s.rollAt = s.end
	commit(t, s, Commit{Source: "mill", Position: []byte("in a new segment")})
	if s.sources["mill"].packed == nil {
		t.Fatal("the snapshot was not of a packed state")
	}
	commit(t, s, Commit{Source: "mill", State: []Change{{Op: Delete, Key: "3"}}})
	delete(want, "3")

	for _, when := range []string{"before", "after"} {
		if got := s.Restore("mill").State; !maps.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s a restart the state is %q", when, got)
		}
		must(t, s.Close())
		s = open(t, dir, 0)
	}
	must(t, s.Close())
}

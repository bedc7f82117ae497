package spool

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestAPackedStateEqualsOneThatNeverIs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	all := sources{}
	packed := all.get("packed")
	plain := all.get("plain")
	var p packer
	whilePacked := 0
	for range 2000 {
		var c Commit
		for range random.IntN(8) {
			change := Change{Op: Op(random.IntN(2)), Key: strconv.Itoa(random.IntN(150)), Value: make([]byte, random.IntN(20))}
			for i := range change.Value {
				change.Value[i] = byte(random.IntN(4))
			}
			if random.IntN(200) == 0 {
				change.Op = Delete
			}
			c.State = append(c.State, change)
		}
		p.unpack(packed, c.State)
		if got, want := c.stateGrowth(packed), c.stateGrowth(plain); got != want {
			t.Fatalf("commit %d adds %d bytes, want %d", packed.number, got, want)
		}
		for _, change := range c.State {
			packed.apply(change.Op, change.Key, change.Value)
			plain.apply(change.Op, change.Key, change.Value)
		}
		packed.number++
		p.pack(packed, len(c.State))
		if packed.packed != nil {
			whilePacked++
		}
		if !maps.EqualFunc(packed.wholeState(), plain.state, bytes.Equal) || packed.stateBytes != plain.stateBytes {
			t.Fatalf("the states differ after commit %d", packed.number)
		}
	}
	if whilePacked < 500 {
		t.Errorf("only %d commits left the state packed", whilePacked)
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

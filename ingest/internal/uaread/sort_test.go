package uaread

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMergingRunsSorts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var spare []uint64
	for n := range 200 {
		keys := make([]uint64, n)
		for i := range keys {
			keys[i] = random.Uint64N(50)
		}
		want := slices.Sorted(slices.Values(keys))
		keys, spare = mergeRuns(keys, spare)
		if !slices.Equal(keys, want) {
			t.Fatalf("got %v; want %v", keys, want)
		}
	}
}

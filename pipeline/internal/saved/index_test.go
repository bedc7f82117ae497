package saved

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

func TestIndexAgreesWithAMap(t *testing.T) {
	for _, names := range []int{200, 3 * shortList} {
		compareWithMap(t, names)
	}
}

func compareWithMap(t *testing.T, names int) {
	random := rand.New(rand.NewPCG(1, 2))
	store := NewStore(nil, nil)
	var x index
	want := map[string]*entry{}
	for step := range 5000 {
		name := strconv.Itoa(random.IntN(names))
		e := x.get([]byte(name))
		if e != want[name] {
			t.Fatalf("step %d: %s is %v, want %v", step, name, e, want[name])
		}
		if e == nil {
			want[name] = &entry{store: store, name: name}
			x.add(want[name])
		} else {
			delete(want, name)
			x.remove(e)
		}
		if step%5 == 0 {
			x.settle()
		}
		if open := len(slices.Collect(x.all())); open != len(want) {
			t.Fatalf("step %d: %d cells are open, want %d", step, open, len(want))
		}
	}
	if len(x.sorted) == 0 || len(x.sorted) > names {
		t.Errorf("the list holds %d cells of %d names", len(x.sorted), names)
	}
}

package saved

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

// index finds open cells by name. Nearly all are opened with the model and then stay,
// so they are moved to a sorted list, which takes a tenth of the memory of a map.
type index struct {
	sorted  []*entry          // some of which may be deleted
	recent  map[string]*entry // opened since the list was made
	changes int               // likewise, with the deletions
}

// get returns nil if no cell of that name is open.
func (x *index) get(name string) *entry {
	if e := x.recent[name]; e != nil {
		return e
	}
	i, found := slices.BinarySearchFunc(x.sorted, name, func(e *entry, name string) int { return strings.Compare(e.name, name) })
	if !found || x.sorted[i].deleted {
		return nil
	}
	return x.sorted[i]
}

// add takes a cell whose name is not open.
func (x *index) add(e *entry) {
	if x.recent == nil {
		x.recent = map[string]*entry{}
	}
	x.recent[e.name] = e
	x.changes++
}

// remove marks an open cell as deleted.
func (x *index) remove(e *entry) {
	e.deleted = true
	delete(x.recent, e.name)
	x.changes++
}

// all yields the open cells in no order. They may be removed meanwhile.
func (x *index) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for _, e := range x.sorted {
			if !e.deleted && !yield(e) {
				return
			}
		}
		maps.Values(x.recent)(yield)
	}
}

// settle makes the list anew, once the changes are enough to pay for that.
func (x *index) settle() {
	if x.changes <= len(x.sorted)/16 {
		return
	}
	sorted := slices.AppendSeq(make([]*entry, 0, len(x.sorted)+len(x.recent)), x.all())
	slices.SortFunc(sorted, func(a, b *entry) int { return strings.Compare(a.name, b.name) })
	*x = index{sorted: sorted}
}

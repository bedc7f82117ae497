package saved

import (
	"iter"
	"maps"
	"slices"
	"sort"
	"strings"
)

// index finds open cells by name. Nearly all are opened with the model and then stay,
// so they are kept in a sorted list, which takes a tenth of the memory of a map.
type index struct {
	sorted  []*entry          // some of which may be deleted
	recent  map[string]*entry // opened since the list was made, if that is long
	changes int               // since then, with the deletions
}

// shortList is the length up to which a cell is put in its place at once.
const shortList = 512

// get returns nil if no cell of that name is open.
func (x *index) get(name []byte) *entry {
	if e := x.recent[string(name)]; e != nil {
		return e
	}
	i := sort.Search(len(x.sorted), func(i int) bool { return x.sorted[i].name >= string(name) })
	if i == len(x.sorted) || x.sorted[i].name != string(name) || x.sorted[i].deleted() {
		return nil
	}
	return x.sorted[i]
}

// add takes a cell whose name is not open.
func (x *index) add(e *entry) {
	if len(x.sorted) < shortList {
		i, _ := slices.BinarySearchFunc(x.sorted, e, byName)
		x.sorted = slices.Insert(x.sorted, i, e) // before any deleted one of its name
		return
	}
	if x.recent == nil {
		x.recent = map[string]*entry{}
	}
	x.recent[e.name] = e
	x.changes++
}

func byName(a, b *entry) int { return strings.Compare(a.name, b.name) }

// remove marks an open cell as deleted.
func (x *index) remove(e *entry) {
	e.store = nil
	delete(x.recent, e.name)
	x.changes++
}

// all yields the open cells in no order. They may be removed meanwhile.
func (x *index) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for _, e := range x.sorted {
			if !e.deleted() && !yield(e) {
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
	sorted := slices.DeleteFunc(x.sorted, (*entry).deleted)
	if len(x.recent) > 0 {
		sorted = slices.AppendSeq(slices.Grow(sorted, len(x.recent)), maps.Values(x.recent))
		slices.SortFunc(sorted, byName)
	}
	if cap(sorted) > 2*len(sorted) {
		sorted = slices.Clone(sorted)
	}
	*x = index{sorted: sorted}
}

package server

import (
	"slices"
	"unique"

	"swarf/internal/ua/wire"
)

// draft holds the changes of an edit. Its lists are only appended to, and applying
// it only reads them, so copies of an edit can be applied again and to other servers.
type draft struct {
	added            []addition
	leaves           []leaf      // of all additions
	variables        []*Variable // of those leaves
	removed          []NodeID
	linked, unlinked []triple
	releasesKept     bool // see KeepRemoved
	err              error
	scratch          *draftScratch // nil until a node is added
}

// draftScratch is what a draft reuses from one node to the next.
type draftScratch struct {
	constant wire.Writer

	// recent holds the attributes of the last nodes, by a rough hash of their names. Most
	// nodes are properties that equal one of them, and comparing is cheaper than interning.
	recent [64]unique.Handle[attributes]
}

// addition is what a node is made of.
type addition struct {
	id, parent NodeID
	shared     unique.Handle[attributes]
	constant   unique.Handle[wire.Variant]
	live       *Variable
	behavior   *Behavior
	leaves     []leaf      // part of the draft's
	variables  []*Variable // likewise
}

type triple struct{ source, reference, target NodeID }

// largeEdit is the most changes whose storage is kept for another edit.
const largeEdit = 4096

// detach keeps a copy of a draft from writing where the original does.
func (d *draft) detach() {
	d.added = slices.Clip(d.added)
	d.leaves = slices.Clip(d.leaves)
	d.variables = slices.Clip(d.variables)
	d.removed = slices.Clip(d.removed)
	d.linked = slices.Clip(d.linked)
	d.unlinked = slices.Clip(d.unlinked)
	d.scratch = nil
}

// recycle empties a draft that has no copies, unless it is too large to keep.
func (d *draft) recycle() bool {
	if len(d.added)+len(d.removed)+len(d.linked)+len(d.unlinked) > largeEdit {
		return false
	}
	*d = draft{
		added: emptied(d.added), leaves: emptied(d.leaves), variables: emptied(d.variables),
		removed: emptied(d.removed), linked: emptied(d.linked), unlinked: emptied(d.unlinked), scratch: d.scratch,
	}
	return true
}

func emptied[T any](list []T) []T {
	clear(list)
	return list[:0]
}

// share returns the one copy of some attributes, whose name is not empty.
func (s *draftScratch) share(a attributes) unique.Handle[attributes] {
	name := a.name.Text
	slot := &s.recent[(len(name)+7*int(name[0])+int(name[len(name)-1]))%len(s.recent)]
	if *slot == (unique.Handle[attributes]{}) || slot.Value() != a {
		*slot = unique.Make(a)
	}
	return *slot
}

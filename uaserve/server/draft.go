package server

import (
	"sync"
	"unique"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// draft holds the changes of an edit, and the tables for applying them. It takes more
// memory than the nodes that it makes, so it serves one edit after another.
type draft struct {
	added            []addition
	leaves           []leaf      // of all additions
	variables        []*Variable // of those leaves
	removed          []NodeID
	linked, unlinked []triple
	releasesKept     bool // see KeepRemoved
	err              error

	// These are filled while it is applied.
	fresh   index
	gone    map[*node]bool
	verbs   map[*node]ua.ModelChangeStructureVerbMask // of the nodes that stay
	checked map[unique.Handle[attributes]]bool

	constant wire.Writer // for encoding one

	// recent holds the attributes of the last nodes, by a rough hash of their names. Most
	// nodes are properties that equal one of them, and comparing is cheaper than interning.
	recent [64]unique.Handle[attributes]
}

type addition struct {
	node      *node
	parent    NodeID
	leaves    []leaf      // part of the draft's
	variables []*Variable // likewise
}

type triple struct{ source, reference, target NodeID }

var spareDrafts = sync.Pool{New: func() any {
	return &draft{
		fresh:   newIndex(),
		gone:    map[*node]bool{},
		verbs:   map[*node]ua.ModelChangeStructureVerbMask{},
		checked: map[unique.Handle[attributes]]bool{},
	}
}}

// release is the last use of a draft.
func (d *draft) release() {
	const large = 4096 // emptying the tables of such a one would slow each later edit
	if len(d.added)+len(d.removed)+len(d.linked)+len(d.unlinked)+len(d.gone) > large {
		return
	}
	d.added = emptied(d.added)
	d.leaves = emptied(d.leaves)
	d.variables = emptied(d.variables)
	d.removed = emptied(d.removed)
	d.linked = emptied(d.linked)
	d.unlinked = emptied(d.unlinked)
	d.releasesKept = false
	d.err = nil
	d.fresh.reset(0)
	clear(d.gone)
	clear(d.verbs)
	clear(d.checked)
	spareDrafts.Put(d)
}

func emptied[T any](list []T) []T {
	clear(list)
	return list[:0]
}

// share returns the one copy of some attributes, whose name is not empty.
func (d *draft) share(a attributes) unique.Handle[attributes] {
	name := a.name.Text
	slot := &d.recent[(len(name)+7*int(name[0])+int(name[len(name)-1]))%len(d.recent)]
	if *slot == (unique.Handle[attributes]{}) || slot.Value() != a {
		*slot = unique.Make(a)
	}
	return *slot
}

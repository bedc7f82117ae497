package server

import (
	"fmt"
	"hash/maphash"
	"iter"
	"slices"
	"strings"
	"unique"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// leaf is one of Node.Leaves as it is stored, in 24 bytes and in no index. A
// node is made of it for each use, so two uses give different pointers.
type leaf struct {
	shared   unique.Handle[attributes]
	constant unique.Handle[wire.Variant]
	live     int // 1 + its index in leafList.live, or 0
}

// leafList is a node's leaves. Their variables stand apart, so that the like nodes of
// different machines can share the rest.
type leafList struct {
	leaves *[]leaf
	live   []*Variable
}

// compactLeaves returns a node's leaves and their variables, in the draft's storage.
func (d *draft) compactLeaves(parent *Node) ([]leaf, []*Variable, error) {
	firstLeaf := len(d.leaves)
	firstVariable := len(d.variables)
	for _, n := range parent.Leaves {
		n.Class = ua.NodeClassVariable
		n.Parent = parent.ID
		if parent.ID.Text() == "" || n.Name.Text == "" || strings.Contains(n.Name.Text, "/") || n.Behavior != nil || n.Leaves != nil {
			return nil, nil, fmt.Errorf("node %s: %q cannot be a leaf", parent.ID, n.Name.Text)
		}
		constant, err := d.scratch.constantOf(n.Value)
		if err != nil {
			return nil, nil, fmt.Errorf("node %s: %s: %w", parent.ID, n.Name.Text, err)
		}
		l := leaf{shared: d.scratch.share(attributesOf(&n)), constant: constant}
		if n.Variable != nil {
			d.variables = append(d.variables, n.Variable)
			l.live = len(d.variables) - firstVariable
		}
		d.leaves = append(d.leaves, l)
	}
	return d.leaves[firstLeaf:], d.variables[firstVariable:], nil
}

// leafLists lets the like nodes of different machines share their leaves. It is a
// cache, so it holds little when nothing repeats. The space's lock guards it.
type leafLists struct {
	seed  maphash.Seed
	slots []*leafList // by hash
}

// share returns a copy of leaves and their variables, in the storage of an earlier one if it can.
func (c *leafLists) share(leaves []leaf, live []*Variable) *leafList {
	const slots = 8 << 10
	if c.slots == nil {
		*c = leafLists{seed: maphash.MakeSeed(), slots: make([]*leafList, slots)}
	}
	var hash uint64
	for _, l := range leaves {
		hash = 31*hash + maphash.Comparable(c.seed, l)
	}
	slot := &c.slots[hash%slots]
	if *slot == nil || !slices.Equal(*(*slot).leaves, leaves) {
		*slot = &leafList{leaves: new(slices.Clone(leaves))} // without variables, which would keep a removed model alive
	}
	if len(live) == 0 {
		return *slot
	}
	return &leafList{leaves: (*slot).leaves, live: slices.Clone(live)}
}

func (n *node) packed() []leaf {
	if n.leafList == nil {
		return nil
	}
	return *n.leafList.leaves
}

func (l *leaf) unpack(parent *node) *node {
	key := wire.Abridge(parent.key.Namespace(), parent.idSize(), l.shared.Value().name.Text)
	n := &node{key: key, shared: l.shared, parent: parent}
	n.setConstant(l.constant)
	if l.live > 0 {
		n.live.Store(parent.leafList.live[l.live-1])
	}
	return n
}

func (n *node) leaves() iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for _, l := range n.packed() {
			if !yield(l.unpack(n)) {
				return
			}
		}
	}
}

// lookUp finds a node or a leaf.
func (sp *space) lookUp(id NodeID) *node {
	if n := sp.nodes.get(id); n != nil {
		return n
	}
	slash := strings.LastIndexByte(id.Text(), '/')
	if slash <= 0 {
		return nil
	}
	if parent := sp.nodes.get(StringID(id.Namespace(), id.Text()[:slash])); parent != nil {
		for _, l := range parent.packed() {
			if l.shared.Value().name.Text == id.Text()[slash+1:] {
				return l.unpack(parent)
			}
		}
	}
	return nil
}

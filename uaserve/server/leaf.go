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
	live     int32 // 1 + its index in leafList.live, or 0
	below    int32 // how many leaves it has, which follow it in the list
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
		if err := d.addLeaf(parent.ID, n, firstVariable); err != nil {
			return nil, nil, fmt.Errorf("node %s: %w", parent.ID, err)
		}
	}
	return d.leaves[firstLeaf:], d.variables[firstVariable:], nil
}

// addLeaf adds a leaf of the given node, and after it the leaf's own.
func (d *draft) addLeaf(owner NodeID, n Node, firstVariable int) error {
	n.Parent = owner
	if n.Class != ua.NodeClassObject || n.Leaves == nil {
		n.Class = ua.NodeClassVariable
	}
	nestsTooDeep := slices.ContainsFunc(n.Leaves, func(below Node) bool { return below.Leaves != nil })
	notifies := n.Notifier && n.Class == ua.NodeClassObject
	if owner.Text() == "" || n.Name.Text == "" || strings.Contains(n.Name.Text, "/") || n.Behavior != nil || nestsTooDeep || notifies {
		return fmt.Errorf("%q cannot be a leaf", n.Name.Text)
	}
	constant, err := d.scratch.constantOf(n.Value)
	if err != nil {
		return fmt.Errorf("%s: %w", n.Name.Text, err)
	}
	l := leaf{shared: d.scratch.share(attributesOf(&n)), constant: constant, below: int32(len(n.Leaves))}
	if n.Variable != nil {
		d.variables = append(d.variables, n.Variable)
		l.live = int32(len(d.variables) - firstVariable)
	}
	d.leaves = append(d.leaves, l)
	for _, below := range n.Leaves {
		if err := d.addLeaf(owner, below, firstVariable); err != nil {
			return err
		}
	}
	return nil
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

// packed yields each of a node's own leaves, as a list of itself and those below it.
func (n *node) packed() iter.Seq[[]leaf] {
	return func(yield func([]leaf) bool) {
		if n.leafList == nil {
			return
		}
		for rest := *n.leafList.leaves; len(rest) > 0; {
			size := 1 + rest[0].below
			if !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

// unpack makes a node of what packed has yielded.
func (n *node) unpack(leaves []leaf) *node {
	l := leaves[0]
	key := wire.Abridge(n.key.Namespace(), n.idSize(), l.shared.Value().name.Text)
	unpacked := &node{key: key, shared: l.shared, parent: n}
	unpacked.setConstant(l.constant)
	if l.live > 0 {
		unpacked.live.Store(n.leafList.live[l.live-1])
	}
	if l.below > 0 {
		unpacked.leafList = &leafList{leaves: new(leaves[1:]), live: n.leafList.live}
	}
	return unpacked
}

// leaves yields a node's own leaves.
func (n *node) leaves() iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for l := range n.packed() {
			if !yield(n.unpack(l)) {
				return
			}
		}
	}
}

// leafIDs returns the ids of a node's leaves, and of theirs.
func (n *node) leafIDs() (ids []NodeID) {
	for l := range n.leaves() {
		ids = append(ids, l.id())
		ids = append(ids, l.leafIDs()...)
	}
	return ids
}

// lookUp finds a node or a leaf.
func (sp *space) lookUp(id NodeID) *node {
	const leafLevels = 2
	return sp.lookUpWithin(id, leafLevels)
}

// lookUpWithin finds a node, or a leaf that is at most so many levels below one.
func (sp *space) lookUpWithin(id NodeID, levels int) *node {
	if n := sp.nodes.get(id); n != nil {
		return n
	}
	slash := strings.LastIndexByte(id.Text(), '/')
	if slash <= 0 || levels == 0 {
		return nil
	}
	if parent := sp.lookUpWithin(StringID(id.Namespace(), id.Text()[:slash]), levels-1); parent != nil {
		for l := range parent.packed() {
			if l[0].shared.Value().name.Text == id.Text()[slash+1:] {
				return parent.unpack(l)
			}
		}
	}
	return nil
}

package server

import (
	"hash/maphash"
	"slices"
)

// index finds nodes by id. It probes linearly in a table of hashes, and takes a
// quarter of the memory of a map, as each node already holds its key.
type index struct {
	seed   maphash.Seed
	hashes []uint32 // 0 for a free slot; at most four fifths are taken
	nodes  []*node  // by slot
	count  int
}

func newIndex() index {
	x := index{seed: maphash.MakeSeed()}
	x.reset(0)
	return x
}

// reset empties the index, and makes room for so many nodes.
func (x *index) reset(size int) {
	clear(x.hashes)
	clear(x.nodes)
	slots := 8 + 2*size
	x.hashes = slices.Grow(x.hashes[:0], slots)[:slots]
	x.nodes = slices.Grow(x.nodes[:0], slots)[:slots]
	x.count = 0
}

func (x *index) hash(id NodeID) uint32 {
	const spread = 0x9e3779b1 // the high bits choose the slot, so the namespace must reach them
	var hash uint32
	switch {
	case id.Text() != "": // far cheaper than hashing the whole structure
		hash = uint32(maphash.String(x.seed, id.Text())) + spread*uint32(id.Namespace())
	case id.Number() != 0:
		hash = uint32(maphash.Comparable(x.seed, uint64(id.Namespace())<<32|uint64(id.Number())))
	default:
		hash = uint32(maphash.Comparable(x.seed, id))
	}
	return max(hash, 1)
}

// home returns the slot at which the search for a hash begins.
func (x *index) home(hash uint32) int { return int(uint64(hash) * uint64(len(x.hashes)) >> 32) }

func (x *index) next(slot int) int {
	if slot+1 == len(x.hashes) {
		return 0
	}
	return slot + 1
}

// slot returns where id is, or else a free slot.
func (x *index) slot(id NodeID) int {
	hash := x.hash(id)
	i := x.home(hash)
	for x.hashes[i] != 0 && (x.hashes[i] != hash || !x.nodes[i].hasID(id)) {
		i = x.next(i)
	}
	return i
}

func (x *index) get(id NodeID) *node { return x.nodes[x.slot(id)] }

// put adds a node whose id is not yet there.
func (x *index) put(n *node) {
	x.count++
	if 5*x.count > 4*len(x.hashes) {
		old := *x
		x.hashes = make([]uint32, len(old.hashes)*3/2)
		x.nodes = make([]*node, len(x.hashes))
		for i, hash := range old.hashes {
			if hash != 0 {
				x.place(hash, old.nodes[i])
			}
		}
	}
	x.place(x.hash(n.id()), n)
}

func (x *index) place(hash uint32, n *node) {
	i := x.home(hash)
	for x.hashes[i] != 0 {
		i = x.next(i)
	}
	x.hashes[i] = hash
	x.nodes[i] = n
}

// remove takes out a node that is there, and closes the hole in its run.
func (x *index) remove(id NodeID) {
	distance := func(from, to int) int { return (to - from + len(x.hashes)) % len(x.hashes) }
	hole := x.slot(id)
	for i := x.next(hole); x.hashes[i] != 0; i = x.next(i) {
		if distance(x.home(x.hashes[i]), i) >= distance(hole, i) {
			x.hashes[hole] = x.hashes[i]
			x.nodes[hole] = x.nodes[i]
			hole = i
		}
	}
	x.hashes[hole] = 0
	x.nodes[hole] = nil
	x.count--
}

package server

import "hash/maphash"

// index finds nodes by id. It probes linearly in a table of pointers, which
// takes a quarter of the memory of a map, as each node already holds its key.
type index struct {
	seed  maphash.Seed
	slots []*node // a power of two, at most half full
	count int
}

func newIndex(size int) index {
	slots := 8
	for slots < 2*size {
		slots *= 2
	}
	return index{seed: maphash.MakeSeed(), slots: make([]*node, slots)}
}

func (x *index) home(id NodeID) int {
	var hash uint64
	switch {
	case id.Text() != "": // far cheaper than hashing the whole structure
		hash = maphash.String(x.seed, id.Text()) + uint64(id.Namespace())
	case id.Number() != 0:
		hash = maphash.Comparable(x.seed, uint64(id.Namespace())<<32|uint64(id.Number()))
	default:
		hash = maphash.Comparable(x.seed, id)
	}
	return int(hash & uint64(len(x.slots)-1))
}

// slot returns where id is, or else where it belongs.
func (x *index) slot(id NodeID) int {
	i := x.home(id)
	for x.slots[i] != nil && x.slots[i].id != id {
		i = (i + 1) & (len(x.slots) - 1)
	}
	return i
}

func (x *index) get(id NodeID) *node { return x.slots[x.slot(id)] }

// put adds a node whose id is not yet there.
func (x *index) put(n *node) {
	x.count++
	if 2*x.count > len(x.slots) {
		old := x.slots
		x.slots = make([]*node, 2*len(old))
		for _, moved := range old {
			if moved != nil {
				x.slots[x.slot(moved.id)] = moved
			}
		}
	}
	x.slots[x.slot(n.id)] = n
}

// remove takes out a node that is there, and closes the hole in its run.
func (x *index) remove(id NodeID) {
	mask := len(x.slots) - 1
	hole := x.slot(id)
	for i := (hole + 1) & mask; x.slots[i] != nil; i = (i + 1) & mask {
		if (i-x.home(x.slots[i].id))&mask >= (i-hole)&mask {
			x.slots[hole] = x.slots[i]
			hole = i
		}
	}
	x.slots[hole] = nil
	x.count--
}

package spool

import (
	"bytes"
	"maps"
	"slices"

	"github.com/klauspost/compress/s2"
)

// The spool keeps every source's state for the next snapshot. Most keys are written
// once and then lie still, so from time to time a source's keys are moved into one
// compressed block. A key comes back into the map before a commit changes it, and its
// entry there counts in place of the one in the block.

const (
	// leastPacked is how many keys the map must have for packing to be worth it.
	leastPacked = 64
	// mostPacked bounds the bytes of a state that is packed, and so the work of finding a key in it.
	mostPacked = 256 << 10
	// packEvery is the least number of commits between two packings of a source.
	packEvery = 64
)

// packer moves keys in and out of blocks, and holds the buffers for that.
type packer struct {
	plain, block []byte
	wanted       map[string]bool // the keys to unpack; true for one that is deleted
}

// pack moves a source's keys into its block, if the last commit has changed few of them.
func (p *packer) pack(src *source, changed int) {
	keys := len(src.state)
	if keys < leastPacked || keys < 2*changed || src.stateBytes > mostPacked || src.number < src.packAt {
		return
	}
	p.plain = appendState(p.plain[:0], src.wholeState())
	p.block = compress(p.block, p.plain)
	src.packed = bytes.Clone(p.block)
	src.state = map[string][]byte{}
	src.packAt = src.number + packEvery
}

// unpack brings the keys that are about to change into the source's map.
func (p *packer) unpack(src *source, changes []Change) {
	if src.packed == nil {
		return
	}
	clear(p.wanted)
	for _, c := range changes {
		if _, unpacked := src.state[c.Key]; unpacked && c.Op != Delete {
			continue
		}
		if p.wanted == nil {
			p.wanted = map[string]bool{}
		}
		p.wanted[c.Key] = p.wanted[c.Key] || c.Op == Delete
	}
	if len(p.wanted) == 0 {
		return
	}
	p.plain = eachPacked(p.plain, src.packed, func(key, value []byte) {
		deleted, wanted := p.wanted[string(key)]
		switch {
		case deleted: // only a new block can be without it
			src.state = src.wholeState()
			src.packed = nil
		case wanted:
			src.state[string(key)] = bytes.Clone(value)
		}
	})
}

// wholeState returns the source's keys, packed or not. It is for reading only, unless
// it takes the place of both.
func (src *source) wholeState() map[string][]byte {
	if src.packed == nil {
		return src.state
	}
	whole := map[string][]byte{}
	eachPacked(nil, src.packed, func(key, value []byte) { whole[string(key)] = slices.Clip(value) })
	maps.Copy(whole, src.state)
	return whole
}

// eachPacked expands a block into a buffer, which it returns, and visits each key.
func eachPacked(buffer, block []byte, visit func(key, value []byte)) []byte {
	plain, err := s2.Decode(buffer[:cap(buffer)], block)
	if err != nil {
		panic(err) // the block has never left our memory
	}
	d := decoder{rest: plain}
	for range d.number() {
		d.number() // the operation, which is Set
		visit(d.field(), d.field())
	}
	return plain
}

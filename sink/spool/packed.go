package spool

import (
	"bytes"
	"encoding/binary"
	"iter"
	"maps"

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
	expanded     []byte          // a source's block
	wanted       map[string]bool // the keys to unpack; true for one that is deleted
}

// pack moves a source's keys into its block, if the last commit has changed few of them.
func (p *packer) pack(src *source, changed int) {
	keys := len(src.state)
	if keys < leastPacked || keys < 2*changed || src.stateBytes > mostPacked || src.number < src.packAt {
		return
	}
	p.plain = p.appendState(p.plain[:0], src)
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
	for key, value := range p.entries(src.packed) {
		deleted, wanted := p.wanted[string(key)]
		switch {
		case deleted: // only a new block can be without it
			src.state = src.wholeState()
			src.packed = nil
			return
		case wanted:
			src.state[string(key)] = bytes.Clone(value)
		}
	}
}

// wholeState returns the source's keys, packed or not. Its values may be the source's own.
func (src *source) wholeState() map[string][]byte {
	if src.packed == nil {
		return src.state
	}
	whole := map[string][]byte{}
	for key, value := range new(packer).entries(src.packed) {
		whole[string(key)] = bytes.Clone(value)
	}
	maps.Copy(whole, src.state)
	return whole
}

// appendState appends a source's whole state as changes.
func (p *packer) appendState(b []byte, src *source) []byte {
	if src.packed == nil {
		return appendState(b, src.state)
	}
	entries := p.entries(src.packed)
	count := len(src.state)
	for key := range entries {
		if _, unpacked := src.state[string(key)]; !unpacked {
			count++
		}
	}
	b = binary.AppendUvarint(b, uint64(count))
	for key, value := range entries {
		if _, unpacked := src.state[string(key)]; !unpacked {
			b = appendField(appendField(append(b, byte(Set)), key), value)
		}
	}
	for key, value := range src.state {
		b = appendChange(b, Change{Op: Set, Key: key, Value: value})
	}
	return b
}

// entries yields the keys and values of a block. They hold until its next call.
func (p *packer) entries(block []byte) iter.Seq2[[]byte, []byte] {
	var err error
	p.expanded, err = s2.Decode(p.expanded[:cap(p.expanded)], block)
	if err != nil {
		panic(err) // the block has never left our memory
	}
	return func(yield func(key, value []byte) bool) {
		d := decoder{rest: p.expanded}
		for range d.number() {
			d.number() // the operation, which is Set
			if !yield(d.field(), d.field()) {
				return
			}
		}
	}
}

package spool

import (
	"bytes"
	"encoding/binary"
	"iter"
	"maps"
	"slices"

	"github.com/klauspost/compress/s2"
)

// The spool keeps every source's state for the next snapshot. Most keys seldom change,
// and lie in one compressed block of keys and values. The others are in a map, where an
// entry counts in place of the one in the block.
//
// A key comes into the map before a commit changes it, and from time to time those that
// lie still go back into the block. A burst is the exception: a commit that sets far more
// keys than its source usually does, as the first does, or one that closes every window.
// Its values go straight into the block.

const (
	// leastPacked is how many keys must move for a new block to be worth it.
	leastPacked = 16
	// mostPacked bounds the bytes of a state that is packed, and so the work of finding a key in it.
	mostPacked = 256 << 10
	// packEvery is the least number of commits between two packings of the keys that lie still.
	packEvery = 64
)

// packer moves keys in and out of blocks, and holds the buffers for that.
type packer struct {
	plain, block []byte
	expanded     []byte            // a source's block
	wanted       map[string]Change // of each key to unpack: its deletion, if it has one
	moving       map[string][]byte // the keys to pack, with borrowed values
}

// isBurst reports whether changes are to go straight into the source's block.
func (src *source) isBurst(changes []Change) bool {
	if len(changes) < 2*max(leastPacked, src.usualChanges) {
		return false
	}
	size := src.stateBytes
	for _, c := range changes {
		if c.Op != Set {
			return false
		}
		size += entryBytes(c.Key, c.Value)
	}
	return size <= mostPacked
}

// prepare brings the keys that are about to change into the source's map. The state stays the same.
func (p *packer) prepare(src *source, changes []Change) {
	if src.packed == nil || src.isBurst(changes) {
		return
	}
	defer func() { clear(p.wanted) }()
	for _, c := range changes {
		if src.isUnpacked(c.Key) && c.Op != Delete {
			continue
		}
		if p.wanted == nil {
			p.wanted = map[string]Change{}
		}
		if p.wanted[c.Key].Op != Delete {
			p.wanted[c.Key] = c
		}
	}
	if len(p.wanted) == 0 {
		return
	}
	for key, value := range p.entries(src.packed) {
		c, wanted := p.wanted[string(key)]
		switch {
		case c.Op == Delete: // only a new block can be without it
			src.state = src.wholeState()
			src.packed = nil
			return
		case wanted:
			room := slices.Grow([]byte(nil), max(len(value), len(c.Value)))
			src.state[c.Key] = append(room, value...)
		}
	}
}

// apply makes the changes that prepare was last given for the source.
func (p *packer) apply(src *source, changes []Change) {
	if p.moving == nil {
		p.moving = map[string][]byte{}
	}
	burst := src.isBurst(changes)
	for _, c := range changes {
		if burst && !src.isUnpacked(c.Key) {
			p.moving[c.Key] = c.Value
		} else {
			src.apply(c.Op, c.Key, c.Value)
		}
	}
	if !burst {
		p.takeStill(src, changes)
	}
	if len(p.moving) > 0 {
		p.pack(src)
	}
	src.usualChanges = (7*src.usualChanges + len(changes) + 7) / 8
}

func (src *source) isUnpacked(key string) bool {
	_, unpacked := src.state[key]
	return unpacked
}

// takeStill takes the keys that a commit has not changed out of the map, if they are at least half of it.
func (p *packer) takeStill(src *source, changes []Change) {
	still := len(src.state) - len(changes)
	if still < max(leastPacked, len(changes)) || src.stateBytes > mostPacked || src.number < src.packAt {
		return
	}
	maps.Copy(p.moving, src.state)
	for _, c := range changes {
		delete(p.moving, c.Key)
	}
	for key := range p.moving {
		delete(src.state, key)
	}
	if len(p.moving) > 4*leastPacked { // a map keeps its room, and this is more than will soon be needed
		src.state = maps.Collect(maps.All(src.state))
	}
	src.packAt = src.number + packEvery
}

// pack makes a new block of the source's old one and the moving keys, none of which is in its map.
func (p *packer) pack(src *source) {
	defer clear(p.moving)
	plain := p.plain[:0]
	var size int64
	for key, value := range p.entries(src.packed) {
		_, replaced := p.moving[string(key)]
		_, unpacked := src.state[string(key)]
		if !replaced && !unpacked {
			plain = appendField(appendField(plain, key), value)
			size += entryBytes(key, value)
		}
	}
	for key, value := range p.moving {
		plain = appendField(appendField(plain, key), value)
		size += entryBytes(key, value)
	}
	for key, value := range src.state {
		size += entryBytes(key, value)
	}
	p.plain = plain
	p.block = compress(p.block, plain)
	src.packed = overwrite(src.packed, p.block)
	src.stateBytes = size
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

// entries yields the keys and values of a block, which may be nil. They hold until its next call.
func (p *packer) entries(block []byte) iter.Seq2[[]byte, []byte] {
	p.expand(block)
	return func(yield func(key, value []byte) bool) {
		for d := (decoder{rest: p.expanded}); len(d.rest) > 0; {
			if !yield(d.field(), d.field()) {
				return
			}
		}
	}
}

func (p *packer) expand(block []byte) {
	p.expanded = p.expanded[:0]
	if block == nil {
		return
	}
	var err error
	p.expanded, err = s2.Decode(p.expanded[:cap(p.expanded)], block)
	if err != nil {
		panic(err) // the block has never left our memory
	}
}

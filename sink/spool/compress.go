package spool

import (
	"github.com/klauspost/compress/s2"
)

// Small messages are mostly schema and padding, and changes to the state repeat
// their keys. So the content of a small commit is compressed, as are snapshots,
// cursors and held messages. Each frame stands alone, and damage to one costs no other.

const (
	// leastCompressed is the size below which compressing is not worth a try.
	leastCompressed = 512
	// mostCompressed bounds the memory that one commit or snapshot takes to be read back.
	mostCompressed = 1 << 20
)

// compressor holds the buffers of one frame, until its next call.
type compressor struct {
	plain, block []byte
	packer       packer // with buffers of its own
}

// isSmall reports whether a commit is mostly state and messages that bring no compression of their own.
func (c *Commit) isSmall() bool {
	size := c.size()
	large := 0
	for _, m := range c.Messages {
		if len(m.Value) >= largeValue {
			large += len(m.Value)
		}
	}
	return leastCompressed <= size && size <= mostCompressed && large < size/2
}

// commit returns a commit's changes and messages in one block, or nil if that gains nothing.
func (z *compressor) commit(c *Commit) []byte {
	z.plain = appendHeads(appendChanges(z.plain[:0], c.State), c.Messages)
	for _, m := range c.Messages {
		z.plain = append(z.plain, m.Value...)
	}
	if !z.shrink() || len(z.block) < len(c.Messages) { // a message's ID is an offset within its commit
		return nil
	}
	return z.block
}

// appendSnapshot appends the body of a source's snapshot, and returns the kind of its frame.
func (z *compressor) appendSnapshot(b []byte, name string, src *source) ([]byte, kind) {
	b = appendLabel(b, name, src.label)
	z.plain = z.packer.appendState(z.plain[:0], src)
	if z.shrink() {
		return append(b, z.block...), kindSnapshot | compressed
	}
	return append(b, z.plain...), kindSnapshot
}

// shrink reports whether it has made a smaller block of plain.
func (z *compressor) shrink() bool {
	if len(z.plain) < leastCompressed || len(z.plain) > mostCompressed {
		return false
	}
	z.block = compress(z.block, z.plain)
	return len(z.block) < len(z.plain)
}

// compress returns plain as a block, in the storage of buffer if that is large enough.
func compress(buffer, plain []byte) []byte { return s2.Encode(buffer[:cap(buffer)], plain) }

// appendExpanded appends what a block stands for, which may be up to limit bytes.
func appendExpanded(b, block []byte, limit int) ([]byte, error) {
	size, err := s2.DecodedLen(block)
	if err != nil || size > limit {
		return b, errDamaged
	}
	b = growForRead(b, size)
	if _, err := s2.Decode(b[len(b):][:size], block); err != nil {
		return b, errDamaged
	}
	return b[:len(b)+size], nil
}

// content returns the body of a frame that is compressed as a whole, or not at all.
func (f frame) content() ([]byte, error) {
	if !f.compressed {
		return f.body, nil
	}
	return appendExpanded(nil, f.body, maxBody)
}

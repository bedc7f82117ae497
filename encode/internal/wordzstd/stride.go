package wordzstd

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// In a ramp of times, each word differs from one shortly before in the same few
// bytes. If those are always literals and the others always a match, all sequences
// are alike. A block of nothing else says so in its header, and needs no tables and
// no bits.
//
// The block before it takes the first words and one match, which leaves the distance
// as the repeat offset.

// stride is such a ramp. Its zero value stands for none.
type stride struct {
	data  []byte
	lag   int // in words
	first int // of the bytes in a word that differ
	width int // how many do
	count int // of the sequences in its own block
}

// minStride words are worth the headers of two blocks.
const minStride = 128

// findStride describes data, if it suits.
func findStride(data []byte) stride {
	words := len(data) / 8
	if words < minStride {
		return stride{}
	}
	lag := steadyLag(word(data, 1) - word(data, 0))
	var differing uint64
	later := data[8*lag:]
	for earlier := data; len(later) >= 8 && len(earlier) >= 8; earlier = earlier[8:] {
		differing |= binary.LittleEndian.Uint64(later) ^ binary.LittleEndian.Uint64(earlier)
		later = later[8:]
	}
	first := bits.TrailingZeros64(differing) / 8
	width := (bits.Len64(differing)+7)/8 - first
	if differing == 0 || width > 8-minMatch {
		return stride{}
	}
	return stride{data: data, lag: lag, first: first, width: width, count: words - lag - 2}
}

// steadyLag returns after how many steps the low byte comes round, if that is soon, and else 1.
func steadyLag(step uint64) int {
	const maxLag = 16
	if lag := 256 >> bits.TrailingZeros8(uint8(step)); lag <= maxLag {
		return lag
	}
	return 1
}

// leadInto ends a block with the part of s that its own block lacks. No literals may be waiting for a match.
func (b *block) leadInto(s stride) {
	lead := s.data[:8*s.lag+s.first+s.width]
	b.addLiterals(lead)
	b.add(len(lead), 8-s.width, 8*s.lag+repeatOffsets)
}

// appendBlock appends the stride's own block, with its header.
func (s stride) appendBlock(dst []byte, last bool) []byte {
	const allRLE, repeatCode, endMark = rleMode<<6 | rleMode<<4 | rleMode<<2, 0, 1
	rest := s.data[8*(s.lag+1)+s.first:]
	end := rest[8*s.count:] // of the last word, which no match follows
	start := len(dst) + 3
	dst = appendRawLiteralsHeader(append(dst, 0, 0, 0), s.count*s.width+len(end))

	at := len(dst)
	dst = slices.Grow(dst, s.count*s.width+8)
	for i := range s.count {
		binary.LittleEndian.PutUint64(dst[at:at+8:at+8], word(rest, i))
		at += s.width
	}
	dst = append(dst[:at], end...)

	dst = appendSequenceCount(dst, s.count)
	dst = append(dst, allRLE, byte(s.width), repeatCode, byte(8-s.width-minMatch), endMark)
	putBlockHeader(dst, start, compressedBlock, last)
	return dst
}

// Package wordzstd writes standard zstd frames (RFC 8878) for columns of
// fixed-width values.
//
// A general encoder spends most of its time looking for matches at every byte.
// In a column they lie at known places, so one look-up a value finds them.
// Floats take the fast way of tails.go where it suits, and else that of floats.go.
// copies.go takes a column whose matches the caller knows already, and stride.go
// the times between them.
//
// BenchmarkColumns compares this with klauspost/compress, whose decoder the
// tests use; bench/interop/zstd reads the frames with the reference library.
package wordzstd

import "encoding/binary"

// MaxBytes is the most that a column may hold: the index of each of its words
// must fit 16 bits.
const MaxBytes = 8 * (1<<16 - 1)

const maxBlock = 128 << 10

// Encoder holds tables and scratch space. One goroutine uses it at a time.
type Encoder struct {
	// Where words, and their tails, were last seen. An entry is only a hint,
	// and is checked against the data.
	words [1 << wordBits]uint16
	tails [1 << tailBits]uint16

	// Of a column of floats. Arrays that any uint16 fits need no bounds checks.
	values [1 << 16]uint64
	links  [1 << 16]link

	block
	literalCoder
	tailCoder tailCoder
	tables    [3]table
}

// Floats appends a frame for 64-bit measurements.
func (e *Encoder) Floats(dst, data []byte) []byte {
	if e.tailCoder.link(data) {
		return e.appendTails(dst, data)
	}
	if !e.linkFloats(data) {
		return Stored(dst, data)
	}
	return e.search(dst, data, func(from, to int) { e.followLinks(from/8, to/8) })
}

// Ramps appends a frame for 64-bit times or counters, whose neighbours are
// alike.
func (e *Encoder) Ramps(dst, data []byte) []byte {
	return e.search(dst, data, func(from, to int) { e.findRamps(data, from/8, to/8) })
}

// Runs appends a frame for 32-bit values that come in long runs. If they do
// not, it returns false, and another encoder will do better.
func (e *Encoder) Runs(dst, data []byte) ([]byte, bool) {
	runs := 0
	for at := 0; at < len(data); at += 4 + matchLength(data[at:], data[at+4:])&^3 {
		runs++
		if runs > len(data)/64 {
			return dst, false
		}
	}
	return e.search(dst, data, func(from, to int) { e.findRuns(data, from, to) }), true
}

// Stored appends a frame that holds data as it is.
func Stored(dst, data []byte) []byte {
	dst = appendFrameHeader(dst, len(data))
	for last := false; !last; {
		size := min(len(data), maxBlock)
		last = size == len(data)
		dst = append(dst, 0, 0, 0)
		start := len(dst)
		dst = append(dst, data[:size]...)
		putBlockHeader(dst, start, rawBlock, last)
		data = data[size:]
	}
	return dst
}

// search appends a frame, and has find describe each block of data as literals and matches.
func (e *Encoder) search(dst, data []byte, find func(from, to int)) []byte {
	return e.frame(dst, data, func(dst []byte, from, to int) []byte {
		e.reset()
		find(from, to)
		return e.appendBlock(dst, false)
	})
}

// appendBlock appends the literals and sequences that have been found.
func (e *Encoder) appendBlock(dst []byte, sparse bool) []byte {
	return e.appendSequences(e.appendLiterals(dst, e.literals[:e.literalCount]), sparse)
}

// frame appends a frame whose blocks compress writes. Those that gain nothing
// by it are stored raw.
func (e *Encoder) frame(dst, data []byte, compress func(dst []byte, from, to int) []byte) []byte {
	dst = appendFrameHeader(dst, len(data))
	e.forgetCode()
	last := false
	for from := 0; !last; from += maxBlock {
		to := min(from+maxBlock, len(data))
		last = to == len(data)
		dst = append(dst, 0, 0, 0)
		start := len(dst)
		kind := compressedBlock
		dst = compress(dst, from, to)
		if len(dst)-start >= to-from {
			dst = append(dst[:start], data[from:to]...)
			kind = rawBlock
			e.forgetCode()
		}
		putBlockHeader(dst, start, kind, last)
	}
	return dst
}

func appendFrameHeader(dst []byte, size int) []byte {
	const magic, singleSegmentWithSize32 = 0xfd2fb528, 0xa0
	dst = append(binary.LittleEndian.AppendUint32(dst, magic), singleSegmentWithSize32)
	return binary.LittleEndian.AppendUint32(dst, uint32(size))
}

const rawBlock, compressedBlock = 0, 2

// putBlockHeader fills the three bytes before the block, which is dst[start:].
func putBlockHeader(dst []byte, start, kind int, last bool) {
	header := (len(dst)-start)<<3 | kind<<1
	if last {
		header |= 1
	}
	dst[start-3] = byte(header)
	dst[start-2] = byte(header >> 8)
	dst[start-1] = byte(header >> 16)
}

package wordzstd

// Copy stands for bytes of a column that repeat earlier ones. All three numbers
// are multiples of the values' width.
type Copy struct {
	After    int // this many of the bytes that are written out
	Length   int
	Distance int // back in the whole column
}

// copiesBlock leaves room for a block to grow a little, since it cannot be stored
// raw without the copied bytes.
const copiesBlock = maxBlock - 4096

// Copies appends a frame for a column of size bytes, which is data with the copies
// in between. They must be at least half of it, and it at least 4 KiB. With ramps,
// data is 64-bit times or counters.
func (e *Encoder) Copies(dst, data []byte, copies []Copy, size int, ramps bool) []byte {
	dst = appendFrameHeader(dst, size)
	e.forgetCode()
	// Strides take up to a byte more for each word, which matters little among many copies.
	strides := ramps && len(data) <= size/4
	sparse := len(copies) <= size/sparseCopy
	at := 0     // in data
	copied := 0 // of copies[0]
	for size > 0 {
		e.reset()
		room := min(size, copiesBlock)
		literalStart := at
		var next stride // which follows the block, if it has any words
		for room > 0 && next.count == 0 {
			end := len(data)
			if len(copies) > 0 {
				end = copies[0].After
			}
			n := min(end-at, room)
			if strides {
				next = findStride(data[at : at+n])
			}
			switch {
			case next.count > 0:
				e.leadInto(next) // after a copy, or first in the block
				literalStart = at + n
			case n == 0:
				length := min(copies[0].Length-copied, room)
				e.match(data[literalStart:at], length, copies[0].Distance)
				literalStart = at
				room -= length
				size -= length
				copied += length
				if copied == copies[0].Length {
					copies = copies[1:]
					copied = 0
				}
			case ramps:
				literalStart = at + e.findRamp(data[at:at+n])
			}
			at += n
			room -= n
			size -= n
		}
		e.addLiterals(data[literalStart:at])
		start := len(dst) + 3
		dst = e.appendBlock(append(dst, 0, 0, 0), sparse)
		putBlockHeader(dst, start, compressedBlock, size == 0 && next.count == 0)
		if next.count > 0 {
			dst = next.appendBlock(dst, size == 0)
		}
	}
	return dst
}

package wordzstd

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/klauspost/compress/fse"
	"github.com/klauspost/compress/huff0"
)

const (
	huffmanLog   = 11 // the longest code
	huffmanSlots = 1 << huffmanLog
	huffmanGroup = 5 // codes that fit between two flushes

	literalSample = 2048
)

// literalCoder writes a block's literals, as section 3.1.1.3.1 of RFC 8878 has it.
// The library counts every byte before it codes them, which takes as long as the
// coding. So many literals get a code that is made from a sample, and which the
// next block uses again if it suits.
type literalCoder struct {
	library huff0.Scratch

	sample     [256]int // how often each byte is in it
	sampleBits int      // what the code took for the sample that it was made from; 0 if a block may not use it again

	codes   huffmanTable
	weights [256]byte
	fse     fse.Scratch
}

type huffmanTable [256]struct{ code, length uint16 }

// The types of a literals section, with the formats that have the longest sizes.
const rawLiterals, huffmanLiterals, treelessLiterals = 0b11_00, 0b11_10, 0b11_11

func appendRawLiteralsHeader(dst []byte, n int) []byte {
	return append(dst, byte(rawLiterals|n<<4), byte(n>>4), byte(n>>12))
}

func (c *literalCoder) appendLiterals(dst, literals []byte) []byte {
	const headerSize = 5
	start := len(dst)
	n := len(literals)
	dst, kind := c.appendHuffman(append(dst, make([]byte, headerSize)...), literals)
	packed := len(dst) - start - headerSize
	if kind == rawLiterals || packed >= n {
		c.forgetCode()
		return append(appendRawLiteralsHeader(dst[:start], n), literals...)
	}
	header := kind | uint64(n)<<4 | uint64(packed)<<22
	binary.LittleEndian.PutUint32(dst[start:], uint32(header))
	dst[start+4] = byte(header >> 32)
	return dst
}

// forgetCode is called wherever a decoder may not have the last code.
func (c *literalCoder) forgetCode() { c.sampleBits = 0 }

// appendHuffman appends four streams, after the description of their code unless that
// is the last block's. It returns the section's type, which is raw if a code gains too little.
func (c *literalCoder) appendHuffman(dst, literals []byte) ([]byte, uint64) {
	if len(literals) < 256 {
		return dst, rawLiterals
	}
	if len(literals) < literalSample {
		c.forgetCode()
		c.library.Reuse = huff0.ReusePolicyNone
		c.library.WantLogLess = 4
		packed, _, err := huff0.Compress4X(literals, &c.library)
		if err != nil {
			return dst, rawLiterals
		}
		return append(dst, packed...), huffmanLiterals
	}
	c.countSample(literals)
	if c.bitsOfSample() <= c.sampleBits+c.sampleBits/16 {
		return c.appendStreams(dst, literals), treelessLiterals
	}
	if !c.chooseWeights() {
		return dst, rawLiterals
	}
	c.fse.TableLog = 6
	description, err := fse.Compress(c.weights[:255], &c.fse) // the last weight is implied
	if err != nil || len(description) >= 128 {
		return dst, rawLiterals
	}
	dst = append(append(dst, byte(len(description))), description...)
	c.assignCodes()
	return c.appendStreams(dst, literals), huffmanLiterals
}

func (c *literalCoder) appendStreams(dst, literals []byte) []byte {
	const jumpTableSize = 6
	jumpTable := len(dst)
	dst = slices.Grow(dst, len(literals)*huffmanLog/8+64)[:jumpTable+jumpTableSize]
	quarter := (len(literals) + 3) / 4
	for i := range 4 {
		size := c.codes.writeStream(dst[len(dst):cap(dst)], literals[i*quarter:min((i+1)*quarter, len(literals))])
		dst = dst[:len(dst)+size]
		if i < 3 {
			binary.LittleEndian.PutUint16(dst[jumpTable+2*i:], uint16(size))
		}
	}
	return dst
}

func (c *literalCoder) countSample(literals []byte) {
	const pieces, pieceSize = 16, literalSample / 16
	// Neighbours count apart, or a common byte would wait for its own count.
	var counts [4][256]uint16
	for piece := range pieces {
		sample := (*[pieceSize]byte)(literals[piece*(len(literals)/pieces):])
		for i := 0; i < pieceSize-3; i += 4 {
			counts[0][sample[i]]++
			counts[1][sample[i+1]]++
			counts[2][sample[i+2]]++
			counts[3][sample[i+3]]++
		}
	}
	for b := range c.sample {
		c.sample[b] = int(counts[0][b] + counts[1][b] + counts[2][b] + counts[3][b])
	}
}

func (c *literalCoder) bitsOfSample() (n int) {
	for b := range c.sample {
		n += c.sample[b] * (huffmanLog + 1 - int(c.weights[b]))
	}
	return n
}

// chooseWeights gives every byte a code, since the sample may have missed it, and
// reports whether the code is worth using. A byte of weight w takes 1<<(w-1) slots.
func (c *literalCoder) chooseWeights() bool {
	const shared = huffmanSlots - 256
	// Bytes as even as those of times gain next to nothing.
	if slices.Max(c.sample[:]) <= literalSample/100 {
		return false
	}
	left := huffmanSlots
	for b := range c.sample {
		weight := bits.Len(uint(1 + c.sample[b]*shared/literalSample))
		c.weights[b] = byte(weight)
		left -= 1 << ((weight - 1) & 63)
	}
	// Rounding down has left slots over. They go first to the bytes with the most
	// occurrences for each slot, which is counted in sixteenths.
	for least := 32; left > 0; least = least * 3 / 4 {
		for b := range c.sample {
			if slots := 1 << ((c.weights[b] - 1) & 63); 16*c.sample[b] >= least*slots && slots <= left {
				c.weights[b]++
				left -= slots
			}
		}
	}
	c.sampleBits = c.bitsOfSample()
	// A decoder takes the longest code's length from the weights.
	return c.sampleBits < 7*literalSample && slices.Contains(c.weights[:], 1)
}

// assignCodes hands out the slots by rising weight, and within that by byte.
func (c *literalCoder) assignCodes() {
	var next [huffmanLog + 2]uint16 // the first free slot, by weight
	for _, weight := range c.weights {
		next[weight+1] += 1 << (weight - 1)
	}
	for weight := 1; weight < len(next); weight++ {
		next[weight] += next[weight-1]
	}
	for b, weight := range c.weights {
		c.codes[b].code = next[weight] >> (weight - 1)
		c.codes[b].length = uint16(huffmanLog + 1 - weight)
		next[weight] += 1 << (weight - 1)
	}
}

// writeStream writes literals from the last to the first, and returns the number of bytes.
func (t *huffmanTable) writeStream(out, literals []byte) int {
	var w bitWriter
	odd := len(literals) % huffmanGroup
	writeCodes(&w, out, literals[odd:], t)
	for _, b := range slices.Backward(literals[:odd]) {
		w.add(uint64(t[b].code), uint64(t[b].length))
	}
	return w.close(out)
}

// writeCodesPortable writes whole groups of literals, from the last to the first.
func writeCodesPortable(w *bitWriter, out, literals []byte, t *huffmanTable) {
	stream := *w
	for ; len(literals) >= huffmanGroup; literals = literals[:len(literals)-huffmanGroup] {
		for _, b := range slices.Backward(literals[len(literals)-huffmanGroup:]) {
			stream.add(uint64(t[b].code), uint64(t[b].length))
		}
		stream.flush(out)
	}
	*w = stream
}

//go:build !purego

package number

import (
	"math"
	"slices"

	"golang.org/x/sys/cpu"
)

// The lengths, signs and points of a signal's numbers cannot be predicted, and
// a byte loop spends most of its time on wrong guesses. With AVX2 two passes
// take no branch on the text: one finds the words, and one converts four words
// at a time. Short words, which most signals have, fit one vector together. For
// others it looks up each word's shape in a table.

const (
	blockBytes = 32   // findEdges reads this many at a time
	wordBytes  = 16   // convertWords reads this many from each word's start
	shortBytes = 8    // convertShortWords takes words up to this length
	groupWords = 4    // both convert this many at a time
	chunkBytes = 1024 // what the two passes take turns on
)

// appendBulk reads most words of text, which the bytes from low to high part,
// and leaves the rest. Unless used is 0, text[used] is such a byte.
func appendBulk(dst []float64, text []byte, low, high byte) (values []float64, used, bad int) {
	if len(text) < 2*blockBytes+wordBytes || !cpu.X86.HasAVX2 || !cpu.X86.HasBMI1 || !cpu.X86.HasPOPCNT {
		return dst, 0, 0
	}
	return appendChunks(dst, text, low, high)
}

// appendChunks stands apart because of its large frame. A position's three numbers
// would otherwise double the stack of every source's reader.
func appendChunks(dst []float64, text []byte, low, high byte) (values []float64, used, bad int) {
	var edges [chunkBytes + 8]uint16
	short := true // as far as we know
	for len(text)-used >= blockBytes+wordBytes {
		chunk := text[used:]
		length := min(len(chunk)-wordBytes, chunkBytes) &^ (blockBytes - 1)
		words := findEdges(&edges[0], &chunk[0], length, low, high-low, &setBits) / 2 &^ (groupWords - 1)
		if words == 0 {
			break
		}
		first := len(dst)
		dst = slices.Grow(dst, words)[:first+words]
		end := int(edges[2*words-1])
		used += end
		short = short && end <= (shortBytes+1)*words && convertShortWords(&dst[first], &chunk[0], &edges[0], words)
		if short || convertWords(&dst[first], &chunk[0], &edges[0], words, &shapes.digits, &shapes.divisor) {
			continue
		}
		if others := convertOthers(dst[first:], chunk, edges[:], &bad); others > words/2 {
			break // long numbers are read faster without the two passes
		}
	}
	return dst, used, bad
}

// convertOthers reads the words for which convertWords gave NaN, and counts them.
func convertOthers(values []float64, text []byte, edges []uint16, bad *int) (others int) {
	for i, v := range values {
		if !math.IsNaN(v) {
			continue
		}
		start := int(edges[2*i])
		end := int(edges[2*i+1])
		v, n := Prefix(text[start:])
		if start+n != end {
			v = orNull(text[start:end], bad)
		}
		values[i] = v
		others++
	}
	return others
}

// findEdges writes the offsets at which words start and end, in turn, and
// returns their count. It may write eight more. The bytes from low to low+span
// part words.
//
//go:noescape
func findEdges(edges *uint16, text *byte, length int, low, span byte, setBits *[256][8]byte) int

// convertWords writes each word's number, or NaN for any but a plain decimal
// of up to exactDigits digits. It reports whether there was no NaN.
//
//go:noescape
func convertWords(dst *float64, text *byte, edges *uint16, words int, digits *[shapeCount][wordBytes]byte, divisor *[shapeCount]float64) bool

// convertShortWords is convertWords for words of up to shortBytes that end in a
// digit. If it reports that there was any other, all that it wrote is worthless.
//
//go:noescape
func convertShortWords(dst *float64, text *byte, edges *uint16, words int) bool

// setBits lists the positions of each byte's set bits.
var setBits = func() (table [256][8]byte) {
	for b := range table {
		list := table[b][:0]
		for bit := range byte(8) {
			if b>>bit&1 == 1 {
				list = append(list, bit)
			}
		}
	}
	return table
}()

// A word's shape is 32×length + 16×minus + point−1. The length stops at
// wordBytes+1. The point is the offset of the first one from 1 on, which may
// lie past the word, or wordBytes.
const shapeCount = (wordBytes + 2) * 2 * wordBytes

type shapeTable struct {
	digits  [shapeCount][wordBytes]byte // a shuffle that keeps the digits, aligned right
	divisor [shapeCount]float64         // a signed power of ten, or NaN
}

var shapes = func() (table shapeTable) {
	const zero = 0x80 // in a shuffle
	for shape := range shapeCount {
		length := shape / 32
		minus := shape / 16 % 2
		point := shape%16 + 1
		digits := make([]byte, 0, wordBytes+1)
		for i := minus; i < length; i++ {
			if i != point {
				digits = append(digits, byte(i))
			}
		}
		if length > wordBytes || len(digits) == 0 || len(digits) > exactDigits {
			table.divisor[shape] = math.NaN()
			continue
		}
		table.divisor[shape] = withSign(exactPowers[max(length-1-point, 0)], uint64(minus))
		for i := range wordBytes - len(digits) {
			table.digits[shape][i] = zero
		}
		copy(table.digits[shape][wordBytes-len(digits):], digits)
	}
	return table
}()

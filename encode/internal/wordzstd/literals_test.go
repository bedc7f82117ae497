package wordzstd

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// skewed returns n bytes from lowest up, of which the lower are more common.
func skewed(random *rand.Rand, n int, lowest byte) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = lowest + byte(random.IntN(1+random.IntN(32)))
	}
	return data
}

func TestACodeIsUsedAgainOnlyWhereTheDecoderHasIt(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	low := skewed(random, maxBlock, 0)
	high := skewed(random, maxBlock, 128)
	noise := column(maxBlock/8, func(int) uint64 { return random.Uint64() })
	withEveryByte := slices.Clone(low)
	for b := range 256 {
		withEveryByte[1000+b] = byte(b) // between the pieces of the sample
	}
	const raw, own, reused = rawLiterals, huffmanLiterals, treelessLiterals
	e := new(Encoder) // each frame follows one that ended with a code
	decoder := newDecoder(t)
	for _, c := range []struct {
		name    string
		data    []byte
		swollen int // the block, counted from 1, that gains nothing for all its code
		want    []byte
	}{
		{"bytes that the sample missed", slices.Concat(low, withEveryByte), 0, []byte{own, reused}},
		{"other bytes", slices.Concat(low, high, low), 0, []byte{own, own, own}},
		{"noise in between", slices.Concat(low, noise, low), 0, []byte{own, raw, own}},
		{"a block stored raw", slices.Concat(low, high, high), 2, []byte{own, own, own}},
	} {
		var kinds []byte
		frame := e.frame(nil, c.data, func(dst []byte, from, to int) []byte {
			start := len(dst)
			dst = appendSequenceCount(e.appendLiterals(dst, c.data[from:to]), 0)
			kinds = append(kinds, dst[start]&0xf)
			if len(kinds) == c.swollen {
				dst = append(dst, noise...)
			}
			return dst
		})
		got, err := decoder.DecodeAll(frame, nil)
		if err != nil || !bytes.Equal(got, c.data) {
			t.Errorf("%s: %d bytes became %d or others: %v", c.name, len(c.data), len(got), err)
		}
		if !bytes.Equal(kinds, c.want) {
			t.Errorf("%s: the literals are of types %b, want %b", c.name, kinds, c.want)
		}
	}
}

package wordzstd

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/klauspost/compress/zstd"
)

// copiesRoundTrip describes a random column of at least size bytes.
func copiesRoundTrip(t testing.TB, e *Encoder, decoder *zstd.Decoder, random *rand.Rand, size int) {
	t.Helper()
	width := 4 << random.IntN(2)
	var whole, data []byte
	var copies []Copy
	for len(whole) < max(size, 4096) || len(data) > len(whole)/2 {
		if len(whole) == 0 || len(whole) < size && random.IntN(2) == 0 {
			written := patchwork(random, 1+random.IntN(1<<random.IntN(15)))
			whole = append(whole, written...)
			data = append(data, written...)
		}
		k := Copy{After: len(data), Length: width * (16 + random.IntN(1<<random.IntN(16))), Distance: width}
		if random.IntN(2) == 0 {
			k.Distance += width * random.IntN(len(whole)/width)
		}
		for range k.Length {
			whole = append(whole, whole[len(whole)-k.Distance])
		}
		copies = append(copies, k)
	}
	got, err := decoder.DecodeAll(e.Copies(nil, data, copies, len(whole), width == 8), nil)
	if err != nil || !bytes.Equal(got, whole) {
		t.Fatalf("%d bytes in %d copies became %d or others: %v", len(whole), len(copies), len(got), err)
	}
}

// sharedRampsRoundTrip describes channels that share their times, at any rate and
// across any carry. It returns how many of the ramps were strides.
func sharedRampsRoundTrip(t testing.TB, e *Encoder, decoder *zstd.Decoder, random *rand.Rand) (strides int) {
	t.Helper()
	steps := []float64{0, 1, 256, 1e5, 1e6, 1e9 / 44100, 1 << 30}
	step := steps[random.IntN(len(steps))]
	next := random.Uint64()>>3 | (1<<random.IntN(50) - 1)
	words := minStride + random.IntN(1<<random.IntN(15))
	var whole, data []byte
	var copies []Copy
	for range 1 + random.IntN(3) {
		ramp := column(words, func(i int) uint64 { return next + uint64(step*float64(i)) })
		next += uint64(step * float64(words))
		strides += min(1, findStride(ramp).count)
		data = append(data, ramp...)
		whole = append(whole, bytes.Repeat(ramp, 6)...)
		copies = append(copies, Copy{After: len(data), Length: 5 * len(ramp), Distance: len(ramp)})
	}
	if random.IntN(2) == 0 { // the column ends with a ramp
		whole = append(whole, data[:8*minStride]...)
		data = append(data, data[:8*minStride]...)
	}
	got, err := decoder.DecodeAll(e.Copies(nil, data, copies, len(whole), true), nil)
	if err != nil || !bytes.Equal(got, whole) {
		t.Fatalf("ramps of %d words in steps of %v became %d bytes or others: %v", words, step, len(got), err)
	}
	return strides
}

func TestSharedRampsComeBack(t *testing.T) {
	e := new(Encoder)
	decoder := newDecoder(t)
	random := rand.New(rand.NewPCG(6, 6))
	strides := 0
	for range 300 {
		strides += sharedRampsRoundTrip(t, e, decoder, random)
	}
	if strides < 100 {
		t.Errorf("only %d ramps were strides", strides)
	}
}

func TestCopiesComeBack(t *testing.T) {
	e := new(Encoder)
	decoder := newDecoder(t)
	random := rand.New(rand.NewPCG(5, 5))
	for range 60 {
		copiesRoundTrip(t, e, decoder, random, random.IntN(300_000))
	}
}

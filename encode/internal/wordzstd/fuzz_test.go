package wordzstd

import (
	"math/rand/v2"
	"testing"
)

// FuzzWords takes the column itself from the fuzzer. Shrinking each new input
// would take up most of a run, so leave that out:
//
//	go test ./encode/internal/wordzstd -run - -fuzz Words -fuzzminimizetime 0
func FuzzWords(f *testing.F) {
	e := new(Encoder)
	decoder := newDecoder(f)
	f.Add([]byte("0123456701234567aaaaaaaaaaaaaaaa01234xyz"))
	f.Add(decimals(rand.New(rand.NewPCG(1, 1)), 400))
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:min(len(data), MaxBytes)&^7]
		roundTrip(t, e, decoder, data)
		if len(data) > 0 {
			tailsRoundTrip(t, e, decoder, data)
		}
	})
}

// FuzzColumns reaches what only long columns do, such as a second block. It makes
// one from a seed, with a length of any order.
func FuzzColumns(f *testing.F) {
	e := new(Encoder)
	decoder := newDecoder(f)
	for kind := range uint8(5) {
		f.Add(uint64(1), kind)
	}
	f.Fuzz(func(t *testing.T, seed uint64, kind uint8) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := 1 + random.IntN(MaxBytes/8>>random.IntN(8))
		switch kind % 5 {
		case 0:
			roundTrip(t, e, decoder, patchwork(random, n))
		case 1:
			roundTrip(t, e, decoder, decimals(random, n))
		case 2:
			tailsRoundTrip(t, e, decoder, decimals(random, n))
		case 3:
			sharedRampsRoundTrip(t, e, decoder, random)
		default:
			copiesRoundTrip(t, e, decoder, random, 4*n)
		}
	})
}

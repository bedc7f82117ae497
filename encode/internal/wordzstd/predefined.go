package wordzstd

import "sync"

// A block's own tables save a byte or two on each sequence. For fewSequences they take
// far longer to build than to use, and with a copy for each sparseCopy bytes of the
// column the saving is nothing beside its values.
const (
	fewSequences = 40
	sparseCopy   = 2048
)

// predefined returns the tables of section 3.1.1.3.2.2 of RFC 8878, which never change.
var predefined = sync.OnceValue(func() *[3]table {
	t := new([3]table)
	t[literalCode].fill(&[64]int{
		4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 1, 1,
		2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 2, 1, 1, 1, 1, 1,
		rare, rare, rare, rare,
	}, 6)
	t[offsetCode].fill(&[64]int{
		1, 1, 1, 1, 1, 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 1, 1, 1, 1, 1, rare, rare, rare, rare, rare,
	}, 5)
	t[matchCode].fill(&[64]int{
		1, 4, 3, 2, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, rare, rare,
		rare, rare, rare, rare, rare,
	}, 6)
	return t
})

package wordzstd

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

const (
	tableLog  = 7
	tableSize = 1 << tableLog
)

// A block's sequences are written with finite state entropy (FSE), as section
// 4.1 of RFC 8878 has it. For each of the three kinds of code, build turns the
// block's counts into normalized counts that add up to tableSize, spreads the
// codes over that many states as a decoder will, and inverts the decoder's moves
// into transitions. writeBits then follows those from the last sequence to the
// first.

// table is the FSE table of one kind of code.
type table struct {
	log         uint64
	transitions [64 * tableSize]transition // by code and state
}

// transition is a move from one state to one that stands for a code: from the
// lowest byte, the new state, how many bits a decoder needs to come back, and those.
type transition uint32

func (t *table) from(state transition, code sequence) transition {
	return t.transitions[code&63*tableSize|sequence(state%tableSize)]
}

// of returns the transitions to one code, by state.
func (t *table) of(code int) *[tableSize]transition {
	return (*[tableSize]transition)(t.transitions[code*tableSize:])
}

// The ways in which a block gives a table.
const predefinedMode, rleMode, fseMode = 0, 1, 2

// build makes the table for the counts and appends its description. It returns
// the table's mode.
func (t *table) build(dst []byte, counts *[64]uint32) ([]byte, byte) {
	total := 0
	for _, count := range counts {
		total += int(count)
	}
	if only := slices.Index(counts[:], uint32(total)); only >= 0 {
		t.log = 0
		t.transitions[only*tableSize] = 0
		return append(dst, byte(only)), rleMode
	}
	normalized := normalize(counts, total)
	t.fill(&normalized, tableLog)
	return appendTableDescription(dst, &normalized), fseMode
}

// rare is the normalized count of a code that deserves less than one state.
const rare = -1

// fill makes the transitions for normalized counts that add up to 1<<log.
func (t *table) fill(normalized *[64]int, log int) {
	size := 1 << log
	var symbols [tableSize]uint8
	nextState := *normalized
	firstRare := size // rare codes take the last states
	for code, count := range normalized {
		if count == rare {
			firstRare--
			symbols[firstRare] = uint8(code)
			nextState[code] = 1
		}
	}
	state := 0
	step := size/2 + size/8 + 3
	for code, count := range normalized {
		for range count {
			symbols[state] = uint8(code)
			state = (state + step) & (size - 1)
			for state >= firstRare {
				state = (state + step) & (size - 1)
			}
		}
	}
	// A decoder numbers a code's states from its normalized count up. From each
	// it reads some bits and adds them to a base; this is the inverse.
	for state, code := range symbols[:size] {
		width := log + 1 - bits.Len(uint(nextState[code]))
		moves := t.of(int(code))[nextState[code]<<width-size:][:1<<width]
		nextState[code]++
		move := transition(state | width<<8)
		for i := range moves {
			moves[i] = move
			move += 1 << 16
		}
	}
	t.log = uint64(log)
}

// normalize divides the table among the codes that occur.
func normalize(counts *[64]uint32, total int) (normalized [64]int) {
	left := tableSize
	for code, count := range counts {
		if count > 0 {
			normalized[code] = max(1, (int(count)*tableSize+total/2)/total)
			left -= normalized[code]
		}
	}
	for left != 0 {
		largest := slices.Index(normalized[:], slices.Max(normalized[:]))
		change := max(left, -normalized[largest]/2)
		normalized[largest] += change
		left -= change
	}
	return normalized
}

// appendTableDescription appends the FSE table description, as section 4.1.1 of the RFC has it.
func appendTableDescription(dst []byte, normalized *[64]int) []byte {
	var pending, n int
	put := func(value, width int) {
		pending |= value << n
		for n += width; n >= 8; n -= 8 {
			dst = append(dst, byte(pending))
			pending >>= 8
		}
	}
	put(tableLog-5, 4)
	left := tableSize
	for code := 0; left > 0; code++ {
		// Values run from 0 to left+1, and the lowest take one bit less.
		width := bits.Len(uint(left + 1))
		short := 1<<width - 1 - (left + 1)
		switch value := normalized[code] + 1; {
		case value < short:
			put(value, width-1)
		case value < 1<<(width-1):
			put(value, width)
		default:
			put(value+short, width)
		}
		left -= normalized[code]
		if normalized[code] == 0 {
			zeros := slices.IndexFunc(normalized[code+1:], func(count int) bool { return count > 0 })
			code += zeros
			for ; zeros >= 3; zeros -= 3 {
				put(3, 2)
			}
			put(zeros, 2)
		}
	}
	put(0, 7)
	return dst
}

func appendSequenceCount(dst []byte, n int) []byte {
	switch {
	case n < 0x80:
		return append(dst, byte(n))
	case n < 0x7f00:
		return append(dst, byte(n>>8|0x80), byte(n))
	}
	return binary.LittleEndian.AppendUint16(append(dst, 0xff), uint16(n-0x7f00))
}

// appendTables builds the three tables, and appends their modes and descriptions.
func (e *Encoder) appendTables(dst []byte, counts *[3][64]uint32) []byte {
	modes := len(dst)
	dst = append(dst, 0)
	for kind := range e.tables {
		var mode byte
		dst, mode = e.tables[kind].build(dst, &counts[kind])
		dst[modes] |= mode << (6 - 2*kind)
	}
	return dst
}

// appendSequences appends the sequences section. With sparse, few sequences take the predefined tables.
func (e *Encoder) appendSequences(dst []byte, sparse bool) []byte {
	dst = appendSequenceCount(dst, e.sequenceCount)
	tables := &e.tables
	switch {
	case e.sequenceCount == 0:
		return dst
	case sparse && e.sequenceCount <= fewSequences:
		tables = predefined()
		dst = append(dst, predefinedMode)
	default:
		dst = e.appendTables(dst, &e.counts)
	}
	dst = slices.Grow(dst, 8*e.sequenceCount+16)
	return dst[:len(dst)+writeBits(dst[len(dst):cap(dst)], e.sequences[:e.sequenceCount], tables)]
}

// writeBits writes the sequences from last to first, as a decoder reads the
// stream from its end. It returns the number of bytes.
func writeBits(out []byte, sequences []sequence, t *[3]table) int {
	last := sequences[len(sequences)-1]
	literal := t[literalCode].from(0, last)
	offset := t[offsetCode].from(0, last>>6)
	match := t[matchCode].from(0, last>>12)
	pending := uint64(last >> 24)
	n := uint64(last >> 18 & 63)
	at := uint64(0)
	for i := len(sequences) - 2; i >= 0; i-- {
		binary.LittleEndian.PutUint64(out[at:at+8:at+8], pending)
		at += n >> 3
		pending >>= n & 56
		n &= 7

		// From the top down, so that each part costs one shift.
		s := sequences[i]
		literal = t[literalCode].from(literal, s)
		offset = t[offsetCode].from(offset, s>>6)
		match = t[matchCode].from(match, s>>12)
		all := uint64(s>>24)<<(literal>>8&63) | uint64(literal>>16)
		all = all<<(match>>8&63) | uint64(match>>16)
		all = all<<(offset>>8&63) | uint64(offset>>16)
		pending |= all << (n & 63)
		n += uint64(s>>18&63) + uint64(uint8(literal>>8+match>>8+offset>>8))
	}
	binary.LittleEndian.PutUint64(out[at:], pending)
	at += n >> 3
	pending >>= n & 56
	n &= 7
	put := func(state transition, width uint64) {
		pending |= uint64(state%tableSize) << n
		n += width
	}
	put(match, t[matchCode].log)
	put(offset, t[offsetCode].log)
	put(literal, t[literalCode].log)
	put(1, 1) // marks the end
	binary.LittleEndian.PutUint64(out[at:], pending)
	return int(at + (n+7)/8)
}

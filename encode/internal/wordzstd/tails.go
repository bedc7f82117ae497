package wordzstd

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// A float64's tail is its low bytes and its head the others. Short decimals
// share few tails: numbers with two decimals below 64 have 200 of six bytes. The
// readings of a converter repeat whole, which is a tail of eight.
//
// Where one width suits nearly every value of a column, each value is a copy of
// the last equal tail and then its head as literals. The match length never
// varies, and the literal length only after a miss: a value whose tail is new,
// and which is all literals. So between two misses only the distances need coding,
// in a loop without a branch.

// tailLinks is what linkTails finds.
type tailLinks struct {
	last      [1 << 16]uint16 // by a tail's hash, the last word that had it
	distances [1 << 16]uint16 // words back to an equal tail; 0 for a miss
	misses    [1 << 16]uint16 // the words that are, in order
	literals  [MaxBytes + 8]byte
}

// tailCoder writes the blocks of a column that suits it.
type tailCoder struct {
	tailLinks
	width     int // of a tail
	missCount int
	runs      []hitRun // of the block in hand
}

// hitRun is the words from start to before end, none of which is a miss.
type hitRun struct {
	start, end int
	literals   int // before the first
}

// linkTailsPortable links each word of data, of which there is at least one,
// to the last with the same tail. It returns the number of misses. The first
// 1<<hashBits entries of last must be zero.
func linkTailsPortable(l *tailLinks, data []byte, width, hashBits int) int {
	headBits := uint(64-8*width) & 63
	copy(l.literals[:8], data)
	l.distances[0] = 0
	l.misses[0] = 0
	misses := 1
	at := 8
	for i := 1; i < len(data)/8; i++ {
		w := word(data, i)
		slot := &l.last[uint16(w<<headBits*multiplier>>(uint(64-hashBits)&63))]
		same := int(*slot)
		*slot = uint16(i)
		if (word(data, same)^w)<<headBits == 0 {
			l.distances[uint16(i)] = uint16(i - same)
			binary.LittleEndian.PutUint64(l.literals[at:], w>>(-headBits&63))
			at += 8 - width
			continue
		}
		l.distances[uint16(i)] = 0
		l.misses[uint16(misses)] = uint16(i)
		misses++
		binary.LittleEndian.PutUint64(l.literals[at:], w)
		at += 8
	}
	return misses
}

// link prepares a column, and reports whether it suits.
func (c *tailCoder) link(data []byte) bool {
	n := len(data) / 8
	if n < 2*tailTrial {
		return false
	}
	width := c.bestWidth(data)
	if width == 0 {
		return false
	}
	c.linkAt(data, width)
	return c.missCount <= n/6 && !c.repeatsStretches(data)
}

func (c *tailCoder) linkAt(data []byte, width int) {
	c.width = width
	clear(c.last[:])
	c.missCount = linkTails(&c.tailLinks, data, width, 16)
}

// tailTrial is how many words choose the width.
const tailTrial = 1024

// bestWidth estimates the bits that a value takes with each width. It returns 0
// if followLinks, which chooses for each value, promises clearly fewer.
func (c *tailCoder) bestWidth(data []byte) int {
	const (
		distanceBits = 4.4 // beyond the logarithm of the number of tails
		choiceBits   = 1.8 // what followLinks spends on lengths
		worthSpeed   = 1.5 // bits
	)
	n := float64(len(data) / 8)
	// cost returns the bits of a value with so many tails, and so many bits for a head and for a miss.
	cost := func(tails, head, miss float64) float64 {
		missed := tails / n * -math.Expm1(-n/tails)
		return (1-missed)*(math.Log2(min(tails, n))+distanceBits+head) + missed*miss
	}
	whole := c.estimateTails(data, 8)
	six := c.estimateTails(data, 6)
	five := c.estimateTails(data, 5)
	const twoByteHead, threeByteHead = 10, 18
	best := 0
	least := cost(whole, 0, cost(five, threeByteHead, 64)) + choiceBits + worthSpeed
	for _, try := range []struct {
		width       int
		tails, head float64
	}{{8, whole, 0}, {6, six, twoByteHead}, {5, five, threeByteHead}} {
		if size := cost(try.tails, try.head, 64); size < least && try.tails < n/8 {
			best = try.width
			least = size
		}
	}
	return best
}

// estimateTails tells from a trial how many different tails the signal has.
func (c *tailCoder) estimateTails(data []byte, width int) float64 {
	const hashBits = 13
	clear(c.last[:1<<hashBits])
	seen := float64(linkTails(&c.tailLinks, data[len(data)/16*8:][:8*tailTrial], width, hashBits))
	share := seen / (tailTrial + 1)
	return seen / (1 - share*share) // close to the inverse of the birthday problem's formula
}

// repeatsStretches probes for several words in a row that have come before, as in
// a signal that rests or is periodic. One long match beats a match for each word.
func (c *tailCoder) repeatsStretches(data []byte) bool {
	const probes, stretch, maxSteps = 16, 4, 256
	found := 0
	for probe := range probes {
		i := (len(data)/8 - stretch) * (probe + 1) / probes
		want := [8 * stretch]byte(data[8*i:])
		for range maxSteps {
			if c.distances[i] == 0 {
				break
			}
			i -= int(c.distances[i])
			// The first word has the same tail, so the second tells more.
			if word(data, i+1) == word(want[:], 1) && [8 * stretch]byte(data[8*i:]) == want {
				found++
				break
			}
		}
	}
	return found >= probes/8
}

// literalsAt returns where the literals of word i begin, and how many misses precede it.
func (c *tailCoder) literalsAt(i int) (at, misses int) {
	misses, _ = slices.BinarySearch(c.misses[:c.missCount], uint16(i))
	return i*(8-c.width) + misses*c.width, misses
}

// findRuns lists the hits between a block's misses, and counts them.
func (c *tailCoder) findRuns(from, to int, misses []uint16) (hits int) {
	c.runs = c.runs[:0]
	run := hitRun{start: from}
	for i := 0; i <= len(misses); i++ {
		run.end = to
		if i < len(misses) {
			run.end = int(misses[i])
		}
		if run.end > run.start {
			c.runs = append(c.runs, run)
			run.literals = 8 - c.width
		}
		run.literals += 8
		run.start = run.end + 1
	}
	return to - from - len(misses)
}

// appendTails appends the frame of the column that was linked last.
func (e *Encoder) appendTails(dst, data []byte) []byte {
	return e.frame(dst, data, func(dst []byte, from, to int) []byte { return e.appendTailBlock(dst, from/8, to/8) })
}

// appendTailBlock appends the literals and sequences of the words from from to before to.
func (e *Encoder) appendTailBlock(dst []byte, from, to int) []byte {
	c := &e.tailCoder
	start, firstMiss := c.literalsAt(from)
	end, endMiss := c.literalsAt(to)
	dst = e.appendLiterals(dst, c.literals[start:end])
	hits := c.findRuns(from, to, c.misses[firstMiss:endMiss])
	if hits == 0 {
		return appendSequenceCount(dst, 0)
	}
	counts := c.codeCounts(from, to, hits)
	dst = e.appendTables(appendSequenceCount(dst, hits), &counts)
	dst = slices.Grow(dst, 8*hits+16)
	return dst[:len(dst)+c.writeSequences(dst[len(dst):cap(dst)], &e.tables)]
}

// codeCounts counts the literal lengths, and estimates the offsets from a sample.
func (c *tailCoder) codeCounts(from, to, hits int) (counts [3][64]uint32) {
	counts[matchCode][c.width-minMatch] = 1

	// writeHits needs the usual length to take at most one bit.
	counts[literalCode][8-c.width] = uint32(max(hits-len(c.runs), 8*len(c.runs)))
	for _, run := range c.runs {
		code, _, _ := literalLengthCode(run.literals)
		counts[literalCode][code]++
	}

	for code := distanceCode(1); code <= distanceCode(uint16(to-1)); code++ {
		counts[offsetCode][code] = 1
	}
	for i := from; i < to; i += 31 {
		if d := c.distances[i]; d != 0 {
			counts[offsetCode][distanceCode(d)]++
		}
	}
	return counts
}

func distanceCode(words uint16) uint64 { return uint64(bits.Len32(8*uint32(words)+repeatOffsets) - 1) }

// writeSequences is writeBits for the runs. It returns the number of bytes.
func (c *tailCoder) writeSequences(out []byte, t *[3]table) int {
	head := 8 - c.width
	usual := t[literalCode].of(head)
	var w tailWriter
	for i, run := range slices.Backward(c.runs) {
		distances := c.distances[run.start:run.end]
		if i == len(c.runs)-1 {
			last := len(distances) - 1
			if last == 0 {
				w.put(out, t, run.literals, distances[0], true)
				continue
			}
			w.put(out, t, head, distances[last], true)
			distances = distances[:last]
		}
		if len(distances)%2 == 0 {
			w.put(out, t, head, distances[len(distances)-1], false)
			distances = distances[:len(distances)-1]
		}
		writeHits(&w, out, distances[1:], usual, &t[offsetCode].transitions)
		w.put(out, t, run.literals, distances[0], false)
	}
	w.add(w.offset, t[offsetCode].log)
	w.add(w.literal, t[literalCode].log)
	return w.close(out)
}

// tailWriter holds the states of the two codes that vary.
type tailWriter struct {
	bitWriter
	literal, offset uint64
}

// put writes any sequence. The last of a block only sets the states.
func (w *tailWriter) put(out []byte, t *[3]table, literals int, distance uint16, last bool) {
	code, extraBits, extra := literalLengthCode(literals)
	offsetBits := distanceCode(distance)
	offset := t[offsetCode].from(transition(w.offset), sequence(offsetBits))
	literal := t[literalCode].from(transition(w.literal), sequence(code))
	if !last {
		w.addTransition(offset)
		w.addTransition(literal)
	}
	w.offset = uint64(offset % tableSize)
	w.literal = uint64(literal % tableSize)
	w.add(uint64(extra), uint64(extraBits))
	w.add(8*uint64(distance)+repeatOffsets-1<<offsetBits, offsetBits)
	w.flush(out)
}

// writeHitsPortable writes an even number of sequences, from the last to the
// first, whose literal length has the transitions in usual.
func writeHitsPortable(w *tailWriter, out []byte, distances []uint16, usual *[tableSize]transition, offsets *[64 * tableSize]transition) {
	stream := w.bitWriter
	offset := transition(w.offset)
	literal := transition(w.literal)
	for _, distance := range slices.Backward(distances) {
		code := distanceCode(distance) & 63
		offset = offsets[code*tableSize+uint64(offset%tableSize)]
		literal = usual[literal%tableSize]
		stream.addTransition(offset)
		stream.addTransition(literal)
		stream.add(8*uint64(distance)+repeatOffsets-1<<code, code)
		stream.flush(out)
	}
	*w = tailWriter{stream, uint64(literal % tableSize), uint64(offset % tableSize)}
}

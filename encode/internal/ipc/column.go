package ipc

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/endian"

	"swarf/encode/internal/wordzstd"
)

// Column gathers one field's values in Arrow's memory layout. Which methods
// apply depends on the field's type.
type Column struct {
	kind  arrow.Type
	rows  int
	nulls []int32 // the rows that are null

	data    []byte // values, dictionary indices, text, or one byte a Boolean
	offsets []byte // of text

	// Rows that repeat earlier ones are not written out in data.
	copies []wordzstd.Copy
	copied int          // their bytes
	ramps  map[Ramp]int // the row at which each began last

	dictionary *Column
	words      []string          // those of the dictionary
	indices    map[string]uint32 // of words, once they are more than fewWords

	// Guesses at a word's index, which are checked against words.
	lastIndex uint32
	byNumber  []uint32
}

// fewWords are searched one by one. Most dictionaries never need a map.
const fewWords = 8

func newColumn(t arrow.DataType) *Column {
	c := &Column{kind: t.ID()}
	if c.kind == arrow.DICTIONARY {
		c.dictionary = newColumn(arrow.BinaryTypes.String)
	}
	c.reset()
	return c
}

func (c *Column) reset() {
	c.rows = 0
	c.nulls = c.nulls[:0]
	c.data = c.data[:0]
	c.copies = c.copies[:0]
	c.copied = 0
	clear(c.ramps)
	if c.kind == arrow.STRING {
		c.offsets = append(c.offsets[:0], 0, 0, 0, 0)
	}
	if c.dictionary != nil {
		c.dictionary.reset()
		clear(c.indices)
		c.words = c.words[:0]
	}
}

// size returns the bytes that the column takes before compression, at most.
func (c *Column) size() int {
	n := len(c.data) + c.copied + len(c.offsets) + c.rows/8
	if c.dictionary != nil {
		n += c.dictionary.size()
	}
	return n
}

// Int adds an integer or a time.
func (c *Column) Int(v int64) {
	c.data = binary.LittleEndian.AppendUint64(c.data, uint64(v))
	c.rows++
}

// Ints adds integers or times.
func (c *Column) Ints(values []int64) {
	c.addWords(arrow.Int64Traits.CastToBytes(values))
}

// Float adds a number.
func (c *Column) Float(v float64) { c.Int(int64(math.Float64bits(v))) }

// Floats adds numbers.
func (c *Column) Floats(values []float64) {
	c.addWords(arrow.Float64Traits.CastToBytes(values))
}

// addWords adds 64-bit values that are in the processor's byte order.
func (c *Column) addWords(words []byte) {
	dst := c.extend(len(words)/8, 8)
	copy(dst, words)
	if endian.IsBigEndian {
		for word := range slices.Chunk(dst, 8) {
			slices.Reverse(word)
		}
	}
}

// Bool adds a Boolean.
func (c *Column) Bool(v bool) {
	var b byte
	if v {
		b = 1
	}
	c.data = append(c.data, b)
	c.rows++
}

// Text adds UTF-8 to a text column.
func Text[T string | []byte](c *Column, text T) {
	c.data = append(c.data, text...)
	c.offsets = binary.LittleEndian.AppendUint32(c.offsets, uint32(len(c.data)))
	c.rows++
}

// Word adds UTF-8 to a dictionary column.
func (c *Column) Word(word string) {
	// Neighbours often agree, which saves the look-up.
	if int(c.lastIndex) >= len(c.words) || c.words[c.lastIndex] != word {
		c.lastIndex = c.index(word)
	}
	c.data = binary.LittleEndian.AppendUint32(c.data, c.lastIndex)
	c.rows++
}

// NumberedWord is a faster Word, as NumberedIndex says.
func (c *Column) NumberedWord(number int, word string) {
	c.data = binary.LittleEndian.AppendUint32(c.data, c.NumberedIndex(number, word))
	c.rows++
}

// index returns a word's place in the dictionary, where it adds a new one.
func (c *Column) index(word string) uint32 {
	if len(c.words) <= fewWords {
		if i := slices.Index(c.words, word); i >= 0 {
			return uint32(i)
		}
	} else if i, ok := c.indices[word]; ok {
		return i
	}
	c.words = append(c.words, word)
	Text(c.dictionary, word)
	if len(c.words) > fewWords {
		if c.indices == nil {
			c.indices = map[string]uint32{}
		}
		for i := len(c.indices); i < len(c.words); i++ {
			c.indices[c.words[i]] = uint32(i)
		}
	}
	return uint32(len(c.words) - 1)
}

// Null adds a null.
func (c *Column) Null() {
	c.nulls = append(c.nulls, int32(c.rows))
	switch c.kind {
	case arrow.STRING:
		Text(c, "")
	case arrow.DICTIONARY:
		clear(c.extend(1, 4))
	default:
		c.Int(0)
	}
}

// MinCopy is the fewest rows for which a copy is cheaper than the values.
const MinCopy = 16

// Repeat adds the integer or word that has just been added n more times.
func (c *Column) Repeat(n int) {
	if n >= MinCopy {
		c.addCopy(c.rows-1, n)
		return
	}
	width := c.width()
	start := len(c.data) - width
	c.extend(n, width)
	fill(c.data[start:], width)
}

// Ramp describes evenly spaced times.
type Ramp struct {
	Last int64
	Rate float64
	Rows int
}

// Recall adds a ramp if the column holds it already. Otherwise it returns false,
// and the caller must add those times next.
func (c *Column) Recall(r Ramp) bool {
	if c.ramps == nil {
		c.ramps = map[Ramp]int{}
	}
	row, known := c.ramps[r]
	c.ramps[r] = c.rows
	if known {
		c.addCopy(row, r.Rows)
	}
	return known
}

// addCopy adds n integers or words that equal those from an earlier row on.
func (c *Column) addCopy(row, n int) {
	width := c.width()
	c.copies = append(c.copies, wordzstd.Copy{After: len(c.data), Length: n * width, Distance: (c.rows - row) * width})
	c.copied += n * width
	c.rows += n
}

func (c *Column) width() int {
	if c.kind == arrow.DICTIONARY {
		return 4
	}
	return 8
}

// fill repeats the first period bytes of b to its end.
func fill(b []byte, period int) {
	for done := period; done < len(b); done *= 2 {
		copy(b[done:], b[:done])
	}
}

// expand appends the values with the copies written out.
func (c *Column) expand(dst []byte) []byte {
	dst = slices.Grow(dst, len(c.data)+c.copied)
	at := 0
	for _, k := range c.copies {
		dst = append(dst, c.data[at:k.After]...)
		at = k.After
		from := len(dst) - k.Distance
		dst = dst[:len(dst)+k.Length]
		fill(dst[from:], k.Distance)
	}
	return append(dst, c.data[at:]...)
}

// extend adds n rows and returns their bytes, which hold anything.
func (c *Column) extend(n, width int) []byte {
	start := len(c.data)
	c.data = slices.Grow(c.data, n*width)[:start+n*width]
	c.rows += n
	return c.data[start:]
}

// validity appends the bitmap of the rows that are not null.
func (c *Column) validity(dst []byte) []byte {
	for range (c.rows + 7) / 8 {
		dst = append(dst, 0xff)
	}
	for _, row := range c.nulls {
		dst[row/8] &^= 1 << (row % 8)
	}
	return dst
}

// bits appends a Boolean column as a bitmap.
func (c *Column) bits(dst []byte) []byte {
	for row, b := range c.data {
		if row%8 == 0 {
			dst = append(dst, 0)
		}
		dst[row/8] |= b << (row % 8)
	}
	return dst
}

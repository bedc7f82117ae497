package ipc

import "encoding/binary"

// NumberedIndex returns the index of a word for Indices, and adds a new one to the
// dictionary. It is fast for words that take turns, each of which mostly comes with
// the same small number.
func (c *Column) NumberedIndex(number int, word string) uint32 {
	if number >= len(c.byNumber) {
		c.byNumber = append(c.byNumber, make([]uint32, number+1-len(c.byNumber))...)
	}
	index := &c.byNumber[number]
	if int(*index) >= len(c.words) || c.words[*index] != word {
		*index = c.index(word)
	}
	return *index
}

// Indices adds words that are in the dictionary.
func (c *Column) Indices(indices []uint32) {
	dst := c.extend(len(indices), 4)
	for i, index := range indices {
		binary.LittleEndian.PutUint32(dst[4*i:], index)
	}
}

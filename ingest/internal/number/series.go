package number

import (
	"bytes"
	"iter"

	"swarf/ingest"
)

// AppendSeries appends the numbers of text, which white space parts. A word
// that is no number gives ingest.Null; bad counts those.
func AppendSeries(dst []float64, text []byte) (values []float64, bad int) {
	for word := range Words(text) {
		v, ok := Parse(word)
		if !ok {
			v = ingest.Null()
			bad++
		}
		dst = append(dst, v)
	}
	return dst, bad
}

// AppendList is AppendSeries for what stands between the brackets of a JSON
// array: commas part the numbers, and white space may surround them.
func AppendList(dst []float64, text []byte) (values []float64, bad int) {
	if len(trim(text)) == 0 {
		return dst, 0
	}
	for element := range bytes.SplitSeq(text, []byte(",")) {
		v, ok := Parse(trim(element))
		if !ok {
			v = ingest.Null()
			bad++
		}
		dst = append(dst, v)
	}
	return dst, bad
}

// Words yields the words of a series, one for each value of AppendSeries.
func Words(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := 0; i < len(text); i++ {
			start := i
			for i < len(text) && !isSpace(text[i]) {
				i++
			}
			if i > start && !yield(text[start:i]) {
				return
			}
		}
	}
}

// isSpace takes every control character for white space.
func isSpace(c byte) bool { return c <= ' ' }

func trim(text []byte) []byte {
	for len(text) > 0 && isSpace(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isSpace(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

package document

import (
	"bytes"

	"swarf/ingest"
	"swarf/ingest/internal/markup"
	"swarf/ingest/internal/number"
	"swarf/ingest/internal/reading"
)

// Nearly every XML observation is written like an earlier one of its list, but for
// its sequence, time and text. So the first of each item leaves a shape, and the later
// ones are compared with that. Their numbers are read where they stand, and end where
// their digits do. Whatever is untidy fits no shape, and is left to the scanner.

// maxShapes covers the items that change often in one component.
const maxShapes = 8

// shape is how the plain observations of one item are written.
type shape struct {
	markup.Shape
	item     *ingest.Item
	isNumber bool // its item is a sample of one number
	next     int  // the shape that came after it last time, as items take turns
}

func (d *Decoder) learnShape(who *identity, it *ingest.Item) {
	learnt, ok := d.xml.Shape(who.sequence, who.time)
	if !ok {
		return
	}
	if len(d.shapes) == maxShapes {
		d.shapes = d.shapes[:0]
	}
	d.shapes = append(d.shapes, shape{Shape: learnt, item: it, isNumber: reading.IsOneNumber(it), next: len(d.shapes)})
}

// xmlRepeats reads observations for as long as each has a known shape.
func (d *Decoder) xmlRepeats() {
	if len(d.shapes) == 0 {
		return
	}
	last := &d.shapes[len(d.shapes)-1]
	i := last.next
	for misses := 0; misses < len(d.shapes); {
		if d.xmlRepeat(&d.shapes[i]) {
			last.next = i
			last = &d.shapes[i]
			i = last.next
			misses = 0
			continue
		}
		misses++
		i++
		if i == len(d.shapes) {
			i = 0
		}
	}
}

// xmlRepeat reads the next observation if it has the shape.
func (d *Decoder) xmlRepeat(shape *shape) bool {
	doc := d.xml.Ahead()
	sequence, time, n := d.matchStartTag(doc, shape)
	if n == 0 {
		return false
	}
	doc = doc[n:]
	if shape.isNumber {
		if value, n := number.Prefix(doc); n > 0 && bytes.HasPrefix(doc[n:], shape.EndTag) {
			d.xml.PassTo(doc[n+len(shape.EndTag):])
			d.newObservation(shape.item, sequence, time).Values = d.frame.KeepValues(value)
			return true
		}
	}
	text, doc, ok := markup.CutText(doc)
	if !ok || !bytes.HasPrefix(doc, shape.EndTag) {
		return false
	}
	d.xml.PassTo(doc[len(shape.EndTag):])
	d.setText(d.newObservation(shape.item, sequence, time), shape.Name, markup.Trim(text))
	return true
}

// matchStartTag reads the tag at the start of doc. Its length is 0 unless it has the shape.
func (d *Decoder) matchStartTag(doc []byte, shape *shape) (sequence uint64, time int64, length int) {
	if !bytes.HasPrefix(doc, shape.Head) {
		return 0, 0, 0
	}
	at := len(shape.Head)
	var n int
	if shape.Swapped {
		time, n = d.timeBefore(shape.Middle[0], doc[at:])
	} else {
		sequence, n = number.Digits(doc[at:])
	}
	if n == 0 || !bytes.HasPrefix(doc[at+n:], shape.Middle) {
		return 0, 0, 0
	}
	at += n + len(shape.Middle)
	if shape.Swapped {
		sequence, n = number.Digits(doc[at:])
	} else {
		time, n = d.timeBefore(shape.Tail[0], doc[at:])
	}
	if n == 0 || !bytes.HasPrefix(doc[at+n:], shape.Tail) {
		return 0, 0, 0
	}
	return sequence, time, at + n + len(shape.Tail)
}

// timeBefore reads the time at the start of text, which a quote is to end. Its
// length is 0 if there is none.
func (d *Decoder) timeBefore(quote byte, text []byte) (time int64, length int) {
	time, length = d.times.Prefix(text)
	if length > 0 {
		return time, length
	}
	length = max(bytes.IndexByte(text, quote), 0)
	time, err := d.times.Parse(text[:length])
	if err != nil {
		return 0, 0
	}
	return time, length
}

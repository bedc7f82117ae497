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

// undecided is what wideRepeat gives in place of a length, for xmlRepeat to decide.
const undecided = -1

// shape is how the plain observations of one item are written.
type shape struct {
	markup.Shape
	item    *ingest.Item
	numbers int // how many its item has, if that is a sample of one or three; else 0
	next    int // the shape that came after it last time, as items take turns
}

func (d *Decoder) learnShape(who *identity, it *ingest.Item) {
	learnt, ok := d.xml.Shape(who.sequence, who.time)
	if !ok {
		return
	}
	if len(d.shapes) == maxShapes {
		d.shapes = d.shapes[:0]
	}
	d.shapes = append(d.shapes, shape{Shape: learnt, item: it, numbers: reading.PlainNumbers(it), next: len(d.shapes)})
}

// xmlRepeats reads observations for as long as each has a known shape.
func (d *Decoder) xmlRepeats() {
	shapes := d.shapes
	doc := d.xml.Ahead()
	if len(shapes) == 0 || len(doc) == 0 {
		return
	}
	last := &shapes[len(shapes)-1]
	i := last.next
	for misses := 0; misses < len(shapes); {
		shape := &shapes[i]
		n := d.wideRepeat(doc, shape)
		if n == undecided {
			n = d.xmlRepeat(doc, shape)
		}
		if n > 0 {
			doc = markup.TrimLeft(doc[n:])
			last.next = i
			last = shape
			i = shape.next
			misses = 0
			continue
		}
		misses++
		i++
		if i == len(shapes) {
			i = 0
		}
	}
	d.xml.PassTo(doc)
}

// xmlRepeat reads the observation at the start of doc. Its length is 0 unless it has the shape.
func (d *Decoder) xmlRepeat(doc []byte, shape *shape) (length int) {
	if !bytes.HasPrefix(doc, shape.Head) {
		return 0
	}
	var (
		sequence uint64
		time     int64
		n        int
	)
	at := len(shape.Head)
	if shape.Swapped {
		time, n = d.times.Prefix(doc[at:], shape.Middle[0])
	} else {
		sequence, n = number.Digits(doc[at:])
	}
	if n == 0 || !bytes.HasPrefix(doc[at+n:], shape.Middle) {
		return 0
	}
	at += n + len(shape.Middle)
	if shape.Swapped {
		sequence, n = number.Digits(doc[at:])
	} else {
		time, n = d.times.Prefix(doc[at:], shape.Tail[0])
	}
	if n == 0 || !bytes.HasPrefix(doc[at+n:], shape.Tail) {
		return 0
	}
	at += n + len(shape.Tail)

	if shape.numbers == 1 {
		value, n := number.Prefix(doc[at:])
		if n > 0 && bytes.HasPrefix(doc[at+n:], shape.EndTag) {
			d.newObservation(shape.item, sequence, time).Values = d.frame.KeepValues(value)
			return at + n + len(shape.EndTag)
		}
	}
	text, ok := markup.LiteralText(doc[at:])
	if !ok || !bytes.HasPrefix(doc[at+len(text):], shape.EndTag) {
		return 0
	}
	d.setText(d.newObservation(shape.item, sequence, time), shape.Name, markup.Trim(text))
	return at + len(text) + len(shape.EndTag)
}

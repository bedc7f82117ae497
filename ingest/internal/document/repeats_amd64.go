//go:build !purego

package document

import (
	"golang.org/x/sys/cpu"

	"swarf/ingest/internal/markup"
)

var hasVectors = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// wideRoom is the most that matchSample reads beside a shape's own bytes: a sequence,
// a time and three numbers, and one vector past the end. A shape lies earlier in the
// same document, so a vector past its end can be read too.
const wideRoom = 16 + 33 + 3*17 + 32

// wideShape lets the assembler see the fields of a markup.Shape.
type wideShape markup.Shape

// wideSample is what matchSample has read.
type wideSample struct {
	sequence uint64
	nanos    int64 // into the minute
	values   [3]float64
}

// wideRepeat is xmlRepeat for the usual sample: its time is in UTC and in the minute
// of the one before, and its numbers have under 16 characters and no exponent. Others
// are undecided.
func (d *Decoder) wideRepeat(doc []byte, shape *shape) (length int) {
	minute, start, ok := d.times.Minute()
	room := len(shape.Head) + len(shape.Middle) + len(shape.Tail) + len(shape.EndTag) + wideRoom
	if !hasVectors || !ok || shape.numbers == 0 || len(doc) < room {
		return undecided
	}
	var s wideSample
	length = matchSample(&doc[0], (*wideShape)(&shape.Shape), shape.numbers, minute, &s)
	if length <= 0 {
		return length
	}
	o := d.newObservation(shape.item, s.sequence, start+s.nanos)
	if shape.numbers == 1 { // which needs no call to copy
		o.Values = d.frame.KeepValues(s.values[0])
	} else {
		o.Values = d.frame.KeepValues(s.values[:]...)
	}
	return length
}

// matchSample returns the length of the sample at doc, 0 if that lacks the shape's
// head, or undecided.
//
//go:noescape
func matchSample(doc *byte, shape *wideShape, numbers int, minute *[16]byte, sample *wideSample) int

package spool

import (
	"encoding/binary"
	"fmt"

	"swarf/sink"
	"swarf/sink/internal/crc"
)

// label says where a source stands. Commits, marks and snapshots begin with it.
type label struct {
	number      uint64 // of the source's commit, from 1; a hole in these shows a loss
	firstOffset int64  // of the source's first commit in the log
	reported    uint64 // the last lost commit that has its gap on record
	synced      int64  // how much of the log was on disk when the commit was written
	unsound     bool   // the state lacks the changes of a lost commit
	forgotten   bool   // the commit was the source's last; see forget.go
	position    []byte
}

// The bits of a label's flags.
const (
	flagUnsound = 1 << iota
	flagForgotten
)

// record is the decoded body of a frame. Its slices point into that body, or into expanded.
type record struct {
	source []byte
	label
	previous []byte // the position before this commit
	time     int64  // of the commit, in Unix nanoseconds
	changes  []change
	entries  []Entry

	// expanded gains the content of each compressed frame, until the record's owner empties it.
	expanded []byte
}

type change struct {
	op         Op
	key, value []byte
}

func appendField[T string | []byte](b []byte, field T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

func appendLabel(b []byte, source string, l label) []byte {
	b = appendField(b, source)
	b = binary.AppendUvarint(b, l.number)
	b = binary.AppendUvarint(b, uint64(l.firstOffset))
	b = binary.AppendUvarint(b, l.reported)
	b = binary.AppendUvarint(b, uint64(l.synced))
	var flags byte
	if l.unsound {
		flags |= flagUnsound
	}
	if l.forgotten {
		flags |= flagForgotten
	}
	return appendField(append(b, flags), l.position)
}

func appendChange(b []byte, c Change) []byte {
	return appendField(appendField(append(b, byte(c.Op)), c.Key), c.Value)
}

// appendCommit appends all of a commit's body but the messages' values, which
// follow it end to end.
func appendCommit(b []byte, c *Commit, l label, previous []byte, time int64) []byte {
	b = appendLabel(b, c.Source, l)
	b = appendChanges(b, c.State)
	b = appendField(b, previous)
	b = binary.AppendUvarint(b, uint64(time))
	return appendHeads(b, c.Messages)
}

// appendCompressedCommit appends the whole body of a commit whose changes and messages are in block.
func appendCompressedCommit(b []byte, source string, l label, previous []byte, time int64, block []byte) []byte {
	b = appendLabel(b, source, l)
	b = appendField(b, previous)
	b = binary.AppendUvarint(b, uint64(time))
	return append(b, block...)
}

func appendChanges(b []byte, changes []Change) []byte {
	b = binary.AppendUvarint(b, uint64(len(changes)))
	for _, change := range changes {
		b = appendChange(b, change)
	}
	return b
}

func appendHeads(b []byte, messages []sink.Message) []byte {
	b = binary.AppendUvarint(b, uint64(len(messages)))
	for _, m := range messages {
		b = appendField(appendField(b, m.Table), m.Key)
		b = binary.AppendUvarint(b, uint64(len(m.Value)))
	}
	return b
}

// decode fills r from a frame, reusing r's storage.
func (r *record) decode(f frame) error {
	*r = record{changes: r.changes[:0], entries: r.entries[:0], expanded: r.expanded}
	if f.kind == kindReady {
		return nil
	}
	d := decoder{rest: f.body}
	r.source = d.field()
	r.label = d.label()
	switch {
	case f.kind == kindMark:
	case f.kind != kindCommit:
		if f.compressed {
			r.expand(&d)
		}
		r.decodeChanges(&d)
	case f.compressed:
		r.previous = d.field()
		r.time = int64(d.number())
		r.expand(&d)
		r.decodeChanges(&d)
		r.decodeMessages(&d, f.offset)
	default:
		r.decodeChanges(&d)
		r.previous = d.field()
		r.time = int64(d.number())
		r.decodeMessages(&d, f.offset)
	}
	if d.failed || len(d.rest) > 0 {
		return fmt.Errorf("the frame at offset %d has a right checksum and cannot be read", f.offset)
	}
	return nil
}

// expand has d go on in what the rest of it stands for.
func (r *record) expand(d *decoder) {
	start := len(r.expanded)
	var err error
	r.expanded, err = appendExpanded(r.expanded, d.rest, mostCompressed)
	d.rest = r.expanded[start:]
	d.failed = d.failed || err != nil
}

func (r *record) decodeChanges(d *decoder) {
	for n := d.number(); n > 0 && !d.failed; n-- {
		r.changes = append(r.changes, change{Op(d.number()), d.field(), d.field()})
	}
}

func (r *record) decodeMessages(d *decoder, offset int64) {
	count := d.number()
	heads := *d
	for n := count; n > 0 && !d.failed; n-- { // the values begin after the last head
		d.field()
		d.field()
		d.number()
	}
	for i := uint64(0); i < count && !d.failed; i++ {
		r.entries = append(r.entries, Entry{
			ID: offset + int64(i), Commit: offset, Source: r.source, Born: r.firstOffset, Committed: r.time,
			Table: heads.field(), Key: heads.field(), Value: d.take(heads.number()),
		})
	}
}

// verify decodes a frame whose body is not yet checked, and reports whether it
// is intact. It leaves each large value's own checksum in its entry.
func (r *record) verify(f frame) bool {
	if f.compressed {
		return crc.Update(0, f.body) == f.sum && r.decode(f) == nil
	}
	if r.decode(f) != nil {
		return false
	}
	head := len(f.body)
	for i := range r.entries {
		head -= len(r.entries[i].Value)
	}
	sum := crc.Update(0, f.body[:head])
	for i := range r.entries {
		if e := &r.entries[i]; len(e.Value) < largeValue {
			sum = crc.Update(sum, e.Value)
		} else {
			e.Sum = crc.Update(0, e.Value)
			sum = crc.Join(sum, e.Sum, len(e.Value))
		}
	}
	return sum == f.sum
}

// decoder reads fields until one is cut short, and zeros from then on.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number() uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.rest = nil
		d.failed = true
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.rest)) {
		d.rest = nil
		d.failed = true
		return nil
	}
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) field() []byte { return d.take(d.number()) }

func (d *decoder) label() (l label) {
	l.number = d.number()
	l.firstOffset = int64(d.number())
	l.reported = d.number()
	l.synced = int64(d.number())
	flags := d.number()
	l.unsound = flags&flagUnsound != 0
	l.forgotten = flags&flagForgotten != 0
	l.position = d.field()
	return l
}

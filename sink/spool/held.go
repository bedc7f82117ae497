package spool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"swarf/internal/durable"
)

// A few messages that cannot be delivered would keep every later segment on
// disk, until the spool is full and all sources pause. SetAside copies them to
// held files, so that the segments can go. A held file is one frame with the
// messages that waited in a span of the log, and is named after that span.
// Several partitions may share it, so Sift takes out what some have delivered since.

const heldName = "%020d-%020d.held"

type heldFile struct {
	span
	size  int64
	stale bool // it may have messages that are delivered
}

func heldPath(dir string, of span) string {
	return filepath.Join(dir, fmt.Sprintf(heldName, of.base, of.end))
}

// openHeld finds the held files, in order. Without the old cursor nobody knows
// that their messages wait, so they count as damaged.
func (r *Reader) openHeld(newCursor bool) error {
	files, err := os.ReadDir(r.spool.dir)
	for _, file := range files {
		if strings.HasSuffix(file.Name(), ".held.tmp") { // a kill has cut its writing short
			_ = os.Remove(filepath.Join(r.spool.dir, file.Name()))
		}
		var of span
		if n, _ := fmt.Sscanf(file.Name(), heldName, &of.base, &of.end); n < 2 || file.Name() != filepath.Base(heldPath("", of)) {
			continue
		}
		info, err := file.Info()
		if err != nil {
			return err
		}
		r.held = append(r.held, heldFile{span: of, size: info.Size(), stale: true})
		r.spool.heldBytes += info.Size()
		if newCursor {
			r.giveUpHeld(of, of.base, errors.New("the cursor is gone"))
		}
	}
	return err
}

// Pinned returns the end of the oldest segment that has been read whole and is
// not released, or 0 if there is none, and whether the spool is short of room.
func (r *Reader) Pinned() (end int64, crowded bool) {
	s := r.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	next, _ := slices.BinarySearch(s.bases, s.released+1)
	if next == len(s.bases) || s.bases[next] > r.next {
		return 0, false
	}
	return s.bases[next], s.crowded()
}

func (s *Spool) crowded() bool { return s.waiting > 0 || s.size() > s.limit/2 }

// SetAside keeps the messages of the Pinned segment that still wait, and
// deletes the segment. Reread finds them until they are released in turn. The
// last Save must know that the others are delivered.
func (r *Reader) SetAside(waits func(*Entry) bool) error {
	s := r.spool
	end, _ := r.Pinned()
	s.mu.Lock()
	part := span{s.released, s.released}
	s.mu.Unlock()
	var body []byte
	for part.end < end {
		entries, next, err := r.Reread(part.end)
		if err != nil {
			return err
		}
		part.end = next
		for i := range entries {
			if waits(&entries[i]) {
				body = appendHeld(body, &entries[i])
			}
		}
		if len(body) < readSize/2 && part.end < end {
			continue
		}
		if err := r.hold(part, body); err != nil {
			return err
		}
		part.base = part.end
		body = body[:0]
	}
	return r.Save(r.cursor.Note)
}

// hold puts a held file in the place of a part of the log.
func (r *Reader) hold(part span, body []byte) error {
	s := r.spool
	file := heldFile{span: part}
	if len(body) > 0 {
		if err := file.write(s.dir, body); err != nil {
			return err
		}
		r.held = append(r.held, file)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.heldBytes += file.size
	s.released = part.end
	return nil
}

func (f *heldFile) write(dir string, body []byte) error {
	content := appendFrame(nil, kindHeld|compressed, f.base, compress(nil, body))
	err := durable.WriteFile(heldPath(dir, f.span), content)
	if err == nil {
		f.size = int64(len(content))
	}
	return err
}

func (f heldFile) isStale() bool { return f.stale }

// Stale is like Pinned, for the oldest held file that may have delivered
// messages. It finds none while the spool has room.
func (r *Reader) Stale() (end int64, crowded bool) {
	r.spool.mu.Lock()
	crowded = r.spool.crowded()
	r.spool.mu.Unlock()
	if !crowded {
		return 0, false
	}
	if i := slices.IndexFunc(r.held, heldFile.isStale); i >= 0 {
		end = r.held[i].end
	}
	return end, true
}

// Sift is like SetAside, for the Stale file.
func (r *Reader) Sift(waits func(*Entry) bool) error {
	s := r.spool
	i := slices.IndexFunc(r.held, heldFile.isStale)
	if i < 0 {
		return nil
	}
	file := &r.held[i]
	before := file.size
	entries, _, err := r.readHeld(file.base, file.end)
	if err != nil {
		return err
	}
	var body []byte
	delivered := false
	for i := range entries {
		if waits(&entries[i]) {
			body = appendHeld(body, &entries[i])
		} else {
			delivered = true
		}
	}
	if delivered {
		if err := file.write(s.dir, body); err != nil {
			return err
		}
	}
	file.stale = false
	s.mu.Lock()
	defer s.mu.Unlock()
	s.heldBytes += file.size - before
	s.progress.wake()
	return nil
}

// readHeld is Reread for the log before end, of which only held files are left.
func (r *Reader) readHeld(from, end int64) (entries []Entry, next int64, err error) {
	i := slices.IndexFunc(r.held, func(file heldFile) bool { return file.end > from })
	if i < 0 {
		return nil, end, nil
	}
	r.held[i].stale = true // whoever reads it is about to deliver
	file := r.held[i]
	content, err := os.ReadFile(heldPath(r.spool.dir, file.span))
	if err == nil {
		entries, err = parseHeld(content, file.base)
	}
	if errors.Is(err, errDamaged) || errors.Is(err, errShort) || errors.Is(err, fs.ErrNotExist) || isUnreadable(err) {
		r.giveUpHeld(file.span, max(from, file.base), err)
		return nil, file.end, nil
	}
	return slices.DeleteFunc(entries, func(e Entry) bool { return e.Commit < from }), file.end, err
}

// giveUpHeld reports the messages of a held file as lost, from an offset on.
func (r *Reader) giveUpHeld(of span, from int64, cause error) {
	path := heldPath(r.spool.dir, of)
	r.spool.log.Error("the spool is damaged: each source that may have lost messages gets a gap", "file", path, "error", cause)
	_ = os.Link(path, path+damagedSuffix) // the gap does not depend on it
	r.report(span{from, of.end}, false, nil, func(string, int64) bool { return true })
}

// deleteHeld deletes the held files whose messages are all released.
func (r *Reader) deleteHeld() error {
	s := r.spool
	for len(r.held) > 0 && r.held[0].end <= r.needed {
		file := r.held[0]
		if err := unlessMissing(durable.Remove(heldPath(s.dir, file.span))); err != nil {
			return err
		}
		r.held = r.held[1:]
		s.mu.Lock()
		s.heldBytes -= file.size
		s.progress.wake()
		s.mu.Unlock()
	}
	return nil
}

func appendHeld(b []byte, e *Entry) []byte {
	for _, number := range []int64{e.ID, e.Commit, e.Born, e.Committed} {
		b = binary.AppendUvarint(b, uint64(number))
	}
	for _, field := range [][]byte{e.Source, e.Table, e.Key, e.Value} {
		b = appendField(b, field)
	}
	return appendField(b, e.Origin)
}

func parseHeld(content []byte, base int64) (entries []Entry, err error) {
	f, err := parseFrame(content, base)
	if err != nil {
		return nil, err
	}
	body, err := f.content()
	if err != nil {
		return nil, err
	}
	d := decoder{rest: body}
	for len(d.rest) > 0 {
		entries = append(entries, Entry{
			ID: int64(d.number()), Commit: int64(d.number()), Born: int64(d.number()), Committed: int64(d.number()),
			Source: d.field(), Table: d.field(), Key: d.field(), Value: d.field(), Origin: string(d.field()),
		})
	}
	if d.failed || f.kind != kindHeld {
		return nil, errDamaged
	}
	return entries, nil
}

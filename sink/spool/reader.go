package spool

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"time"

	"swarf/internal/durable"
)

// readSize is how much of the log one Read takes, and how much it expands. With
// the largest commit that is all the memory that a backlog needs.
const readSize = 4 << 20

// Entry is a message in the spool. Its slices are valid until the next Read.
type Entry struct {
	ID        int64  // rises through the log, and is never used twice
	Commit    int64  // the offset of its commit
	Born      int64  // the ID at which Source first committed
	Committed int64  // in Unix nanoseconds
	Origin    string // with ID, names the message among those of all spools and their copies
	Source    []byte
	Table     []byte
	Key       []byte
	Value     []byte
	Sum       uint32 // the CRC-32C of Value, or 0 if that is not at hand
}

// Reader takes messages out of a spool in order, for one goroutine. It goes
// round: Read, Save a note of what is about to be sent, send, Release.
type Reader struct {
	spool      *Spool
	files      cursorFiles
	cursor     cursor  // as last saved
	next       int64   // where the next Read begins
	cutShort   int64   // the size of the frame there, if the last Read saw its header
	expandable int64   // how much of the log the last Read could expand, if that ended it
	passed     sources // the labels last read, without state
	buffer     []byte
	aligned    []*alignedCommit // behind entries
	record     record
	entries    []Entry

	second          *Reader // for Reread
	needed          int64   // what ReleaseBefore was last told
	held            []heldFile
	milestones      []packedMilestone
	milestoneAdded  time.Time
	milestonesSaved time.Time
}

// Reader returns the spool's one reader.
func (s *Spool) Reader() *Reader { return &s.reader }

// ID names this spool, and is the Origin of what it took before it was first closed.
func (r *Reader) ID() string { return r.cursor.ID }

// Note returns a copy of what was last saved, or nil if that was empty.
func (r *Reader) Note() []byte { return append([]byte(nil), r.cursor.Note...) }

// Offset is above the ID of every entry read so far, and below none to come.
func (r *Reader) Offset() int64 { return r.next }

// Read returns the next messages that are on disk, or none if it has waited
// for timeout or has passed only other records. After a restart, the first
// Read covers all that was read and not released at the last Save.
func (r *Reader) Read(ctx context.Context, timeout time.Duration) ([]Entry, error) {
	segment, err := r.awaitData(ctx, timeout)
	r.dropEntries()
	if err != nil || r.next >= segment.end {
		return nil, err
	}
	start := r.next
	segment.end = r.takeAligned(segment.end)
	if len(r.aligned) > 0 {
		err = r.readAligned()
	} else {
		err = r.readFrames(segment, max(r.readLength(), r.cursor.Read-start))
	}
	if err != nil {
		r.next = start
		return nil, err
	}
	if len(r.entries) > 0 {
		r.spool.mu.Lock()
		if r.spool.released == start && len(r.held) == 0 { // else an older one may wait
			r.spool.oldest = r.entries[0].Committed
		}
		r.spool.mu.Unlock()
	}
	return r.entries, nil
}

func (r *Reader) dropEntries() {
	r.entries = r.entries[:0]
	r.record.expanded = r.record.expanded[:0]
}

func (r *Reader) awaitData(ctx context.Context, timeout time.Duration) (span, error) {
	s := r.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.synced <= r.next {
		if err := s.await(ctx, time.After(timeout)); err != nil {
			return span{}, err
		}
	}
	return s.segmentAt(r.next), nil
}

// takeAligned gives the last aligned buffers back and takes those that come next, up
// to end. It returns how far the log must otherwise be read from disk.
func (r *Reader) takeAligned(end int64) int64 {
	s := r.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	pool := &s.aligned
	pool.free = append(pool.free, r.aligned...)
	r.aligned = r.aligned[:0]
	for next := r.next; len(pool.waiting) > 0 && pool.waiting[0].offset < end && next-r.next < readSize; {
		p := pool.waiting[0]
		if p.offset > next {
			return p.offset
		}
		r.aligned = append(r.aligned, takeOut(&pool.waiting, 0))
		next += int64(len(p.frames))
	}
	return end
}

func (r *Reader) readAligned() error {
	for _, p := range r.aligned {
		f := frame{kind: kindCommit, offset: p.offset, size: len(p.frames), body: p.frames[headerSize:][:p.body]}
		if err := r.record.decode(f); err != nil {
			return err
		}
		for i, sum := range p.sums {
			r.record.entries[i].Sum = sum
		}
		r.take(f)
	}
	return nil
}

// readLength returns how much to read. Among large commits, readSize would end
// deep inside one and fetch that part twice; this ends just past the next header.
// Among compressed ones, it would fetch far more than can be expanded.
func (r *Reader) readLength() int64 {
	size := r.cutShort
	expandable := r.expandable
	r.cutShort = 0
	r.expandable = 0
	switch {
	case size >= largeCommit:
		return size + pageSize
	case expandable > 0:
		return min(readSize, expandable+expandable/4)
	}
	return readSize
}

// readFrames takes the frames that lie whole within the next size bytes, or
// else the one frame that is larger.
func (r *Reader) readFrames(segment span, size int64) error {
	start := r.next
	size = min(size, segment.end-start)
	log, err := r.load(segment.base, start, int(size))
	if err != nil {
		return err
	}
	for r.next < start+size {
		if len(r.record.expanded) >= readSize && r.next >= r.cursor.Read {
			r.expandable = r.next - start
			return nil
		}
		f, err := parseHeader(log[r.next-start:], r.next)
		if err == nil && !r.record.verify(f) {
			err = errDamaged
		}
		switch {
		case err == nil:
			r.take(f)
		case errors.Is(err, errShort) && r.next+int64(f.size) <= segment.end:
			if r.next > start {
				r.cutShort = int64(f.size)
				return nil
			}
			return r.readFrames(segment, int64(f.size)+pageSize)
		case errors.Is(err, errShort), errors.Is(err, errDamaged):
			at := r.next
			r.next, err = r.spool.skipDamage(segment, at, r.passed)
			if err == nil && r.next == at {
				return nil
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// load reads a stretch of the log, and a long one past the page cache.
func (r *Reader) load(base, offset int64, size int) ([]byte, error) {
	skew := int((offset - base) % pageSize)
	pages := (skew + size + pageSize - 1) / pageSize * pageSize
	r.buffer = growForRead(r.buffer[:0], pages)[:pages]
	wanted := r.buffer[skew : skew+size]
	if size >= largeCommit {
		if file := openDirect(segmentPath(r.spool.dir, base), os.O_RDONLY); file != nil {
			defer file.Close()
			if n, _ := file.ReadAt(r.buffer, offset-base-int64(skew)); n >= skew+size { // else readSegment finds out why
				return wanted, nil
			}
		}
	}
	return wanted, readSegment(r.spool.dir, base, wanted, offset)
}

// growForRead is slices.Grow for a buffer that may come to hold a whole Read. It
// gets there in few steps, and does not go far beyond.
func growForRead(b []byte, n int) []byte {
	const wholeRead = readSize + 16*pageSize
	need := len(b) + n
	if need <= cap(b) || need > wholeRead {
		return slices.Grow(b, n)
	}
	return append(make([]byte, 0, min(max(need, 2*cap(b)), wholeRead)), b...)
}

// take passes a frame that is in r.record.
func (r *Reader) take(f frame) {
	r.next = f.end()
	if f.kind == kindReady {
		return
	}
	r.passed.pass(&r.record)
	origin := r.spool.originAt(f.offset)
	for i := range r.record.entries {
		r.record.entries[i].Origin = origin
	}
	r.entries = append(r.entries, r.record.entries...)
	if r.spool.damaged.Load() {
		r.spool.forgetReported(&r.record)
	}
}

// Release says that everything read so far has been delivered. A restart
// knows that only after the next Save.
func (r *Reader) Release() { r.ReleaseBefore(r.next, 0) }

// Rewind makes the next Read begin after what was last released, as the first
// after a restart does. The entries of the last Read are no longer valid.
func (r *Reader) Rewind() {
	r.spool.mu.Lock()
	defer r.spool.mu.Unlock()
	r.next = r.spool.released
	r.cutShort = 0
	r.passed = sources{}
}

// Unsaved reports whether something was released since the last Save, and
// whether saving that would free a segment.
func (r *Reader) Unsaved() (unsaved, frees bool) {
	s := r.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	unsaved = s.released > r.cursor.Released
	return unsaved, unsaved && len(s.bases) > 1 && s.bases[1] <= s.released
}

// Save puts the reader's place on disk together with note, which it copies, and
// deletes the segments that are wholly delivered.
func (r *Reader) Save(note []byte) error {
	s := r.spool
	next := r.cursor
	s.mu.Lock()
	next.Released = s.released
	next.Losses = slices.Clone(s.losses)
	s.mu.Unlock()
	next.Read = max(next.Read, r.next)
	next.Note = note
	if err := r.files.save(&next); err != nil {
		return err
	}
	next.Note = overwrite(r.cursor.Note, note)
	r.cursor = next
	s.dropTombstones(next.Released)
	oldest := r.Oldest()
	err := errors.Join(s.deleteBefore(next.Released), r.deleteHeld())
	deleted := r.Oldest() > oldest
	if deleted || time.Since(r.milestoneAdded) > milestonePause {
		r.addMilestone()
	}
	if deleted {
		r.saveMilestones()
	}
	return err
}

// deleteBefore deletes the segments that end at or before offset. Commits go
// on meanwhile: deleting a large file is slow.
func (s *Spool) deleteBefore(offset int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	// While a new segment is overdue, the last one's snapshots may be damaged.
	for len(s.bases) > 1 && s.bases[1] <= offset && (len(s.bases) > 2 || s.rollAt > 0 || s.roll() == nil) {
		path := segmentPath(s.dir, s.bases[0])
		s.mu.Unlock()
		err := durable.Remove(path)
		s.mu.Lock()
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		s.bases = s.bases[1:]
		s.claimReserve()
		s.progress.wake()
	}
	return nil
}

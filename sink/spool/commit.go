package spool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"swarf/sink"
)

// Commit is what one source adds to the spool in one step.
type Commit struct {
	Source   string
	Messages []sink.Message
	Position []byte // where the source resumes after these; nil keeps the last
	State    []Change
	Reported []Damage // from Damaged: Messages holds the gaps for these

	// Forget makes this the source's last commit. Its position and state go,
	// and its messages are delivered as ever. A later commit under the same name
	// begins a new source.
	Forget bool
}

// Commit adds c to the log, whole or not at all, and keeps none of its
// buffers. The sync to disk follows behind, and nothing is sent before it.
//
// While the spool or the disk is full, Commit waits, and held is for how long.
// Only that wait heeds ctx, so a last commit succeeds during shutdown.
func (s *Spool) Commit(ctx context.Context, c *Commit) (held time.Duration, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return 0, s.err
	}
	if size := c.size(); size > maxBody/2 {
		return 0, fmt.Errorf("source %q commits %d bytes at once; the spool takes %d", c.Source, size, maxBody/2)
	}
	// Sources commit at the same moments, so compressing before the lock would take
	// a pair of buffers for each of them.
	var block []byte
	if c.isSmall() {
		block = s.compressor.commit(c)
	}
	cause := s.append(c, block)
	if cause == nil {
		s.noteRoom()
		return 0, nil
	}
	began := time.Now()
	err = s.appendWhenRoom(ctx, c, slices.Clone(block), cause) // others compress while it waits
	return max(1, time.Since(began)), err
}

func (c *Commit) size() (n int) {
	for _, m := range c.Messages {
		n += len(m.Value)
	}
	for _, change := range c.State {
		n += len(change.Key) + len(change.Value)
	}
	return n
}

// stateGrowth returns the most that c adds to a snapshot of its source.
func (c *Commit) stateGrowth(src *source) (n int64) {
	for _, change := range c.State {
		old, known := src.state[change.Key]
		n += int64(len(change.Value))
		switch {
		case !known:
			n += entryBytes(change.Key, nil)
		case change.Op == Set:
			n -= int64(min(len(old), len(change.Value)))
		}
	}
	return n
}

// append makes one try at a commit, whose content is in block unless that is nil.
func (s *Spool) append(c *Commit, block []byte) error {
	if s.err != nil {
		return s.err
	}
	length := cmp.Or(len(block), c.size())
	// The last segment cannot be deleted, so waiting for it would never end.
	if (len(s.bases) > 1 || s.heldBytes > 0) && s.size()+int64(length) > s.limit {
		return errFull
	}
	if err := s.refused(length); err != nil {
		return err
	}
	if err := s.prepare(); err != nil {
		return s.refuse(0, err)
	}
	src := s.sources.get(c.Source)
	s.compressor.packer.prepare(src, c.State)
	if err := s.holdReserve(s.reserveFor(c.stateGrowth(src))); err != nil {
		return s.refuse(length, err)
	}
	next := s.nextLabel(src, c)
	now := time.Now().UnixNano()
	size, err := s.write(c, block, next, src.resumeAt(), now)
	if err != nil {
		s.torn = true
		_ = s.cutTorn() // else the next write comes after another try
		return s.refuse(length, err)
	}
	before := src.stateBytes
	if src.number == 0 {
		s.stateBytes += snapshotOverhead + int64(len(c.Source))
	}
	src.paused = false
	src.moveTo(next)
	s.compressor.packer.apply(src, c.State)
	src.dropStateIfForgotten(s.end)
	s.stateBytes += src.stateBytes - before
	s.end += size
	if block != nil && len(s.sources) > 1 {
		s.arriving.Store(true)
	}
	if s.oldest == 0 && len(c.Messages) > 0 {
		s.oldest = now
	}
	select {
	case s.unsynced <- struct{}{}:
	default:
	}
	return nil
}

// prepare does what must come before any commit. The reserve is first, so that
// the rest cannot take its room.
func (s *Spool) prepare() error {
	if err := s.holdReserve(s.reserveFor(0)); err != nil {
		return err
	}
	if err := s.saveOrigin(); err != nil {
		return err
	}
	if s.end >= s.rollAt {
		return s.roll()
	}
	return s.cutTorn()
}

// cutTorn removes what a failed write has left.
func (s *Spool) cutTorn() error {
	if !s.torn {
		return nil
	}
	err := s.truncate(s.end)
	s.torn = err != nil
	return err
}

// truncate ends the last segment at an offset. On btrfs even that takes room.
func (s *Spool) truncate(offset int64) error {
	return s.withReserve(func() error { return s.file.Truncate(offset - s.lastBase()) })
}

func (s *Spool) nextLabel(src *source, c *Commit) label {
	next := label{
		number: src.number + 1, firstOffset: src.firstOffset, reported: src.reported,
		synced: s.synced, forgotten: c.Forget, position: c.Position,
	}
	if src.number == 0 {
		next.firstOffset = s.end
	}
	if c.Position == nil {
		next.position = src.resumeAt()
	}
	for _, damage := range c.Reported {
		next.reported = max(next.reported, damage.number)
	}
	return next
}

func (s *Spool) lastBase() int64 { return s.bases[len(s.bases)-1] }

// openSegment makes a segment the one that commits go to.
func (s *Spool) openSegment(base int64) error {
	file, err := os.OpenFile(segmentPath(s.dir, base), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	s.closeSegment()
	s.file = file
	s.direct = openDirect(file.Name(), os.O_WRONLY)
	return nil
}

func (s *Spool) closeSegment() {
	s.file.Close() // either may be nil
	s.direct.Close()
}

// roll begins a new segment. The old one goes to disk first, so that only the
// last segment can ever be torn. What a failed write has left after its end lies
// beyond the new one's base, where nobody reads.
func (s *Spool) roll() error {
	if s.file != nil {
		if err := s.syncData(s.file); err != nil {
			s.fail(err)
			return err
		}
	}
	replacesLast := s.file != nil && s.lastBase() == s.end // which damage has left empty
	if replacesLast {
		s.closeSegment() // Windows replaces no open file
	}
	size, plainSize, err := s.createSegment(s.end)
	if replacesLast {
		err = errors.Join(err, s.openSegment(s.end))
	}
	if err != nil {
		return err
	}
	s.rollAt = 0 // whatever fails next, the old segment must not grow past the new one's base
	if err := s.syncDir(s.dir); err != nil {
		if failed, ok := errors.AsType[*os.PathError](err); !ok || failed.Op != "open" { // a lack of descriptors passes
			s.fail(err)
		}
		return err
	}
	if err := s.openSegment(s.end); err != nil {
		return err
	}
	if len(s.bases) == 0 || s.lastBase() != s.end {
		s.bases = append(s.bases, s.end)
	}
	s.end += size
	s.rollAt = s.end + max(s.segmentSize, min(4*max(size, plainSize), s.limit/4)) // keeps snapshots a small share of the work
	s.synced = s.end
	s.snapshotsEnd = s.end
	s.stateBytes = s.sources.snapshotBytes()
	s.torn = false
	s.progress.wake()
	return nil
}

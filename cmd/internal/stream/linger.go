package stream

import (
	"slices"
	"time"

	"swarf/pipeline"
)

// Every message carries its schema, and every commit costs whole pages on disk.
// So with Config.Gather, rows wait longer than the linger until there are enough
// of them to outweigh that. All times of commits are multiples since the epoch,
// which makes the sources share their syncs and their record batches.

const (
	// enoughRows take about ten times the room of their schema.
	enoughRows = 400

	// idleCommit is how often a position and state without rows are stored.
	idleCommit = 5 * time.Second

	// fullWait is the longest that a full commit waits for the next frame.
	fullWait = 2 * time.Millisecond
)

// schedule says when the rows in the encoder are to be committed.
type schedule struct {
	due    time.Time // zero if there are none
	rows   int
	urgent bool // some of them are
}

// noteRows brings the next commit as near as the rows in the encoder need it.
func (s *Stream) noteRows(count int, urgent bool) {
	next := &s.committer.schedule
	hadEnough := next.rows >= enoughRows
	next.rows += count
	next.urgent = next.urgent || urgent
	nowEnough := !hadEnough && next.rows >= enoughRows
	if !next.due.IsZero() && !nowEnough && !urgent || s.encoder.Empty() {
		return
	}
	period := s.config.Linger
	switch {
	case s.config.Gather == 0:
	case urgent && s.gathers() && !s.config.Watched():
		period /= 10 // the reader has waited longer for its tick, which groups the sources too
	case urgent:
		period /= 2 // the other half is for the disk and the broker
	case next.rows < enoughRows:
		period = s.config.Gather
	}
	due := s.nextMultiple(time.Now(), max(period, 1))
	if next.due.IsZero() || due.Before(next.due) {
		next.due = due
	}
}

// commitIsDue reports whether to commit now. It brings a full commit forward. A commit
// waits until all is compressed, and little of that remains once more rows have come.
// So if none have, it gives them a moment.
func (s *Stream) commitIsDue(now time.Time, moreHaveCome bool) bool {
	if s.commitIsFull() {
		if moreHaveCome {
			return true
		}
		if due := now.Add(fullWait); due.Before(s.nextCommit()) {
			s.committer.schedule.due = due
		}
	}
	return !now.Before(s.nextCommit())
}

// rowsIn counts the samples, events and windows of a batch.
func rowsIn(b *pipeline.Batch) int {
	count := len(b.Events) + len(b.Windows) + len(b.Spectra)
	for i := range b.Samples {
		if block := &b.Samples[i]; !block.Excluded {
			count += len(block.Values)
		}
	}
	return count
}

// isUrgent reports whether a batch has a condition or a gap.
func isUrgent(b *pipeline.Batch) bool {
	isCondition := func(e pipeline.Event) bool { return e.Kind == pipeline.KindCondition && !e.Repeat }
	return len(b.Gaps) > 0 || slices.ContainsFunc(b.Events, isCondition)
}

// nextMultiple returns the first multiple of period since the epoch after t.
func (s *Stream) nextMultiple(t time.Time, period time.Duration) time.Time {
	return t.Add(period - t.Sub(s.config.Epoch)%period)
}

func (s *Stream) nextCommit() time.Time {
	if due := s.committer.schedule.due; !due.IsZero() {
		return due
	}
	return s.nextMultiple(s.committer.last, idleCommit)
}

func (s *Stream) commitIsFull() bool { return s.encoder.Size() >= commitBytes || s.json.full() }

package stream

import (
	"context"
	"time"

	"swarf/ingest"
)

// A slow source's state has left the processor's caches by the time of its next
// frame, and fetching it again costs several times the work itself. Its rows
// wait for the next multiple of Gather in any case. So while nobody watches the
// views, ordinary frames wait in the ring as well, and go through the pipeline
// together, just before their commit.
//
// The stream takes them sooner when the ring is full, and at once for a frame
// that is not ordinary and for a request, such as a new watcher's CatchUp. Frames
// carry their time of arrival, so the rows are the same either way.
//
// At the multiple itself the streams take turns, as shared.go says. A frame that is not
// ordinary ends the wait for one. A request does not, and follows the commit.

// fewRows in each frame of a ring stay well below enoughRows.
const fewRows = enoughRows / ringSlots / 2

// gathers reports whether frames may wait in the ring.
func (s *Stream) gathers() bool { return s.config.Watched != nil && s.config.Gather != 0 }

// frameFilter picks the frames that may wait. It runs on the reader's goroutine.
type frameFilter struct {
	watched func() bool

	// Of the frame before.
	link    ingest.Link
	catalog *ingest.Catalog
}

func (p *frameFilter) mayWait(f *ingest.Frame) bool {
	unchanged := f.Link == p.link && f.Catalog == p.catalog
	p.link = f.Link
	p.catalog = f.Catalog
	return unchanged && !p.watched() && isOrdinary(f)
}

// isOrdinary reports whether a frame has only a few samples and events, from a source that is caught up.
func isOrdinary(f *ingest.Frame) bool {
	if f.Link != ingest.CaughtUp || f.Snapshot || len(f.Gaps) > 0 {
		return false
	}
	rows := 0
	for i := range f.Observations {
		o := &f.Observations[i]
		rows += max(1, len(o.Values))
		if rows > fewRows || o.Item.Category == ingest.Condition {
			return false
		}
	}
	return true
}

// CatchUp returns once the views show the frames that have gathered. Call it after
// Config.Watched has turned true.
func (s *Stream) CatchUp(ctx context.Context) error {
	if s.meters.paused.Load() {
		return nil // the views show the source as not connected
	}
	nothing := func(context.Context, int64) error { return nil } // each request takes the frames first
	if err := s.do(ctx, nothing); err != nil || s.config.Views == nil {
		return err
	}
	return s.config.Views.CatchUp(ctx)
}

// awaitGatheredTurn waits for the stream's turn if gathering has ended, but only until
// a frame comes that may not wait.
func (s *Stream) awaitGatheredTurn(frameHasCome <-chan struct{}) {
	if !s.gathers() || s.committer.schedule.urgent || time.Now().Before(s.gatherUntil) {
		return
	}
	if s.meters.ring.Load().Len() > 0 || !s.encoder.Empty() {
		s.hasGatheredTurn = s.awaitTurn(s.config.Shared.gathered, frameHasCome)
	}
}

func (s *Stream) endGatheredTurn() {
	if s.hasGatheredTurn {
		s.hasGatheredTurn = false
		s.config.Shared.gathered.give()
	}
}

// endGathering takes the frames that have waited for this moment, if it has
// come, and makes their commit due.
func (s *Stream) endGathering(ctx context.Context, now time.Time) {
	if !s.gathers() || now.Before(s.gatherUntil) {
		return
	}
	s.gatherUntil = s.nextMultiple(now, s.config.Gather)
	s.takeGathered(ctx)
	if !s.encoder.Empty() {
		s.committer.schedule.due = now
	}
}

// takeGathered processes the frames that are in the ring, as far as one commit holds them.
func (s *Stream) takeGathered(ctx context.Context) {
	if !s.gathers() {
		return
	}
	frames := s.meters.ring.Load()
	for n := frames.Len(); n > 0 && s.committer.err == nil && !s.commitIsFull(); n-- {
		s.process(ctx, frames.Peek())
		frames.Release()
	}
}

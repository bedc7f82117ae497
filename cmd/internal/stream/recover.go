package stream

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"swarf/ingest"
	"swarf/internal/backoff"
	"swarf/internal/panics"
	"swarf/pipeline"
)

// Readers and the pipeline catch a panic in one observation themselves, and lose
// only that. This file takes the panics that get past them:
//
//   - After a reader's, every frame that it published is sound. It starts again
//     from there, and whatever its source cannot give again is a gap.
//   - After any other, the pipeline and the encoder cannot be trusted. Both go
//     back to the last commit. The position does not: it moves past the frame in
//     hand, so that the same input is never met again, and a gap covers the rest.
//   - If that keeps happening, and a pipeline without the stored state takes the
//     same frame, then the state is the cause, and its windows are dropped.

// suspectStateAfter is the length of a series of panics that puts the state in doubt.
const suspectStateAfter = 3

// recovery is what a stream remembers from one attempt to the next.
type recovery struct {
	failures panics.Series

	inRequest bool // a reset, a command or new rules are being carried out

	// These wait for the next attempt to report them.
	problem string
	gap     *ingest.Gap

	reconnecting bool        // the reader has not been up since
	rolledBack   *ingest.Gap // the rows lost since the last snapshot; nil if none were
	firstTime    int64       // of the stream's first observation
}

func isPanic(err error) bool {
	_, ok := errors.AsType[*panics.Error](err)
	return ok
}

// canRecover reports whether an attempt ended for a panic and nothing worse.
func (s *Stream) canRecover(readErr, err error) bool {
	return !s.config.Replay && s.committer.err == nil && (isPanic(readErr) || isPanic(err))
}

// recover readies the stream for another attempt.
func (s *Stream) recover(ctx context.Context, readErr, err error) error {
	r := &s.recovery
	r.failures.Add(time.Now())
	r.reconnecting = true
	headline, _, _ := strings.Cut(cmp.Or(s.logPanic(err), s.logPanic(readErr)).Error(), "\n")
	r.problem = "an internal error; the log has its stack: " + headline
	if err == nil {
		return nil
	}
	if s.frame == nil && r.failures.Len() > suspectStateAfter {
		// No input brought this on, so the reader's back-off would not slow it down.
		s.meters.setLink(false, r.problem)
		s.pauseViews()
		if err := backoff.Sleep(ctx, r.failures.Delay()); err != nil {
			return err
		}
	}
	return s.rollBack()
}

// rollBack goes back to the state of the last commit, and keeps the position.
func (s *Stream) rollBack() error {
	r := &s.recovery
	frame := s.frame
	s.frame = nil
	reached := s.position
	if frame != nil {
		reached = cmp.Or(frame.Position, reached)
	}
	if err := s.restore(); err != nil {
		return err
	}
	if r.failures.Len() >= suspectStateAfter && !r.inRequest && s.takesAfresh(frame) {
		if err := s.dropWindows(); err != nil {
			return err
		}
	}
	r.inRequest = false
	gap := gapBetween(s.position, reached, ingest.InternalError)
	if reached.Next != s.position.Next || reached.Instance != s.position.Instance {
		r.rolledBack = cmp.Or(r.rolledBack, new(gap))
	}
	if gap.Start == 0 { // nothing was ever committed
		gap.Start = min(r.firstTime, gap.End)
	}
	r.gap = &gap
	s.position = reached
	s.committer.changed = true
	return nil
}

// takesAfresh reports whether a frame passes through a pipeline that has no state.
func (s *Stream) takesAfresh(f *ingest.Frame) bool {
	return nil == panics.Catch(func() error {
		encoder := s.config.Codec.NewEncoder(s.config.Name)
		p, err := pipeline.New(s.config.Pipeline, nil, func(b *pipeline.Batch) {
			if b.Catalog != nil {
				encoder.AddCatalog(b.Catalog, b.Now, s.config.NodeID, nil)
			}
			encoder.Add(b)
			encoder.Flush()
		})
		if err == nil && f != nil {
			p.Process(f)
		}
		return err
	})
}

// reportRecovery begins an attempt with the rows that tell of the one before.
func (s *Stream) reportRecovery() {
	r := &s.recovery
	now := time.Now().UnixNano()
	if r.gap != nil {
		s.pipeline.Gap(*r.gap, now)
		r.gap = nil
	}
	if r.problem != "" {
		down := &ingest.Frame{Arrival: now, Link: ingest.Down, Problem: r.problem}
		r.problem = ""
		s.pipeline.Process(down)
		s.meters.frame(down, s.pipeline)
		s.followLink(down)
	}
}

// blame marks the frames of a reader that we restarted. Its gaps are our doing.
// What its snapshot calls a repeat has no row, if that was rolled back.
func (r *recovery) blame(f *ingest.Frame) {
	if r.reconnecting {
		relabel(f.Gaps, ingest.InternalError)
		r.reconnecting = f.Link != ingest.CaughtUp
	}
	if r.rolledBack == nil || !f.Snapshot {
		return
	}
	for i := range f.Observations {
		// A reader that counts its own sequences gives each repeat the last one.
		if o := &f.Observations[i]; o.Sequence >= r.rolledBack.First && o.Time > r.rolledBack.Start {
			o.Repeat = false
		}
	}
	r.rolledBack = nil
}

// logPanic logs err with its stack if it is a panic, and returns it.
func (s *Stream) logPanic(err error) error {
	if caught, ok := errors.AsType[*panics.Error](err); ok {
		s.meters.panics.Add(1)
		s.config.Log.Error("an internal error has interrupted this source; please report it", "error", err, "stack", caught.Stack)
	}
	return err
}

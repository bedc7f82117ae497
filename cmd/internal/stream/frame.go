package stream

import (
	"cmp"
	"context"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// A frame is taken in parts of about partBytes of uncompressed rows, with a
// commit between them, so that neither memory nor a commit grows with it.
const (
	partBytes   = 8 << 20
	sampleBytes = 40
	rowBytes    = 100
)

// process takes a frame through the pipeline.
func (s *Stream) process(ctx context.Context, f *ingest.Frame) {
	s.frame = f
	s.pause.blame(f)
	s.recovery.blame(f)
	if s.recovery.firstTime == 0 && len(f.Observations) > 0 {
		s.recovery.firstTime = f.Observations[0].Time
	}
	for from := 0; ; {
		to := partEnd(f, from)
		s.pipeline.ProcessPart(f, from, to)
		s.committer.changed = true
		if to == len(f.Observations) {
			break
		}
		s.position = s.positionBefore(f, to)
		if s.commitIsDue(time.Now(), true) {
			s.commit(ctx)
		}
		if s.committer.err != nil {
			return
		}
		from = to
	}
	s.position = cmp.Or(f.Position, s.position)
	s.frame = nil

	s.meters.frame(f, s.pipeline)
	for _, note := range f.Notes {
		s.takeNote(note)
	}
	if ctx.Err() == nil { // a link that we close is stopped, not down
		s.followLink(f)
	}
	s.resumeViewsAt(f)
	s.logWarnings()
}

// takeNote counts a note and passes it on.
func (s *Stream) takeNote(note ingest.Note) {
	s.meters.countNote(note.Kind, note.Count)
	if s.config.OnNote != nil {
		s.config.OnNote(note)
	}
}

// partEnd returns where the part that begins at from ends. A reader can resume
// only between two sequences, and not inside a snapshot.
func partEnd(f *ingest.Frame, from int) int {
	all := f.Observations
	if f.Snapshot {
		return len(all)
	}
	size := 0
	for i := from; i < len(all); i++ {
		if size >= partBytes && all[i].Sequence > all[i-1].Sequence {
			return i
		}
		size += rowBytes + sampleBytes*len(all[i].Values) + len(all[i].Text)
	}
	return len(all)
}

// positionBefore returns the position that resumes at a frame's i-th observation.
// Its time stays behind, so that a gap from there covers at least what is missing.
func (s *Stream) positionBefore(f *ingest.Frame, i int) ingest.Position {
	if f.Position == (ingest.Position{}) {
		return s.position
	}
	return ingest.Position{
		Instance: f.Position.Instance,
		Next:     f.Observations[i].Sequence,
		Time:     cmp.Or(s.position.Time, f.Observations[0].Time),

		ClockOffset: f.Position.ClockOffset,
	}
}

// emit takes the pipeline's batches.
func (s *Stream) emit(b *pipeline.Batch) {
	if s.config.Views != nil {
		s.config.Views.Push(b)
	}
	s.followCatalog(b)
	s.encoder.Add(b)
	s.json.count(b)
	s.noteRows(rowsIn(b), isUrgent(b))
	for _, gap := range b.Gaps {
		s.logGap(gap)
	}
	s.meters.batch(b)
}

func (s *Stream) logGap(gap ingest.Gap) {
	// Saved polls have such a gap between any two.
	if gap.Cause == ingest.NotRecorded && s.meters.gapCount(gap.Cause) > 0 {
		return
	}
	known := []any{"cause", gap.Cause, "start", time.Unix(0, gap.Start).UTC(), "end", time.Unix(0, gap.End).UTC()}
	if gap.First != 0 {
		known = append(known, "first_sequence", gap.First)
	}
	if gap.Last != 0 {
		known = append(known, "last_sequence", gap.Last)
	}
	s.config.Log.Warn("data is missing", known...)
}

func (s *Stream) logWarnings() {
	for _, w := range s.pipeline.Warnings() {
		if w.Stack == "" {
			s.config.Log.Warn(w.Text, "device", w.Device, "item", w.Item)
			continue
		}
		s.meters.panics.Add(1)
		s.config.Log.Error(w.Text, "device", w.Device, "item", w.Item, "stack", w.Stack)
	}
}

// relabel gives its true cause to what a reader lost because we held it up or
// restarted it. To the reader that looks like an overrun or a lost link.
func relabel(gaps []ingest.Gap, cause ingest.Cause) {
	for i, gap := range gaps {
		switch gap.Cause {
		case ingest.BufferOverrun, ingest.Disconnected, ingest.QueueOverflow:
			gaps[i].Cause = cause
		}
	}
}

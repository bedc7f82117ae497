package window

import (
	"slices"

	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/spectrum"
	"swarf/pipeline/internal/timing"
)

// A window with Per follows stretches of work: runs, or the parts of a run with
// one tool. Its bounds are always those of the machine model (work.go). Between
// two stretches it is closed, and samples only set what is held.
//
// A boundary and the samples around it may come in either order:
//
//   - Stretches queue up behind the open one, which waits for its samples as
//     any window does.
//   - Single samples are held back for the allowed lateness (recent.go). A
//     block of a time series is not, and stays where it was counted.
//   - A run that is out of sight may later turn out to have ended. So as a window
//     passes that moment it keeps the rows that it would give, and counts on.

// stretches is the state of a window with Per.
type stretches struct {
	queue    []stretch // the first is the open window's
	fallback *fallback // set once the open window has passed its suspendedAt
	recent   recentSamples
}

type stretch struct {
	start       int64
	end         int64 // Never while it is in progress
	suspendedAt int64 // Never unless its run is out of sight
	closedBy    string
	partial     bool
}

// fallback is what a window had to say when its run went out of sight.
type fallback struct {
	hasRow bool
	row    Row
	bands  []spectrum.Result
}

func (s *stretches) code(c *record.Coder) {
	record.List(c, &s.queue, func(s *stretch) {
		c.Int(&s.start, &s.end, &s.suspendedAt)
		c.String(&s.closedBy)
		c.Bool(&s.partial)
	})
	record.Optional(c, &s.fallback, func(f *fallback) {
		c.Bool(&f.hasRow)
		f.row.codeStatistics(c)
		record.List(c, &f.bands, func(b *spectrum.Result) { b.Code(c) })
	})
	s.recent.code(c)
}

// inProgress returns the stretch that has no end yet, or nil.
func (s *stretches) inProgress() *stretch {
	if n := len(s.queue); n > 0 && s.queue[n-1].end == timing.Never {
		return &s.queue[n-1]
	}
	return nil
}

func (w *window) startStretch(t int64, partial bool) {
	s := w.stretches()
	s.queue = append(s.queue, stretch{start: t, end: timing.Never, suspendedAt: timing.Never, partial: partial})
	w.followQueue()
}

func (w *window) endStretch(t int64, closedBy string, partial bool) {
	s := w.stretches().inProgress()
	if s == nil {
		return
	}
	if t != s.suspendedAt {
		w.suspendStretch(timing.Never)
	}
	s.end = max(t, s.start)
	s.closedBy = closedBy
	s.partial = s.partial || partial || w.hasPassed(t)
	w.followQueue()
}

// suspendStretch takes Never for a run that is in sight again.
func (w *window) suspendStretch(t int64) {
	s := w.stretches().inProgress()
	if s == nil || s.suspendedAt == t {
		return
	}
	s.suspendedAt = t
	s.partial = s.partial || t != timing.Never
	if len(w.stretches().queue) == 1 {
		w.stretches().fallback = nil
	}
	w.followQueue()
}

// hasPassed reports whether a boundary at t has come too late to be kept. A
// time series is allowed the block or two that may overtake it.
func (w *window) hasPassed(t int64) bool {
	if w.item.isSeries() {
		t += w.item.device.clock.Tolerance()
	}
	return w.heldAt > t
}

// followQueue makes the window that of the first stretch, if there is one.
func (w *window) followQueue() {
	if len(w.stretches().queue) > 0 {
		s := &w.stretches().queue[0]
		if !w.open {
			w.open = true
			w.start = s.start
			w.partial = w.item.device.brokenAfter(s.start) || w.hasPassed(s.start)
			w.heldAt = max(w.heldAt, s.start)
		}
		w.end = s.end
		if w.stretches().fallback == nil {
			w.end = min(s.end, s.suspendedAt)
		}
		w.setClosedBy(s.closedBy)
		w.partial = w.partial || s.partial
	}
	w.schedule()
}

// addToStretches is add for a window with Per.
func (w *window) addToStretches(b *timing.Block) (late int) {
	if b.First() < w.lateBefore {
		late = b.Search(w.lateBefore)
		w.pass(b, late)
	}
	var next int
	for i := late; i < len(b.Values); i = next {
		t := b.Time(i)
		w.advance(t)
		switch {
		case !w.open:
			next = len(b.Values)
			w.pass(b, next)
		case t < w.start:
			next = b.Search(w.start)
			w.pass(b, next)
		default:
			next = b.Search(w.end)
			w.enter(b, i, t)
			w.take(b, i, next)
		}
	}
	return late
}

// pass lets a block's samples up to next go by uncounted. The last one holds.
func (w *window) pass(b *timing.Block, next int) {
	if t := b.Time(next - 1); t >= w.last {
		w.held = b.Values[next-1]
		w.heldAt = max(w.heldAt, t)
		w.last = t
	}
}

// advanceStretches is advance for a window with Per.
func (w *window) advanceStretches(t int64) {
	s := w.stretches()
	for w.open && w.end <= t {
		w.release(w.end)
		w.markSilence(t)
		w.integrate(w.end)
		if w.end < s.queue[0].end {
			w.keepFallback()
		} else {
			w.closeStretch()
		}
		w.followQueue()
	}
}

func (w *window) keepFallback() {
	f := &fallback{hasRow: w.hasRow(), row: w.row()}
	if w.analysis() != nil {
		f.bands = slices.Clone(w.bands())
	}
	w.stretches().fallback = f
}

func (w *window) closeStretch() {
	s := w.stretches()
	switch {
	case w.end <= w.start:
	case s.fallback != nil:
		w.emitFallback(s.fallback)
	default:
		w.emit()
	}
	w.clear()
	s.fallback = nil
	s.queue = slices.Delete(s.queue, 0, 1)
}

func (w *window) emitFallback(f *fallback) {
	if f.hasRow {
		w.label(&f.row)
		w.item.device.source.OnRow(f.row)
	}
	w.emitBands(f.bands)
}

// finishStretches closes every stretch. One in progress ends with the data.
func (w *window) finishStretches(end int64) {
	w.release(timing.Never)
	if s := w.stretches().inProgress(); s != nil {
		w.endStretch(min(s.suspendedAt, max(end, w.last, s.start)+1), byEndOfInput, true)
	}
	w.closeEndedStretches()
}

func (w *window) closeEndedStretches() {
	for w.open && w.end != timing.Never {
		w.advance(w.end)
	}
}

// rewindStretches goes on at t, after the device's clock was set back.
func (w *window) rewindStretches(t int64) {
	w.release(timing.Never)
	w.closeEndedStretches()
	w.lateBefore = timing.Unknown
	w.last = timing.Unknown
	w.heldAt = t
	w.wait = 0
	w.takeLateValue()
	if w.open {
		w.heldAt = max(t, w.start)
		w.partial = true
	}
}

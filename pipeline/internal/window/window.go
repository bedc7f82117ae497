package window

import (
	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/spectrum"
	"swarf/pipeline/internal/stats"
	"swarf/pipeline/internal/timing"
)

// maxHeldWindows bounds the rows that one jump of a clock gives for a value
// that merely held. A longer jump is a clock being set.
const maxHeldWindows = 1000

// window is one series of windows on one item, of which one is open at most.
type window struct {
	*Plan          // never changed in place, as most windows share Source.nameless
	slot     int32 // among its item's windows, once it is bound to a model
	bySource bool  // only the source's flags cut it

	open, partial bool
	start, end    int64 // end is Never until a trigger cuts
	lateBefore    int64 // samples before this are late
	last          int64 // the time of the latest sample, or Unknown
	wait          int64 // what the item needs beyond the allowed lateness

	moments stats.Moments

	held       float64 // not finite while there is no value
	heldAt     int64   // time up to here is in area and span
	area, span float64 // the integral of the held values, and its nanoseconds

	item   *itemState // set when the window is bound to a model
	extras *extras    // nil until it needs one of them
}

func newWindow(plan *Plan) *window {
	return &window{Plan: plan, held: ingest.Null(), heldAt: timing.Unknown, lateBefore: timing.Unknown, last: timing.Unknown}
}

func (w *window) rename(name string) {
	if name != w.Name {
		w.Plan = new(*w.Plan)
		w.Name = name
	}
}

func (w *window) code(c *record.Coder) {
	closedBy := w.closedBy()
	c.String(&w.Trigger, &w.Name, &w.WhenItem, &closedBy)
	w.setClosedBy(closedBy)
	record.List(c, &w.Becomes, func(value *string) { c.String(value) })
	c.Bool(&w.Calendar, &w.Median, &w.Mode, &w.Own, &w.bySource, &w.open, &w.partial)
	c.Int(&w.Every, &w.start, &w.end, &w.lateBefore, &w.last, &w.wait, &w.heldAt)
	cuts := w.cuts()
	record.List(c, &cuts, func(cut *int64) { c.Int(cut) })
	w.setCuts(cuts)
	c.Float(&w.held, &w.area, &w.span)
	w.moments.Code(c)
}

// codeOptions codes what few windows have. The fields of code are the same in
// every version of the format, and these follow them all.
func (w *window) codeOptions(c *record.Coder) {
	used := w.Hold || w.Per != "" || w.Spectrum != nil
	c.Bool(&used)
	if !used {
		return
	}
	c.Bool(&w.Hold)
	c.String(&w.Per, &w.Path)
	x := w.editExtras()
	x.heldValues.code(c)
	record.Optional(c, &w.Spectrum, func(s *spectrum.Settings) { s.Code(c) })
	record.Optional(c, &x.stretches, func(s *stretches) { s.code(c) })
	c.Require((w.Per != "") == (w.stretches() != nil))
	c.Require(w.stretches() == nil || w.open == (len(w.stretches().queue) > 0))
}

// timed reports whether the window has nominal bounds.
func (w *window) timed() bool { return w.Every != 0 || w.Calendar && !w.bySource }

func (w *window) samples() int64 { return w.moments.Count + w.moments.Missing }

// add takes a block's samples and returns how many of them were late. The
// first is at t.
func (w *window) add(b *timing.Block, t int64) (late int) {
	if w.Per != "" {
		if w.holdBack(b) {
			return 0
		}
		return w.addToStretches(b)
	}
	n := len(b.Values)
	// Flags part samples by their order and not their time.
	if t < w.lateBefore && !w.bySource && w.Name != "" {
		late = b.Search(w.lateBefore)
		if b.Time(late-1) >= w.last {
			w.held = b.Values[late-1]
		}
	}
	for i := late; i < n; {
		if i > 0 {
			t = b.Time(i)
		}
		w.enter(b, i, t)
		next := n
		if b.Last >= w.end {
			next = b.Search(w.end)
		}
		w.take(b, i, next)
		i = next
	}
	return late
}

// enter makes the open window the one for a block's sample i, which is at t.
func (w *window) enter(b *timing.Block, i int, t int64) {
	if t >= w.end {
		w.advance(t)
	}
	if !w.open {
		w.openAt(t)
	}
	if !w.timed() && w.partial && t < w.start && t >= w.lateBefore {
		w.start = t
	}
	if i == 0 && w.item.pace().period != 0 {
		w.markSilence(t)
	}
	w.integrate(t)

	// A series that begins within a period of the start has missed nothing.
	if w.samples() > 0 || !w.item.isSeries() || !w.timed() {
		return
	}
	if w.item.fresh && i == 0 || !stats.Finite(w.held) {
		w.partial = t-timing.Period(b.Rate) >= w.start
	}
}

// take adds the samples from i up to next, which lie in the open window.
func (w *window) take(b *timing.Block, i, next int) {
	if next-i == 1 {
		w.moments.Add(b.Values[i])
	} else {
		s := w.item.device.summary.of(b, i, next)
		w.moments.Merge(&s.moments)
		w.area += s.area
		w.span += s.span
	}
	w.partial = w.partial || w.moments.Missing > 0
	if w.distribution() != nil {
		w.distribution().Edit().add(b.Values[i:next]...)
	}
	if w.analysis() != nil {
		w.analyse(b, i, next)
	}
	t := b.Time(next - 1)
	w.held = b.Values[next-1]
	w.heldAt = max(w.heldAt, t)
	w.last = max(w.last, t)
}

// integrate lets the held value count up to t.
func (w *window) integrate(t int64) {
	if t <= w.heldAt {
		return
	}
	switch {
	case !w.open:
	case stats.Finite(w.held):
		length := float64(t - w.heldAt)
		w.area += w.held * length
		w.span += length
		if w.Hold && w.holdsUntil(t) {
			w.editExtras().heldValues.add(w.held, w.moments.Count)
		}
	default:
		w.partial = true
	}
	w.heldAt = t
}

// markSilence makes the open window partial if its item is a time series that
// has no sample from its last one until t, and so lacks one in this window.
func (w *window) markSilence(t int64) {
	period := w.item.pace().period
	if period == 0 || !w.open || w.last == timing.Unknown || t <= w.last+w.item.maxJitter() {
		return
	}
	if w.last+period < w.end && t-period >= w.start {
		w.partial = true
	}
}

// hold changes the held value at t without a sample.
func (w *window) hold(value float64, t int64) {
	w.release(timing.Never)
	w.advance(t)
	w.integrate(t)
	w.held = value
	if w.analysis() != nil {
		w.analysis().Edit().Break()
	}
	if !w.open && w.opensWhileHeld() && stats.Finite(value) {
		w.openAt(max(t, w.lateBefore))
		w.schedule()
	}
}

// openAt opens the window that holds t.
func (w *window) openAt(t int64) {
	d := w.item.device
	switch {
	case w.Every != 0:
		w.start = t - (t%w.Every+w.Every)%w.Every
		w.end = w.start + w.Every
		w.setClosedBy(byTime)
	case w.timed():
		w.start, w.end = d.source.Calendar.bounds(w.Name, t)
		w.setClosedBy(w.Name)
	default:
		// No trigger has marked its start, so a slightly earlier sample may.
		w.start = t
		w.end = timing.Never
		w.setClosedBy(w.Name)
	}
	w.open = true
	w.heldAt = max(w.heldAt, w.start)
	if w.timed() {
		overlaps := w.start < w.lateBefore    // the last one, after a change of calendar
		heldSinceInside := w.heldAt > w.start // as after a snapshot, or for a new rule
		w.partial = d.brokenAfter(w.start) || overlaps || heldSinceInside
		w.lateBefore = max(w.lateBefore, w.start)
	} else {
		w.lateBefore = t - clock.MaxStepBack
		w.partial = true
	}
	w.item.reached = max(w.item.reached, w.start)
}

// follow opens the window after a trigger at t.
func (w *window) follow(t int64) {
	w.openAt(t)
	w.lateBefore = t
	w.partial = w.item.device.brokenAfter(t)
	if cuts := w.cuts(); len(cuts) > 0 {
		w.end = cuts[0]
		w.setCuts(cuts[1:])
	}
}

// advance closes the windows that end by t, and opens those that follow
// without a sample.
func (w *window) advance(t int64) {
	if !w.open || w.end > t {
		return
	}
	if w.Per != "" {
		w.advanceStretches(t)
		return
	}
	for w.open && w.end <= t {
		w.markSilence(t)
		w.integrate(w.end)
		w.close()
		switch {
		case !w.timed():
			w.follow(w.end)
		case w.Calendar:
			w.item.device.source.OnReset(w.item.model, w.Name, w.end)
			w.openNextPeriod(t)
		case w.opensWhileHeld():
			w.openNextPeriod(t)
		}
	}
	w.schedule()
}

// openNextPeriod opens the next timed window on the way to t, if a value holds.
func (w *window) openNextPeriod(t int64) {
	switch {
	case !stats.Finite(w.held):
	case (t-w.end)/maxHeldWindows > w.end-w.start:
		w.openAt(t)
	default:
		w.openAt(w.end)
	}
}

// finish closes the windows up to the end of the item's data.
func (w *window) finish(end int64) {
	if w.Per != "" {
		w.finishStretches(end)
		return
	}
	w.advance(end)
	for w.open && !w.timed() && w.end != timing.Never {
		w.advance(w.end)
	}
	if w.open && w.timed() {
		w.integrate(min(max(end, w.last)+1, w.end))
	}
	w.partial = true
	w.setClosedBy(byEndOfInput)
	w.closeEarly()
}

// closeEarly closes a window before its time. It gives a row if it has a sample,
// or with Hold if its value held to the end of the input.
func (w *window) closeEarly() {
	if w.Per != "" {
		w.finishStretches(timing.Unknown)
		return
	}
	if !w.open {
		return
	}
	if w.end == timing.Never {
		w.end = max(w.last, w.start) + 1
		w.setClosedBy(byEndOfInput)
		w.integrate(w.end)
	}
	heldToTheEnd := w.hasHeldValues() && w.closedBy() == byEndOfInput
	if w.samples() == 0 && !heldToTheEnd {
		w.span = 0
		w.forgetHeldValues()
	}
	w.close()
	w.setCuts(nil)
	w.schedule()
}

func (w *window) close() {
	w.emit()
	w.clear()
}

// emit gives the open window its rows, if it has anything to say.
func (w *window) emit() {
	if w.analysis() != nil {
		w.emitBands(w.bands())
	} else if w.hasRow() {
		w.item.device.source.OnRow(w.row())
	}
}

// hasRow reports whether the open window belongs in the windows table.
func (w *window) hasRow() bool {
	switch {
	case w.Name == "" || w.Spectrum != nil:
		return false
	case w.samples() > 0 || w.hasHeldValues():
		return true
	}
	return w.span > 0 && w.Per == "" && w.Every == 0
}

// clear leaves the window closed and empty.
func (w *window) clear() {
	w.open = false
	w.lateBefore = w.end
	w.moments = stats.Moments{}
	w.area = 0
	w.span = 0
	w.forgetHeldValues()
	if w.distribution() != nil {
		w.distribution().Edit().reset()
	}
	if w.analysis() != nil {
		w.analysis().Edit().Reset()
	}
}

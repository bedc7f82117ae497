package window

import (
	"time"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/spectrum"
	"swarf/pipeline/internal/stats"
	"swarf/pipeline/internal/timing"
)

// Source is what the devices of one source share.
type Source struct {
	Store    *saved.Store
	Calendar Calendar
	Lateness int64 // the allowed lateness

	OnRow      func(Row)
	OnSpectrum func(SpectrumRow)
	OnReset    func(item *ingest.Item, trigger string, t int64)
	OnWarning  func(item *ingest.Item, text string)

	Late int64 // counts the samples that have missed a window of theirs

	spectra  spectrum.Workspace
	nameless *Plan // see keep
}

// keep returns a plan for a window to hold. Nearly every numeric item has a nameless
// window that only awaits a flag, and those share one.
func (s *Source) keep(plan Plan) *Plan {
	if !plan.isNameless() {
		return new(plan)
	}
	if s.nameless == nil {
		s.nameless = new(plan)
	}
	return s.nameless
}

// Device is the windows of one device. It is its clock's Consumer.
type Device struct {
	source   *Source
	clock    *clock.Clock
	coverage *saved.Cell[coverage]
	work     *saved.Cell[work]

	items      []item // in the order of the catalog
	firstIndex int    // the Item.Index of the first
	timers     timerHeap
	byTrigger  map[string][]ref // the windows that each trigger may cut
	byPath     map[string][]ref // the windows that follow each path's work
	watches    []watch          // see item.watch

	summary summary
	editing *item // the last one edited
}

func (d *Device) item(model *ingest.Item) *item { return &d.items[model.Index-d.firstIndex] }

// Numeric reports whether an item has had a number.
func (d *Device) Numeric(model *ingest.Item) bool { return d.item(model).state.Get().numeric }

// MakeNumeric lets an event take part in windows, from its first number on.
func (d *Device) MakeNumeric(model *ingest.Item) {
	s := d.item(model).edit()
	if s.numeric {
		return
	}
	s.numeric = true
	if s.awaitsFlag && !model.IsSample() {
		s.attach(newWindow(d.source.keep(Plan{Own: true})))
	}
}

// Trusted fires a step's triggers and adds its samples to the item's windows.
func (d *Device) Trusted(step *clock.Step) {
	if !step.Unavailable && !d.begun() {
		d.begin(step.First())
	}
	it := d.item(step.Item)
	d.fireBy(it, step, step.Last)
	if it.windowed || it.isSeries() {
		it.edit().add(step)
	}
	it.panicked = false
}

// Untrusted lets a step's value hold and its triggers fire from the device's
// clock. Its samples are late.
func (d *Device) Untrusted(step *clock.Step) {
	it := d.item(step.Item)
	s := it.edit()
	d.Skipped(step)
	if !d.clock.Known() {
		s.resumed = ingest.Null()
		return
	}
	if s.reached == timing.Unknown && !step.Unavailable && timing.InRange(step.Last) && step.Last < d.clock.Now() {
		s.lastValueAt = step.Last // so that a later one can confirm the item's clock
	}
	d.fireBy(it, step, d.clock.Now())
	if len(step.Values) > 0 {
		s.holdUntrusted(step, d.clock.Now())
	}
}

// Advance closes the windows that the device's clock has passed.
func (d *Device) Advance() {
	if !d.begun() {
		d.begin(d.clock.Now())
	}
	d.CloseDue()
}

// Progress returns the time of an item's last value, and whether its windows
// have begun.
func (d *Device) Progress(model *ingest.Item) (last int64, started bool) {
	state := d.item(model).state
	return state.Get().lastValueAt, state.Get().reached != timing.Unknown
}

// Current takes a step of a snapshot. Its time may be weeks old, so it only
// sets what is held.
func (d *Device) Current(step *clock.Step) {
	it := d.item(step.Item)
	if step.Repeat && d.begun() && !it.lacksValue() {
		return // nothing was missed, so we know all this
	}
	s := it.edit()
	if step.Text != "" {
		s.see(step.Text)
	}
	if len(step.Values) == 0 {
		return
	}
	s.resumed = step.Values[len(step.Values)-1]
	s.numeric = s.numeric || stats.Finite(s.resumed)
	s.arrivedAt = timing.Unknown
	if d.begun() {
		s.resume(d.clock.Now())
	}
}

// lacksValue reports whether the item's windows have held nothing since a gap.
func (it *item) lacksValue() bool {
	s := it.state.Get()
	return s.fresh && len(s.windows) > 0 && !stats.Finite(s.windows[0].held)
}

// Finish closes an item's windows, as its data has ended.
func (d *Device) Finish(model *ingest.Item) {
	if it := d.item(model); it.windowed {
		it.edit().finish()
	}
}

// SampledTo returns the latest time up to limit before which no sample is awaited.
func (d *Device) SampledTo(limit int64) int64 {
	const silence = int64(time.Minute) // after which an item is no longer awaited
	complete := limit
	for i := range d.items {
		s := d.items[i].state.Get()
		delay := s.pace().blockLength + s.pace().lag
		if delay > 0 && s.lastValueAt > limit-delay-silence {
			complete = min(complete, max(s.lastValueAt, limit-delay))
		}
	}
	return complete
}

// ClosedTo returns the latest time by which no open window ends.
func (d *Device) ClosedTo() int64 {
	closed := int64(timing.Never)
	for _, t := range d.timers {
		closed = min(closed, t.end-1)
	}
	return closed
}

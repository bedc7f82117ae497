package window

import (
	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/stats"
	"swarf/pipeline/internal/timing"
)

// coverage says from when a device's data is whole. A gap, or a clock that
// starts over, ends it; the next value or idle time begins it again. It also
// holds what the device's last steps have said.
type coverage struct {
	begin        int64 // when data began, or began again; Never while it has not
	missingUntil int64 // the end of a gap that has data inside, or Unknown
	afterRepeat  bool  // the last step was a repeat
	switchedOff  bool  // its availability is UNAVAILABLE, and no value has come since
}

func newCoverage() coverage { return coverage{begin: timing.Never, missingUntil: timing.Unknown} }

// Code writes or reads the coverage.
func (v *coverage) Code(c *record.Coder) {
	c.Int(&v.begin, &v.missingUntil)
	c.Bool(&v.afterRepeat, &v.switchedOff)
}

func (d *Device) begun() bool { return d.coverage.Get().begin != timing.Never }

// SwitchedOff reports whether the device's last word is that it is unavailable.
func (d *Device) SwitchedOff() bool { return d.coverage.Get().switchedOff }

// NoteAvailability takes each step as it arrives, as the clock may hold an
// UNAVAILABLE back. Some machines run while they call themselves unavailable.
func (d *Device) NoteAvailability(step *clock.Step, snapshot bool) {
	switch {
	case step.Unavailable:
		if isAvailability(step.Item) {
			d.coverage.Edit().switchedOff = true
		}
	case d.SwitchedOff() && (!snapshot || isAvailability(step.Item)):
		d.coverage.Edit().switchedOff = false
	}
}

func isAvailability(it *ingest.Item) bool {
	return it.Type == "AVAILABILITY" && it.Component.Parent == nil
}

// brokenAfter reports whether data is missing at or after t.
func (d *Device) brokenAfter(t int64) bool {
	v := d.coverage.Get()
	return t < v.begin || t < v.missingUntil
}

// begin notes that the data begins, and lets a snapshot's values hold from there.
func (d *Device) begin(t int64) {
	d.coverage.Edit().begin = t
	for i := range d.items {
		if it := &d.items[i]; stats.Finite(it.state.Get().resumed) {
			it.edit().resume(t)
		}
	}
}

// Interruption describes a gap.
type Interruption struct {
	// KeepsValues says that the source goes on with changes only, and that most
	// of the values held are still right.
	KeepsValues bool

	// Until is the end of a gap that has some data inside it, or timing.Unknown.
	Until int64
}

// Interrupt makes the open windows partial, and those that open before the
// data begins again.
func (d *Device) Interrupt(gap Interruption) {
	for i := range d.items {
		it := &d.items[i]
		if it.windowed || it.reports {
			it.edit().interrupt(gap.KeepsValues)
		}
	}
	v := d.coverage.Edit()
	v.begin = timing.Never
	v.missingUntil = gap.Until
	v.afterRepeat = false
}

func (s *itemState) interrupt(keepsValues bool) {
	s.fresh = true
	s.reportedAcrossGap = true
	s.arrivedAt = timing.Unknown // so that it can give back the value that the gap takes
	if !keepsValues {
		s.resumed = ingest.Null()
		s.hasLateValue = false
	}
	for _, w := range s.windows {
		w.release(timing.Never)
		from := max(s.device.clock.Now(), w.last)
		if s.isSeries() && w.last != timing.Unknown {
			from = w.last + max(s.pace().period, 1)
		}
		value := ingest.Null()
		if keepsValues {
			value = w.held
		}
		w.hold(value, from)
		w.partial = true
	}
}

// Rewind starts the windows again by a clock that was set back, for the items
// that have not noticed by themselves.
func (d *Device) Rewind() {
	now := d.clock.Now()
	v := d.coverage.Edit()
	v.begin = min(v.begin, now-clock.MaxStepBack)
	v.missingUntil = timing.Unknown
	for i := range d.items {
		s := d.items[i].edit()
		for _, w := range s.windows {
			if w.Per != "" {
				w.rewindStretches(now)
			}
		}
		if s.reached > now+clock.MaxStepBack {
			s.rewind(now)
			continue
		}
		s.setLag(0)
		for _, w := range s.windows {
			w.wait = min(w.wait, clock.MaxStepBack)
			w.schedule()
		}
	}
}

// rewind starts an item's windows again at t, after its clock was set back.
func (s *itemState) rewind(t int64) {
	for _, w := range s.windows {
		if w.Per != "" {
			// Its bounds are by the device's clock, and it goes back only with that.
			w.partial = w.partial || w.end == timing.Never || w.start <= t
			continue
		}
		wasCut := !w.timed() && w.end != timing.Never
		if w.open && (w.start > t || wasCut) {
			w.partial = w.partial || !wasCut
			w.closeEarly()
		}
		w.lateBefore = min(w.lateBefore, t)
		w.last = timing.Unknown
		w.heldAt = t
		w.wait = 0
		w.takeLateValue()
		if !w.open {
			w.lateBefore = timing.Unknown
			w.hold(w.held, t)
		}
		w.schedule()
	}
	s.reached = t
	s.fresh = true
}

func (w *window) takeLateValue() {
	if w.item.hasLateValue {
		w.held = w.item.extras.lateValue
	}
}

// StartOver ends the windows of a clock that has turned out to be far off. The
// held values go on by the new one.
func (d *Device) StartOver() {
	*d.coverage.Edit() = newCoverage()
	*d.work.Edit() = work{}
	for i := range d.items {
		s := d.items[i].edit()
		for _, w := range s.windows {
			if stats.Finite(w.latest()) {
				s.resumed = w.latest()
			}
			w.partial = true
			w.closeEarly()
			w.held = ingest.Null()
			w.heldAt = timing.Unknown
			w.lateBefore = timing.Unknown
			w.last = timing.Unknown
		}
		s.reached = timing.Unknown
		s.hasLateValue = false
	}
}

package window

import (
	"swarf/ingest"
	"swarf/pipeline/internal/timing"
)

// AddSteady takes a single sample, whose time its clock calls steady, if that only adds
// to windows that are open. It then does all that NoteAvailability, Repeats, Report and
// Trusted would. Otherwise it changes nothing, and reports false.
//
// The item must be neither a time series nor watched, and the value not Null.
func (d *Device) AddSteady(model *ingest.Item, t int64, value float64) bool {
	it := d.item(model)
	v := d.coverage.Get()
	if it.reports || v.begin == timing.Never || v.afterRepeat || v.switchedOff {
		return false
	}
	s := it.edit()
	if t == s.arrivedAt || t < s.reached || s.pace() != (pace{}) {
		return false
	}
	for _, w := range s.windows {
		if !w.goesOnAt(t) {
			return false
		}
	}

	it.panicked = false
	s.arrivedAt = t
	s.arrivedValue = value
	s.arrivedUnavailable = false
	s.arrivedReset = false
	s.availableAt = t
	if !it.windowed {
		return true
	}
	s.numeric = true
	s.fresh = false
	s.reached = t
	s.lastValueAt = t
	s.resumed = ingest.Null()
	s.hasLateValue = false
	s.lagged = false
	for _, w := range s.windows {
		w.addSteady(t, value)
	}
	return true
}

// goesOnAt reports whether a single sample at t belongs in the open window at once.
func (w *window) goesOnAt(t int64) bool {
	return w.open && w.start <= t && w.lateBefore <= t && t < w.end && w.stretches() == nil && w.analysis() == nil
}

func (w *window) addSteady(t int64, value float64) {
	w.integrate(t)
	w.moments.Add(value)
	w.partial = w.partial || w.moments.Missing > 0
	if d := w.distribution(); d != nil {
		d.Edit().add(value)
	}
	w.held = value
	w.last = max(w.last, t)
	w.wait = 0
	if w.end != timing.Never || w.hasTimer() {
		w.schedule()
	}
}

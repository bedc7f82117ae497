package window

import (
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// A plant has tens of thousands of items, and most have only the nameless window. So
// what few items or windows need is kept apart, and allocated when it is first set.

// extras is what a nameless window does without.
type extras struct {
	closedBy   string
	cuts       []int64 // the ends of the windows after this one
	heldValues heldValues
	stretches  *stretches // nil without Per

	// These are set when the window is bound to a model.
	timer        timer
	distribution *saved.Cell[distribution] // for the median and mode, if asked for
	analysis     *analysis                 // for the spectrum, likewise
}

func (w *window) editExtras() *extras {
	if w.extras == nil {
		w.extras = &extras{}
	}
	return w.extras
}

func (w *window) closedBy() string {
	if w.extras == nil {
		return ""
	}
	return w.extras.closedBy
}

func (w *window) setClosedBy(cause string) {
	if cause != w.closedBy() {
		w.editExtras().closedBy = cause
	}
}

func (w *window) cuts() []int64 {
	if w.extras == nil {
		return nil
	}
	return w.extras.cuts
}

func (w *window) setCuts(cuts []int64) {
	if w.extras != nil || len(cuts) > 0 {
		w.editExtras().cuts = cuts
	}
}

func (w *window) hasHeldValues() bool { return w.extras != nil && w.extras.heldValues.any }

func (w *window) forgetHeldValues() {
	if w.extras != nil {
		w.extras.heldValues = heldValues{}
	}
}

func (w *window) hasTimer() bool { return w.extras != nil && w.extras.timer.place != 0 }

// forgetTimer is for a window whose device has a new heap.
func (w *window) forgetTimer() {
	if w.extras != nil {
		w.extras.timer = timer{}
	}
}

func (w *window) stretches() *stretches {
	if w.extras == nil {
		return nil
	}
	return w.extras.stretches
}

func (w *window) distribution() *saved.Cell[distribution] {
	if w.extras == nil {
		return nil
	}
	return w.extras.distribution
}

func (w *window) analysis() *analysis {
	if w.extras == nil {
		return nil
	}
	return w.extras.analysis
}

// itemExtras is what an item does without if its values are single, punctual and not watched.
type itemExtras struct {
	pace
	rateInferred bool  // the rate of its last block was not stated
	reportedAt   int64 // the end of the last window that it has reported, or timing.Unknown

	// With hasLateValue, its last value, which came from too far back for some window to
	// hold it. It is the one that holds if the clock turns out to have been set back.
	lateValue float64

	seen   string // its last value, if watched
	active bool   // an Execution has been ACTIVE in this action
	off    bool   // it last said that the machine is off
}

// pace says how an item's values come.
type pace struct {
	period      int64 // between the samples of a time series' last block, or 0
	blockLength int64 // of that block, with one period
	lag         int64 // by how much its last value trailed the device's clock, if the one before did too
}

func newItemExtras() itemExtras { return itemExtras{reportedAt: timing.Unknown} }

func (s *itemState) getExtras() itemExtras {
	if s.extras == nil {
		return newItemExtras()
	}
	return *s.extras
}

func (s *itemState) editExtras() *itemExtras {
	if s.extras == nil {
		s.extras = new(newItemExtras())
	}
	return s.extras
}

func (s *itemState) rateInferred() bool { return s.extras != nil && s.extras.rateInferred }

func (s *itemState) pace() pace {
	if s.extras == nil {
		return pace{}
	}
	return s.extras.pace
}

func (s *itemState) setPace(p pace) {
	if p != s.pace() {
		s.editExtras().pace = p
	}
}

func (s *itemState) setLag(lag int64) {
	if lag != s.pace().lag {
		s.editExtras().lag = lag
	}
}

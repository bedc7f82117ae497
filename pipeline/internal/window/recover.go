package window

import "swarf/ingest"

// StartObservation says that what follows is for another observation.
func (d *Device) StartObservation() { d.editing = nil }

// Recover makes the device sound after a panic has cut a step short. The step
// was of the given items; all says that steps of others may be lost with it.
func (d *Device) Recover(lost []*ingest.Item, all bool) {
	suspect := d.editing
	d.timers = nil
	for i := range d.items {
		s := d.items[i].edit()
		for _, w := range s.detach() {
			s.attach(w)
		}
	}
	// An item that fails twice running is failing by its state, not its input.
	if suspect != nil && suspect.panicked {
		suspect.edit().discard()
	}
	for _, model := range lost {
		it := d.item(model)
		it.edit().loseValue()
		all = all || it.watch != 0 // it may have fired a trigger
	}
	for i := range d.items {
		it := &d.items[i]
		if all || it == suspect {
			it.edit().markPartial()
		}
	}
	if suspect != nil {
		suspect.panicked = true
	}
}

// loseValue leaves the item without a value until its next one. It moves no
// window on, as that may be what failed.
func (s *itemState) loseValue() {
	s.fresh = true
	s.reportedAcrossGap = true
	s.resumed = ingest.Null()
	s.hasLateValue = false
	for _, w := range s.windows {
		if w.stretches() != nil {
			w.stretches().recent = recentSamples{}
		}
		w.held = ingest.Null()
		w.partial = true
	}
}

func (s *itemState) markPartial() {
	for _, w := range s.windows {
		w.partial = true
	}
}

// discard replaces the item's windows with empty ones.
func (s *itemState) discard() {
	for _, w := range s.windows {
		w.open = false
		w.schedule()
		w.deleteCells()
	}
	old := s.windows
	it := s.item
	numeric := s.numeric
	*s = newItemState()
	s.item = it
	s.numeric = numeric
	for _, w := range old {
		empty := newWindow(w.Plan)
		empty.setPlan(*w.Plan, s.device.source)
		empty.bySource = w.bySource
		s.attach(empty)
		empty.joinRun()
	}
	s.device.source.OnWarning(s.model, "its open windows failed twice running, and start anew")
}

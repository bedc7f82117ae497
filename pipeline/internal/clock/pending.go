package clock

import (
	"slices"

	"swarf/ingest"
	"swarf/pipeline/internal/timing"
)

// The pending steps are those held back, in order of arrival. They begin with a
// value that is far ahead, joined by the rest of its line, or with an
// UNAVAILABLE; any UNAVAILABLE joins them, so that it overtakes no value.
//
// The next value's time resolves them all. Where none comes, a gap, a full
// queue, wall time or the end of the input does.

// maxRepeats bounds the pending steps that only repeat an UNAVAILABLE at a
// later time. Any more are skipped.
const maxRepeats = 1000

// pendingStep owns its values. It is stored by its item's id.
type pendingStep struct {
	Step
	itemID string
}

// joinsPending reports whether a value is of the same line as the pending one.
func (c *Clock) joinsPending(s *state, step *Step) bool {
	first := &s.pending[0]
	return !first.Unavailable && first.Last == step.Last
}

// decidesPending reports whether a value's time says anything of the pending
// steps. An old one does not, unless it must follow its own item's.
func (c *Clock) decidesPending(s *state, step *Step) bool {
	if step.Last > s.watermark {
		return true
	}
	return s.pending[0].Unavailable && c.item(step.Item).pendingUnavailable
}

func (c *Clock) holdBack(s *state, step *Step) {
	// A second UNAVAILABLE is no evidence, so it must not force a verdict on the first.
	repeat := step.Unavailable && c.item(step.Item).pendingUnavailable
	switch {
	case repeat && c.repeats >= maxRepeats:
		c.next.Skipped(step)
		return
	case !repeat && len(s.pending)-c.repeats > 2*len(c.models):
		c.resolveAlone(s)
	}
	s.heldBackAt = c.source.Arrival
	pending := pendingStep{Step: *step, itemID: step.Item.ID}
	pending.Values = slices.Clone(step.Values)
	pending.Resent = false // it is not stored, and says nothing of a time that is ahead
	s.pending = append(s.pending, pending)
	c.indexPending(step)
}

// indexPending keeps the facts that follow from the pending steps.
func (c *Clock) indexPending(step *Step) {
	if step.Unavailable && c.item(step.Item).pendingUnavailable {
		c.repeats++
	}
	c.setPendingUnavailable(step.Item, step.Unavailable)
}

// bindPending gives the pending steps their items in the present model, and
// drops those of items that have left it.
func (c *Clock) bindPending() {
	if len(c.state.Get().pending) == 0 {
		return
	}
	byID := make(map[string]*ingest.Item, len(c.models))
	for _, model := range c.models {
		byID[model.ID] = model
	}
	s := c.state.Edit()
	s.pending = slices.DeleteFunc(s.pending, func(p pendingStep) bool { return byID[p.itemID] == nil })
	for i := range s.pending {
		p := &s.pending[i]
		p.Item = byID[p.itemID]
		c.indexPending(&p.Step)
	}
}

// takePending empties the queue.
func (c *Clock) takePending(s *state) []pendingStep {
	pending := s.pending
	s.pending = nil
	c.repeats = 0
	for i := range pending {
		c.setPendingUnavailable(pending[i].Item, false)
	}
	return pending
}

// HasPending reports whether any step is held back.
func (c *Clock) HasPending() bool { return len(c.current().pending) > 0 }

// Holds reports whether a step of the same item and time is held back.
func (c *Clock) Holds(step *Step) bool {
	return slices.ContainsFunc(c.current().pending, func(p pendingStep) bool { return p.Item == step.Item && p.Last == step.Last })
}

// resolve judges the pending steps by the time of the next observation.
func (c *Clock) resolve(s *state, next int64) {
	pending := c.takePending(s)
	for i := range pending {
		step := &pending[i].Step
		switch {
		case step.Unavailable && step.Last-c.source.Tolerance() <= next:
			c.next.Trusted(step)
		case step.Unavailable || next < step.Last-maxLead/2:
			c.distrust(step)
		default:
			c.setAhead(step.Item, timing.Unknown)
			c.confirmJump(s, min(step.Last, next))
			c.trust(s, step)
		}
	}
}

// Interrupt resolves the pending steps before a gap.
func (c *Clock) Interrupt() {
	if c.HasPending() {
		c.resolveAlone(c.state.Edit())
	}
}

// resolveAlone judges the pending steps when there is none to compare them
// with. A value is trusted unless it is more than MaxHold ahead.
func (c *Clock) resolveAlone(s *state) {
	first := &s.pending[0]
	if !first.Unavailable && first.Last <= s.now()+timing.MaxHold {
		c.resolve(s, first.Last)
	} else {
		c.resolve(s, timing.Unknown)
	}
}

// resolveInSilence deals with the pending steps of a device that is caught up
// and says no more.
func (c *Clock) resolveInSilence(s *state) {
	first := &s.pending[0]
	t := first.Last
	expected := c.source.Arrival + s.bestSkew()
	switch {
	case s.now() < t && t <= expected+c.source.Tolerance() && !s.guessed:
		c.resolve(s, expected) // the last of a backlog, which our own clock confirms
	case first.Unavailable || t <= s.now():
		c.resolve(s, c.Estimate())
	case t <= s.now()+timing.MaxHold && c.source.wall.counted-s.heldBackAt >= c.source.Tolerance():
		c.Flush()
	}
}

// Flush passes the pending steps on when no observation will follow. Each
// counts for its own item, unless it is more than MaxHold ahead.
func (c *Clock) Flush() {
	if !c.HasPending() {
		return
	}
	s := c.state.Edit()
	pending := c.takePending(s)
	for i := range pending {
		step := &pending[i].Step
		switch {
		case c.Known() && step.Last > s.now()+timing.MaxHold:
			c.distrust(step)
		case step.Unavailable:
			c.next.Trusted(step)
		default:
			c.trust(s, step)
		}
	}
}

package clock

import (
	"swarf/ingest"
	"swarf/pipeline/internal/timing"
)

// tick moves the watermark by a step's time.
func (c *Clock) tick(s *state, step *Step) {
	t := step.Last
	s.latest = t
	if !s.reliable() {
		c.start(s, t)
		return
	}
	jump := s.jump
	behindSince := s.behindSince
	s.jump = timing.Unknown
	s.behindSince = timing.Unknown

	if jump != timing.Unknown && c.isJump(s, t) {
		// The axes of one observation do not confirm each other, and nor do
		// the items of one line that is far ahead.
		independent := step.Sequence != s.jumpSequence && (t != jump || t-s.now() <= maxLead)
		if independent {
			c.set(s, min(jump, t))
		}
	}
	switch {
	case c.isJump(s, t):
		s.jump = t
		s.jumpSequence = step.Sequence
	case t > s.watermark:
		c.set(s, t)
	case t >= s.watermark-MaxStepBack:
	case step.Resent || step.Item.Category == ingest.Condition: // a standing alarm may be resent at any time
		s.behindSince = behindSince
	case behindSince == timing.Unknown || t < behindSince-MaxStepBack:
		s.behindSince = t
	case t-behindSince < MaxStepBack:
		// One item may trail the others for good, so the watermark goes back
		// only once nothing has kept up with it for a while.
		s.behindSince = behindSince
	default:
		c.rewind(s, behindSince, t)
	}
}

// Behind returns where an unbroken run of times far behind the watermark began, if the last is in one.
func (c *Clock) Behind() (since int64, behind bool) {
	since = c.current().behindSince
	return since, since != timing.Unknown
}

// SetBack takes the clock back to t, for a consumer that has better evidence
// than the length of a run of times that are Behind.
func (c *Clock) SetBack(t int64) {
	s := c.state.Edit()
	since := s.behindSince
	s.behindSince = timing.Unknown
	c.rewind(s, since, t)
}

// LastSetBack tells a consumer's Rewind where the old times ended and the new ones began.
func (c *Clock) LastSetBack() (from, to int64) { return c.setBackFrom, c.setBackTo }

func (c *Clock) isJump(s *state, t int64) bool { return t > s.now()+c.source.Tolerance() }

// start takes the device's first time.
func (c *Clock) start(s *state, t int64) {
	if s.guessed && max(t-s.now(), s.now()-t) > MaxStepBack {
		c.next.StartOver()
	}
	s.guessed = false
	c.set(s, t)
}

func (c *Clock) set(s *state, t int64) {
	s.watermark = t
	s.idle = 0
	s.movedAt = c.source.Arrival
	if !c.source.CaughtUp {
		return
	}
	s.skew = t - c.source.Arrival
	if c.source.wall.running() {
		s.liveSkew = s.skew
	}
}

// confirmJump lets the watermark jump forward to t.
func (c *Clock) confirmJump(s *state, t int64) {
	if !s.reliable() || t <= s.now() {
		return
	}
	if t > s.now()+timing.MaxHold {
		c.next.StartOver()
	}
	c.set(s, t)
	s.jump = timing.Unknown
}

func (c *Clock) rewind(s *state, since, t int64) {
	c.setBackFrom = s.now()
	c.setBackTo = min(since, t)
	c.set(s, t)
	for _, it := range c.models {
		if last, _ := c.next.Progress(it); last > t+maxLead {
			c.setAhead(it, last) // it may turn out to have had a clock of its own
		}
	}
	c.next.Rewind()
}

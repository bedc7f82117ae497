package clock

import (
	"swarf/ingest"
	"swarf/pipeline/internal/timing"
)

// Steady reports whether an item's value at t is trusted at once, with no lag, while
// no earlier time is in doubt. The item must not be stamped by its agent.
func (c *Clock) Steady(model *ingest.Item, t int64) bool {
	s := c.current()
	return s.reliable() && len(s.pending) == 0 && s.jump == timing.Unknown && s.behindSince == timing.Unknown &&
		timing.InRange(t) && s.now()-minTolerance <= t && t <= s.now()+minTolerance &&
		c.ahead(model) == timing.Unknown
}

// TickSteady moves the watermark by a time that is Steady. The caller takes the place
// of Observe, and tells the consumer.
func (c *Clock) TickSteady(t int64) {
	s := c.state.Edit()
	s.apartSince = timing.Unknown
	s.latest = t
	if t > s.watermark {
		c.set(s, t)
	}
}

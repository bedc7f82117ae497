package clock

import (
	"strings"
	"time"

	"swarf/ingest"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

const (
	// maxLead is how far ahead of Now a time is trusted without a second one.
	maxLead = int64(time.Minute)

	// minTolerance is the Tolerance where less lateness is allowed.
	minTolerance = int64(time.Second)

	// MaxStepBack is how far a clock may fall back without counting as set.
	// After such a step, samples are late until it has caught up.
	MaxStepBack = int64(10 * time.Second)
)

// Step is an observation as the clock and the windows see it. Last is its time,
// and Values is empty if it has no number.
type Step struct {
	timing.Block
	Text         string // the value, if a trigger watches the item
	Reset, Fires string // as in ingest.Detail
	Unavailable  bool

	// Resent says that the time is that of the item's last value, as from an
	// adapter that reconnects. If it is old, the clock has not been set back.
	Resent bool
}

// Consumer is the stage after a clock. It may read the clock, and must not keep
// a step.
type Consumer interface {
	// Trusted takes a step that happened at its own time.
	Trusted(*Step)
	// Untrusted takes a step that happened at about Now.
	Untrusted(*Step)
	// Skipped takes a step that changes nothing, only to count it.
	Skipped(*Step)
	// Advance says that the device has been heard up to Now.
	Advance()
	// Rewind says that the clock was set back to Now.
	Rewind()
	// StartOver says that the times so far have no bearing on those to come.
	StartOver()
	// Progress returns the time of an item's last value, and whether
	// anything would show that a next one is late.
	Progress(*ingest.Item) (last int64, started bool)
}

// Source is what the clocks of one source share.
type Source struct {
	Store    *saved.Store
	Lateness int64 // the allowed lateness

	Arrival  int64 // our clock, at the frame or request in hand
	CaughtUp bool
	wall     wallTime
}

// Tolerance is how far from Now a time is still neither a jump nor a lag.
func (s *Source) Tolerance() int64 { return max(s.Lateness, minTolerance) }

// Clock is one device's clock.
type Clock struct {
	source *Source
	next   Consumer
	state  *saved.Cell[state]

	models  []*ingest.Item // in the order of the catalog
	items   []item         // likewise; nil while all are zero
	repeats int            // pending steps that repeat an UNAVAILABLE

	setBackFrom, setBackTo int64
}

// Open returns a device's clock as the store has it. The items are all those of
// the device, in the order of the catalog, and the clock keeps the list.
func Open(source *Source, device string, items []*ingest.Item, next Consumer) *Clock {
	c := &Clock{source: source, next: next, models: items}
	c.state = saved.Open(source.Store, saved.Key{Kind: Kind, Device: device}, newState())
	for _, model := range items {
		if source.Store.Has(outlierKey(model)) {
			c.editOutlier(model)
		}
	}
	c.bindPending()
	return c
}

// current returns the state for reading on the hot path. Get would copy it, and
// an observation edits it anyway.
func (c *Clock) current() *state { return c.state.Edit() }

// Tolerance is that of the clock's source.
func (c *Clock) Tolerance() int64 { return c.source.Tolerance() }

// Known reports whether Now means anything.
func (c *Clock) Known() bool { return c.current().watermark != timing.Unknown }

// Reliable reports whether Now comes from the device, and is no guess.
func (c *Clock) Reliable() bool { return c.current().reliable() }

// Now returns how far the device has got, or timing.Unknown.
func (c *Clock) Now() int64 { return c.current().now() }

// Passed reports whether the device has given a later time than t.
func (c *Clock) Passed(t int64) bool { return t < c.current().watermark }

// End returns where the device's data ends, if no more will come.
func (c *Clock) End() int64 {
	latest := c.state.Get().latest
	if latest > c.Now()+int64(time.Hour) { // unconfirmed, so it ends only its own item's windows
		return c.Now()
	}
	return max(c.Now(), latest)
}

// StoredEnd is End for a device that is in no model. It returns timing.Unknown if nothing is stored.
func StoredEnd(source *Source, device string) int64 {
	key := saved.Key{Kind: Kind, Device: device}
	if !source.Store.Has(key) {
		return timing.Unknown
	}
	return (&Clock{source: source, state: saved.Open(source.Store, key, newState())}).End()
}

// Skew returns how far the device is ahead of us, as last seen while caught up.
func (c *Clock) Skew() time.Duration { return time.Duration(c.state.Get().skew) }

// Lag returns how far an item's time t trails Now, or 0 if the allowed lateness
// covers that. It is negative for an item on a clock of its own.
func (c *Clock) Lag(model *ingest.Item, t int64) int64 {
	s := c.current()
	if s.watermark == timing.Unknown {
		return 0
	}
	lag := s.now() - t
	if lag > c.source.Tolerance() || c.ahead(model) != timing.Unknown {
		return lag
	}
	return 0
}

// StampedByAgent reports whether the agent itself makes an item's observations.
func StampedByAgent(it *ingest.Item) bool { return strings.HasPrefix(it.Type, "ASSET_") }

// Observe passes a step on, unless its time needs confirming first.
func (c *Clock) Observe(step *Step) {
	s := c.state.Edit()
	switch {
	case !timing.InRange(step.Last) || StampedByAgent(step.Item):
		c.distrust(step)
	case step.Unavailable:
		c.observeUnavailable(s, step)
	case len(s.pending) > 0 && c.joinsPending(s, step):
		c.holdBack(s, step)
	default:
		if len(s.pending) > 0 && c.decidesPending(s, step) {
			c.resolve(s, step.Last)
		}
		c.observeValue(s, step)
	}
}

func (c *Clock) observeUnavailable(s *state, step *Step) {
	ahead := s.watermark == timing.Unknown || step.Last > s.now()+c.source.Tolerance()
	if ahead || len(s.pending) > 0 {
		c.holdBack(s, step)
	} else {
		c.next.Trusted(step)
	}
}

func (c *Clock) observeValue(s *state, step *Step) {
	t := step.Last
	it := step.Item
	ahead := c.ahead(it)
	switch {
	case !s.reliable() || t <= s.now()+maxLead:
		c.setAhead(it, timing.Unknown)
	case ahead != timing.Unknown && ahead < t && t < ahead+timing.MaxHold:
		c.setAhead(it, t) // the item runs on a clock of its own
	default:
		c.holdBack(s, step)
		return
	}
	if s.reliable() && t < s.watermark-maxLead && c.startsInThePast(it, t) {
		c.tick(s, step)
		c.distrust(step)
		return
	}
	c.trust(s, step)
}

// startsInThePast reports whether a time far behind is the item's first, so that
// no window would find it late. A second one that is later is trusted.
func (c *Clock) startsInThePast(it *ingest.Item, t int64) bool {
	last, started := c.next.Progress(it)
	return !started && (last == timing.Unknown || t <= last)
}

// trust moves the watermark by a step and passes it on.
func (c *Clock) trust(s *state, step *Step) {
	// Items on a clock of their own move the device's only once it has no other.
	switch {
	case c.ahead(step.Item) == timing.Unknown:
		s.apartSince = timing.Unknown
		c.tick(s, step)
	case s.apartSince == timing.Unknown:
		s.apartSince = step.Last
	case step.Last-s.apartSince > maxLead:
		c.tick(s, step)
	}
	c.next.Trusted(step)
	c.next.Advance()
}

func (c *Clock) distrust(step *Step) {
	if !step.Unavailable && timing.InRange(step.Last) && step.Last > c.state.Get().watermark {
		c.setAhead(step.Item, step.Last)
	}
	c.next.Untrusted(step)
}

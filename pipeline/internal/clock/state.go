package clock

import (
	"swarf/ingest"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// The kinds of key that a clock stores.
const (
	Kind     = "device"
	ItemKind = "outlier"
)

// state is a device's clock. A time that does not apply is timing.Unknown.
type state struct {
	watermark int64
	idle      int64 // wall time that has passed since the watermark last moved
	guessed   bool  // the watermark is by our clock, as the device has said nothing yet
	latest    int64 // the last trusted time, whether or not it moved the watermark

	jump         int64 // the last time, if that was ahead and awaits a second
	jumpSequence uint64
	behindSince  int64 // where an unbroken run of times behind the watermark began
	apartSince   int64 // where an unbroken run of items on clocks of their own began
	pending      []pendingStep

	// How far the device is ahead of us. The frame that ends a backlog may hold
	// old observations, so it counts for the first and not for the second.
	skew, liveSkew int64

	// By our clock, and of no use after a restart.
	movedAt    int64 // when the watermark last moved
	heldBackAt int64 // when the last pending step came
}

func newState() state {
	const unknown = timing.Unknown
	return state{
		watermark: unknown, latest: unknown, jump: unknown, behindSince: unknown, apartSince: unknown, liveSkew: unknown,
	}
}

func (s *state) now() int64 { return s.watermark + s.idle }

// reliable reports whether the watermark comes from the device.
func (s *state) reliable() bool { return s.watermark != timing.Unknown && !s.guessed }

func (s *state) bestSkew() int64 {
	if s.liveSkew != timing.Unknown {
		return s.liveSkew
	}
	return s.skew
}

// Code writes or reads the clock.
func (s *state) Code(c *record.Coder) {
	c.Int(&s.watermark, &s.idle, &s.latest, &s.jump, &s.behindSince, &s.apartSince, &s.skew, &s.liveSkew)
	c.Bool(&s.guessed)
	c.Uint(&s.jumpSequence)
	record.List(c, &s.pending, func(p *pendingStep) {
		c.String(&p.itemID, &p.Text, &p.Reset, &p.Fires)
		c.Bool(&p.Unavailable, &p.HasNull)
		c.Uint(&p.Sequence)
		c.Int(&p.Last)
		c.Float(&p.Rate)
		c.Floats(&p.Values)
	})
}

// item is what a clock knows of one item. It is zero for nearly all.
type item struct {
	outlier *saved.Cell[outlier] // nil for the many that keep the device's time

	pendingUnavailable bool // its last pending step is UNAVAILABLE
}

// outlier is the state of an item that has given a time far ahead of its device's.
type outlier struct {
	ahead int64 // its last time, if that was far ahead
}

// Code writes or reads the outlier.
func (o *outlier) Code(c *record.Coder) { c.Int(&o.ahead) }

func outlierKey(model *ingest.Item) saved.Key {
	return saved.Key{Kind: ItemKind, Device: model.Device.Name, Item: model.ID}
}

func (c *Clock) item(model *ingest.Item) item {
	if c.items == nil {
		return item{}
	}
	return c.items[model.Index-c.models[0].Index]
}

func (c *Clock) editItem(model *ingest.Item) *item {
	if c.items == nil {
		c.items = make([]item, len(c.models))
	}
	return &c.items[model.Index-c.models[0].Index]
}

// ahead returns an item's last time if that was far ahead, and else timing.Unknown.
func (c *Clock) ahead(model *ingest.Item) int64 {
	if outlier := c.item(model).outlier; outlier != nil {
		return outlier.Get().ahead
	}
	return timing.Unknown
}

func (c *Clock) editOutlier(model *ingest.Item) *outlier {
	it := c.editItem(model)
	if it.outlier == nil {
		it.outlier = saved.Open(c.source.Store, outlierKey(model), outlier{ahead: timing.Unknown})
	}
	return it.outlier.Edit()
}

func (c *Clock) setAhead(model *ingest.Item, t int64) {
	if t != c.ahead(model) {
		c.editOutlier(model).ahead = t
	}
}

func (c *Clock) setPendingUnavailable(model *ingest.Item, pending bool) {
	if pending != c.item(model).pendingUnavailable {
		c.editItem(model).pendingUnavailable = pending
	}
}

package window

import (
	"math"
	"time"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// item is one item of the present model.
type item struct {
	model  *ingest.Item
	device *Device
	state  *saved.Cell[itemState]
	watch  int32 // 1 + its index in the device's watches, or 0 unless it fires triggers

	awaitsFlag, reports bool // as in ItemPlan
	windowed            bool // it has, or has had, a window
	panicked            bool // at its last step
}

// edit returns the item's state, and through it its windows, for changing.
func (it *item) edit() *itemState {
	s := it.state.Edit()
	s.item = it
	it.device.editing = it
	return s
}

// itemState is an item's windows and what they share. A time that does not
// apply is timing.Unknown.
type itemState struct {
	*item
	windows []*window
	extras  *itemExtras // nil until it needs one of them

	reached     int64   // the furthest that its windows have got
	lastValueAt int64   // the time of its last observation with a value
	resumed     float64 // a snapshot's value, to hold once the device's data begins

	// Its last step, whether or not the clock has passed that on.
	availableAt        int64 // the time of the last one that was not UNAVAILABLE
	arrivedAt          int64
	arrivedValue       float64
	arrivedUnavailable bool
	arrivedReset       bool

	hasLateValue      bool // see lateValue
	numeric           bool // it has had a number
	fresh             bool // no value has come since the start or a gap
	lagged            bool // its last value trailed the device's clock
	reportedAcrossGap bool
}

func newItemState() itemState {
	const unknown = timing.Unknown
	return itemState{
		fresh: true, resumed: ingest.Null(),
		reached: unknown, lastValueAt: unknown, arrivedAt: unknown, availableAt: unknown,
	}
}

// Code writes or reads the item's state.
func (s *itemState) Code(c *record.Coder) {
	x := s.getExtras()
	c.Bool(&s.numeric, &s.fresh, &s.lagged, &s.reportedAcrossGap, &x.active, &x.off, &s.arrivedUnavailable, &s.arrivedReset)
	c.Int(&s.reached, &s.lastValueAt, &s.arrivedAt, &s.availableAt, &x.reportedAt, &x.period, &x.blockLength, &x.lag)
	c.Float(&s.resumed, &s.arrivedValue)
	c.String(&x.seen)
	record.List(c, &s.windows, func(w **window) {
		if c.Reading() {
			*w = newWindow(new(Plan))
		}
		(*w).code(c)
	})
	for _, w := range s.windows {
		w.codeOptions(c)
	}
	c.Bool(&x.rateInferred, &s.hasLateValue)
	if s.hasLateValue {
		c.Float(&x.lateValue)
	}
	if c.Reading() && (x != newItemExtras() || s.hasLateValue) {
		*s.editExtras() = x
	}
}

func (it *item) isSeries() bool { return it.model.Representation == ingest.TimeSeries }

// maxJitter is the longest time between two blocks of a series that is put down
// to their timestamps. Any longer, and there is room for a lost block.
func (s *itemState) maxJitter() int64 {
	p := s.pace()
	return p.period + max(p.blockLength*3/4, int64(50*time.Millisecond))
}

// hasRows reports whether any of the item's windows shows in the table.
func (s *itemState) hasRows() bool {
	return len(s.windows) > 1 || len(s.windows) == 1 && s.windows[0].Name != ""
}

// add gives a trusted step's samples to the item's windows.
func (s *itemState) add(step *clock.Step) {
	hasValues := len(step.Values) > 0
	lag := s.device.clock.Lag(s.model, step.Last)
	if hasValues && !step.Unavailable {
		s.followTime(step, lag)
	}
	if step.Reset != "" && (hasValues || s.model.IsSample()) {
		s.flag(step.Reset, step.First())
	}
	if !hasValues {
		return
	}
	first := step.First()
	var period, blockLength int64
	if step.Rate != 0 {
		period = timing.Period(step.Rate)
	}
	if len(step.Values) > 1 {
		blockLength = step.Last - first + max(period, 1)
	}
	s.device.summary.to = 0
	value := step.Values[len(step.Values)-1]
	s.hasLateValue = false
	late := 0
	for _, w := range s.windows {
		lateHere := w.add(&step.Block, first)
		late = max(late, lateHere)
		if lateHere < len(step.Values) {
			w.wait = blockLength + lag
			w.schedule()
		}
		if step.Unavailable && step.Last < w.heldAt {
			// Stamped by a clock that runs behind, and yet the latest word.
			w.hold(ingest.Null(), max(w.heldAt, s.device.clock.Now()))
		}
		if math.Float64bits(w.latest()) != math.Float64bits(value) {
			s.editExtras().lateValue = value
			s.hasLateValue = true
		}
	}
	s.device.source.Late += int64(late)
	s.reached = max(s.reached, step.Last)
	s.fresh = s.fresh && step.Unavailable
	s.resumed = ingest.Null()
	s.setPace(pace{period: period, blockLength: blockLength, lag: s.pace().lag})
}

// followTime takes the time of a value, which trails the device's by lag.
func (s *itemState) followTime(step *clock.Step, lag int64) {
	rises := s.lastValueAt != timing.Unknown && s.lastValueAt < step.Last
	// The second sample in a row from well before confirms a step back.
	if rises && step.Last+clock.MaxStepBack < s.reached {
		s.rewind(step.First())
	}
	s.setLag(0)
	if rises && s.lagged {
		s.setLag(max(lag, 0))
	}
	s.lagged = lag > 0
	s.lastValueAt = step.Last
	s.numeric = s.numeric || !step.HasNull
}

// holdUntrusted lets an untrusted step's value hold from now. No window counts it.
func (s *itemState) holdUntrusted(step *clock.Step, now int64) {
	if step.Reset != "" {
		s.flag(step.Reset, now)
	}
	s.hold(step.Values[len(step.Values)-1], now)
}

func (s *itemState) hold(value float64, t int64) {
	s.hasLateValue = false
	for _, w := range s.windows {
		w.hold(value, t)
	}
}

// resume lets a snapshot's value hold from t.
func (s *itemState) resume(t int64) {
	s.hold(s.resumed, t)
	s.resumed = ingest.Null()
}

// finish closes the item's windows, as its data has ended.
func (s *itemState) finish() {
	end := s.device.clock.End()
	for _, w := range s.windows {
		w.finish(end)
	}
}

package pipeline

import (
	"slices"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
)

// Most observations are plain: a sample of one number, or of three, with nothing else
// to say. And most of those are steady: their time is close to their device's, no event
// waits to be judged, and each window of theirs is open and goes on. The stages are asked
// whether that is so, and then do only what follows from it. Any other sample takes the
// general way, which gives the same rows and the same state for these too.

// plainValues returns how many values an item's plain observations have, or 0 if it has none.
func (it *item) plainValues() int {
	switch {
	case !it.IsSample() || it.Representation == ingest.TimeSeries:
		return 0
	case clock.StampedByAgent(it.Item) || it.device.windows.Watches(it.Item):
		return 0
	case it.ThreeSpace:
		return len(it.Axes)
	}
	return 1
}

func (it *item) isPlain(o *ingest.Observation) bool {
	return it.plain > 0 && len(o.Values) == int(it.plain) && o.Detail == nil &&
		!o.Unavailable && !o.HasNull && !o.Repeat && !slices.ContainsFunc(o.Values, ingest.IsNull)
}

func (p *Pipeline) observePlain(it *item, o *ingest.Observation) {
	p.out.progress.Edit().sequence = o.Sequence
	if it.plain == 1 {
		p.observeNumber(it, o, o.Values)
		return
	}
	for i, axis := range it.Axes {
		p.observeNumber(p.model.find(axis), o, o.Values[i:i+1])
	}
}

// observeNumber takes one value of a plain observation, for its item or an axis of that.
func (p *Pipeline) observeNumber(it *item, o *ingest.Observation, value []float64) {
	block := p.out.newBlock()
	block.Item = it.Item
	block.Sequence = o.Sequence
	block.Values = value
	block.Last = o.Time
	block.Excluded = it.excluded
	if it.followed {
		p.tellOfSamples(block)
	}
	d := it.device
	if d.passSteady(it.Item, o.Time, value[0]) {
		return
	}
	step := d.newStep(o)
	step.Item = it.Item
	step.Values = value
	step.Excluded = it.excluded
	d.pass(step, o.Duration)
}

// passSteady is pass for a sample that is steady. For any other it changes nothing,
// and reports false.
func (d *device) passSteady(it *ingest.Item, t int64, value float64) bool {
	if d.timeline != nil && d.timeline.Awaits(t) || !d.clock.Steady(it, t) || !d.windows.AddSteady(it, t, value) {
		return false
	}
	d.clock.TickSteady(t)
	if d.timeline != nil {
		d.timeline.Advance()
	}
	d.windows.CloseDue()
	return true
}

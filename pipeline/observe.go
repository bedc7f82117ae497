package pipeline

import (
	"strconv"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/timing"
	"swarf/pipeline/internal/window"
)

// observe gives an observation its rows and passes it on to the clock.
func (p *Pipeline) observe(it *item, o *ingest.Observation) {
	d := it.device
	d.windows.StartObservation()
	quality := ""
	if it.memory != nil {
		quality = p.remember(it.memory, o)
	}
	if it.isPlain(o) && quality == "" && !p.out.batch.Snapshot {
		p.observePlain(it, o)
		return
	}
	step := d.newStep(o)
	if !o.Repeat {
		p.out.progress.Edit().sequence = o.Sequence
		if quality != "" {
			p.out.note(o.Item, KindQuality, quality, o.Time)
		}
		if o.Detail != nil {
			p.out.noteDetail(o)
			step.Reset = o.Detail.Reset
			step.Fires = o.Detail.Fires
		}
	}
	switch {
	case o.Item.ThreeSpace:
		p.observeAxes(it, o, step)
		return
	case o.Item.IsSample():
		it.observeSample(o, step)
		if it.followed {
			p.tellOfSamples((*Block)(&step.Block))
		}
	case it.replayed != nil:
		step.Values = nil
		step.Unavailable = isUnavailable(o)
		first := len(p.out.batch.Events)
		returns := it.replayed.get().status == unavailable
		it.observeReplayed(o, p.snapshot[o.Item])
		if it.followed {
			p.tellOfEvents(p.out.batch.Events[first:], returns)
		}
	default:
		first := len(p.out.batch.Events)
		it.observeEvent(o, step)
		if it.followed {
			p.tellOfEvents(p.out.batch.Events[first:], false)
		}
	}
	// What a reader says of a lost link is not the machine's word.
	if d.windows.Watches(o.Item) && p.link != ingest.Down {
		step.Text = window.WatchedText(o)
	}
	d.pass(step, o.Duration)
}

// newStep returns the device's one step, filled from an observation. A composite
// literal would be built apart and then copied, which shows in the profile.
func (d *device) newStep(o *ingest.Observation) *clock.Step {
	step := &d.step
	*step = clock.Step{}
	step.Item = o.Item
	step.Sequence = o.Sequence
	step.Values = o.Values
	step.Last = o.Time
	step.HasNull = o.HasNull
	step.Repeat = o.Repeat
	step.Unavailable = o.Unavailable
	if o.Detail != nil {
		step.Uncertain = o.Detail.Uncertain
	}
	return step
}

// pass hands a step to the clock. A snapshot's times say nothing of the clock.
func (d *device) pass(step *clock.Step, duration float64) {
	d.windows.NoteAvailability(step, d.out.batch.Snapshot)
	switch {
	case d.out.batch.Snapshot:
		d.windows.Report(step, duration, true)
		d.windows.Current(step)
	case !d.windows.Repeats(step):
		d.windows.Report(step, duration, false)
		d.clock.Observe(step)
	case d.timeline != nil:
		d.timeline.Repeated(step)
	}
}

func (o *output) noteDetail(observation *ingest.Observation) {
	for _, raw := range observation.Detail.Invalid {
		o.note(observation.Item, KindInvalid, raw, observation.Time)
	}
	if observation.Detail.Reset != "" && !o.batch.Snapshot {
		o.note(observation.Item, KindReset, observation.Detail.Reset, observation.Time)
	}
}

func (o *output) addSamples(step *clock.Step, excluded bool) {
	step.Excluded = excluded
	o.batch.Samples = append(o.batch.Samples, Block(step.Block))
}

// setNull gives a step the one value null.
func (d *device) setNull(step *clock.Step) {
	step.Values = d.null[:]
	step.HasNull = true
}

func (it *item) observeSample(o *ingest.Observation, step *clock.Step) {
	series := it.Representation == ingest.TimeSeries
	switch {
	case o.Unavailable || !series && len(o.Values) == 0:
		it.device.setNull(step)
		it.interruptSpacing()
	case len(o.Values) == 0:
		return
	case series || len(o.Values) > 1:
		step.Rate = it.rate(o)
	}
	it.device.out.addSamples(step, it.excluded)
}

// rate returns the rate at which a block's samples are laid out.
func (it *item) rate(o *ingest.Observation) float64 {
	out := it.device.out
	rate, declared := timing.DeclaredRate(o)
	if !declared {
		rate = it.editSpacing().Infer(o)
	}
	it.device.windows.NoteRate(it.Item, declared)
	if !declared && !o.Repeat {
		it.warnOfNoRate()
	}
	if !timing.Fits(o, rate) {
		if !o.Repeat {
			out.note(it.Item, KindInvalid, "sampleRate "+strconv.FormatFloat(rate, 'g', -1, 64), o.Time)
		}
		rate = 0
	}
	// An item with a rate of its own never needs one inferred.
	if !o.Repeat && (it.SampleRate == 0 || !declared) {
		it.editSpacing().Record(o.Time, rate)
		if out.batch.Snapshot {
			it.interruptSpacing()
		}
	}
	return rate
}

func (it *item) warnOfNoRate() {
	const text = "the time series has no sampleRate or duration, so its samples are spread evenly since the block before"
	if it.device.windows.HasSpectra(it.Item) {
		it.device.out.warn(it.Item, text+", and it gives no spectra, which need a known sample rate")
	} else {
		it.device.out.warn(it.Item, text)
	}
}

func (it *item) editSpacing() *timing.Spacing {
	if it.spacing == nil {
		it.openSpacing()
	}
	return it.spacing.Edit()
}

func (it *item) interruptSpacing() {
	if it.spacing != nil {
		it.spacing.Edit().Interrupt()
	}
}

func (p *Pipeline) observeAxes(it *item, o *ingest.Observation, step *clock.Step) {
	d := it.device
	for i, axis := range it.Axes {
		step.Item = axis
		step.Values = d.null[:]
		if i < len(o.Values) {
			step.Values = o.Values[i : i+1]
		}
		step.HasNull = ingest.IsNull(step.Values[0])
		own := p.model.find(axis)
		d.out.addSamples(step, own.excluded)
		if own.followed {
			p.tellOfSamples((*Block)(&step.Block))
		}
		d.pass(step, o.Duration)
	}
}

// newEvent returns the row of an observation that is no sample.
func newEvent(o *ingest.Observation) Event {
	e := Event{
		Item: o.Item, Time: o.Time, Sequence: o.Sequence, Kind: KindEvent,
		Text: o.Text, Unavailable: o.Unavailable, Number: ingest.Null(), Detail: o.Detail, Repeat: o.Repeat,
	}
	if o.Item.Type == "MESSAGE" {
		e.Kind = KindMessage
	}
	return e
}

func (it *item) observeEvent(o *ingest.Observation, step *clock.Step) {
	d := it.device
	e := newEvent(o)
	if len(o.Values) == 1 {
		e.Number = o.Values[0]
	}
	d.out.addEvent(e)

	// An event takes part in windows from its first number on.
	switch {
	case !ingest.IsNull(e.Number):
		d.windows.MakeNumeric(it.Item)
	case d.windows.Numeric(it.Item):
		d.setNull(step)
	default:
		step.Values = nil
		if len(d.textRules) > 0 && len(o.Text) > 0 {
			it.gaveText()
		}
	}
}

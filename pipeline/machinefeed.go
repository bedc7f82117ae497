package pipeline

import (
	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/timing"
	"swarf/pipeline/internal/window"
	"swarf/pipeline/machine"
)

// machineWindows is the consumer of a machine's clock. The timeline comes first,
// so that the windows know of a run's bounds before the steps that follow them.
type machineWindows struct {
	*window.Device
	timeline *machine.Timeline
}

func (c *machineWindows) Trusted(step *clock.Step) {
	c.timeline.Trusted(step)
	c.Device.Trusted(step)
}

func (c *machineWindows) Untrusted(step *clock.Step) {
	c.timeline.Untrusted(step)
	c.Device.Untrusted(step)
}

func (c *machineWindows) Skipped(step *clock.Step) {
	c.timeline.Skipped(step)
	c.Device.Skipped(step)
}

func (c *machineWindows) Advance() {
	c.timeline.Advance()
	c.Device.Advance()
}

func (c *machineWindows) Rewind() {
	c.timeline.Rewind()
	c.Device.Rewind()
}

func (c *machineWindows) StartOver() {
	c.timeline.StartOver()
	c.Device.StartOver()
}

// openClock gives a device its clock, and its timeline if it is a machine.
func (p *Pipeline) openClock(d *device, items []*ingest.Item) {
	d.timeline = p.machines.model.Timeline(d.Device)
	if d.timeline == nil {
		d.clock = clock.Open(&p.clocks, d.Name, items, &d.windows)
		return
	}
	d.clock = clock.Open(&p.clocks, d.Name, items, &machineWindows{&d.windows, d.timeline})
	d.timeline.Follow(d.clock, &d.windows)
}

func (p *Pipeline) machineHost() machine.Host {
	return machine.Host{
		Store:       p.store,
		StoredClock: func(device string) int64 { return clock.StoredEnd(&p.clocks, device) },
		Shift: func(t int64) (start, end int64) {
			if !p.windows.Calendar.Governs(Shift) {
				return 0, timing.Never
			}
			if t < p.machines.shiftStart || t >= p.machines.shiftEnd {
				p.machines.shiftStart, p.machines.shiftEnd = p.windows.Calendar.Shift(t)
			}
			return p.machines.shiftStart, p.machines.shiftEnd
		},
	}
}

// tellOfEvents gives the machine model the rows of an observation that is no sample.
func (p *Pipeline) tellOfEvents(events []Event, returns bool) {
	for i := range events {
		if row, ok := eventRow(&events[i], p.out.batch.Snapshot); ok {
			row.LinkDown = p.link == ingest.Down
			row.Returns = returns
			p.machines.model.Observe(row)
		}
	}
}

// tellOfSamples gives the machine model the samples of a block, if it has any.
func (p *Pipeline) tellOfSamples(b *Block) {
	if len(b.Values) > 0 {
		row := sampleRow(b, p.out.batch.Snapshot)
		row.LinkDown = p.link == ingest.Down
		p.machines.model.Observe(row)
	}
}

func sampleRow(b *Block, snapshot bool) machine.Row {
	last := b.Values[len(b.Values)-1]
	return machine.Row{
		Item: b.Item, Time: b.Last, Number: last, Unavailable: ingest.IsNull(last), Snapshot: snapshot, Repeat: b.Repeat,
		Uncertain: b.Uncertain, Substitute: b.Uncertain == substituteValue,
	}
}

// substituteValue is OPC UA's status UncertainSubstituteValue.
const substituteValue = 0x40910000

// eventRow reports false for an event of our own making.
func eventRow(e *Event, snapshot bool) (machine.Row, bool) {
	var uncertain uint32
	if e.Detail != nil {
		uncertain = e.Detail.Uncertain
	}
	return machine.Row{
		Item: e.Item, Time: e.Time, Text: e.Text, Number: e.Number, Unavailable: e.Unavailable, Snapshot: snapshot, Repeat: e.Repeat,
		Detail: e.Detail, Active: (*alertList)(&e.Active), Cleared: (*alertList)(&e.Cleared),
		Uncertain: uncertain, Substitute: uncertain == substituteValue,
	}, e.Kind == KindEvent || e.Kind == KindMessage || e.Kind == KindCondition
}

// Drive takes a machine model through a finished batch, as one step. It serves a
// caller that keeps a second model, with other bindings, beside the pipeline's own.
func (b *Batch) Drive(model *machine.Model) machine.Result {
	model.Clear()
	model.Begin(machine.Step{Now: b.Now})
	if b.Catalog != nil {
		model.Reshape(b.Catalog)
	}
	driveEvent := func(e *Event) {
		if row, ok := eventRow(e, b.Snapshot); ok {
			model.Observe(row)
		}
	}
	events := b.Events
	for i := range b.Samples {
		block := &b.Samples[i]
		if !model.Follows(block.Item) || len(block.Values) == 0 {
			continue
		}
		for len(events) > 0 && events[0].Sequence < block.Sequence {
			driveEvent(&events[0])
			events = events[1:]
		}
		model.Observe(sampleRow(block, b.Snapshot))
	}
	for i := range events {
		driveEvent(&events[i])
	}
	return model.End(b.Assets, b.Connected)
}

// alertList shows conditions to the model without copying them.
type alertList []Condition

func (l *alertList) Len() int { return len(*l) }

func (l *alertList) At(i int) machine.Alert {
	c := &(*l)[i]
	return machine.Alert{Key: c.Key, Code: c.NativeCode, Text: c.Text, Fault: c.Level == ingest.Fault, Time: c.Since}
}

package pipeline

import (
	"time"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/window"
	"swarf/pipeline/machine"
)

// Pipeline is the state of one source.
type Pipeline struct {
	config Config
	emit   func(*Batch)
	link   ingest.Link

	store    *saved.Store
	out      *output
	clocks   clock.Source
	windows  window.Source
	machines *machineStage

	model    *model   // empty until the source has sent a catalog
	snapshot snapshot // of the frame in hand; nil unless it is one
}

// New returns a pipeline that passes each batch to emit. The state is what
// Save has yielded so far, or nil; the pipeline takes it over.
func New(config Config, state map[string][]byte, emit func(*Batch)) (*Pipeline, error) {
	if err := checkVersions(state); err != nil {
		return nil, err
	}
	machines, err := newMachineStage(config.Machines, state)
	if err != nil {
		return nil, err
	}
	out := &output{}
	store := saved.NewStore(state, out.warnDamaged)
	upgrade(store, out.warnDamaged)
	out.progress = saved.Open(store, progressKey(), newProgress())

	p := &Pipeline{emit: emit, store: store, out: out, machines: machines, model: &model{}}
	p.clocks.Store = store
	p.windows = window.Source{Store: store, OnRow: out.addWindow, OnSpectrum: out.addSpectrum, OnReset: out.addReset, OnWarning: out.warn}
	p.setConfig(config)
	machines.model.Attach(p.machineHost())
	return p, nil
}

func (p *Pipeline) setConfig(config Config) {
	p.config = config
	p.clocks.Lateness = int64(config.Grace)
	p.windows.Lateness = int64(config.Grace)
	p.windows.Calendar = window.Calendar(config.Calendar)
	p.machines.shiftEnd = p.machines.shiftStart // so that the new calendar is asked
}

// start begins a step of the pipeline, which flush ends.
func (p *Pipeline) start(now int64) {
	p.out.batch.Now = now
	p.out.batch.Snapshot = false
	p.clocks.Arrival = now
	p.machines.model.Begin(machine.Step{Now: now})
}

// flush emits the rows so far.
func (p *Pipeline) flush() {
	b := &p.out.batch
	b.Connected = p.link != ingest.Down
	p.out.warnings = append(p.out.warnings, p.machines.end(b)...)
	p.emit(b)
	p.out.reset()
	p.machines.model.Clear()
}

// Process takes the next frame and emits a batch. It emits more than one when
// the model loses items with open windows, or to bound a batch's memory.
//
// A panic over one observation costs only that observation: it leaves an
// internal_error gap and a Warning with a Stack. A panic in emit is the caller's.
func (p *Pipeline) Process(f *ingest.Frame) { p.ProcessPart(f, 0, len(f.Observations)) }

// ProcessPart is Process for the observations f.Observations[from:to] alone,
// so that a caller can save between the parts of a huge frame. The parts must
// follow each other from 0 to the end, and then give the rows of the whole.
func (p *Pipeline) ProcessPart(f *ingest.Frame, from, to int) {
	p.start(f.Arrival)
	if from == 0 {
		p.startFrame(f)
	}
	p.out.batch.Snapshot = f.Snapshot
	if f.Snapshot {
		p.out.makeRoom(f.Observations[from:to])
	}
	for rest := f.Observations[from:to]; len(rest) > 0; {
		rest = rest[p.observeSome(rest):]
		if p.out.full() && len(rest) > 0 {
			p.flush()
		}
	}
	if to == len(f.Observations) {
		p.endFrame(f)
	}
	p.flush()
}

func (p *Pipeline) startFrame(f *ingest.Frame) {
	if f.Catalog != nil && f.Catalog != p.model.catalog {
		p.bind(f.Catalog)
	}
	p.link = f.Link
	p.clocks.CaughtUp = f.Link == ingest.CaughtUp
	for _, gap := range f.Gaps {
		p.gap(gap)
	}
	p.snapshot = listSnapshot(f)
}

func (p *Pipeline) endFrame(f *ingest.Frame) {
	p.snapshot = nil
	p.out.batch.Assets = f.Assets
	if f.Position.Time != 0 {
		p.out.progress.Edit().position = f.Position.Time
		p.model.followRunningMachines(f.Position.Time)
	}
	if silence, ok := p.clocks.EndFrame(); ok {
		for _, d := range p.model.devices {
			d.clock.Idle(silence, p.out.progress.Get().position)
		}
	}
}

// Gap records missing data that the source's reader cannot know of.
func (p *Pipeline) Gap(gap ingest.Gap, now int64) {
	p.start(now)
	p.gap(gap)
	p.flush()
}

// Distrust marks the open windows as partial, for state that may lack changes.
// The next snapshot gives every condition and data set anew.
func (p *Pipeline) Distrust(now int64) {
	p.start(now)
	p.interrupt(lostRows, ingest.Gap{})
	p.flush()
}

// Command records a command to a machine. The item is one of the catalog.
func (p *Pipeline) Command(item *ingest.Item, text string, now int64) {
	p.start(now)
	p.out.note(item, KindCommand, text, now)
	p.flush()
}

// Reset fires a trigger at the devices' clocks, and returns how many windows
// it cut. The device and the items are patterns; empty ones match all.
func (p *Pipeline) Reset(trigger, device string, items []string, now int64) int {
	p.start(now)
	cut := 0
	for _, d := range p.model.devices {
		if device == "" || ingest.Match(device, d.Name) {
			cut += d.windows.Fire(trigger, items, d.clock.Estimate())
		}
	}
	p.flush()
	return cut
}

// Configure changes which windows are kept. Those that stay go on as they
// are, and those that go are closed.
func (p *Pipeline) Configure(config Config, now int64) {
	p.start(now)
	p.setConfig(config)
	if p.model.catalog != nil {
		p.bind(p.model.catalog)
		p.flush()
	}
}

// Finish closes every window and every row of a machine, at the end of a recording or for a source that
// is removed. Stored windows that no catalog has claimed come as Batch.Retired,
// and the next Save deletes them. Without a catalog, conditions and data sets stay stored.
func (p *Pipeline) Finish(now int64) {
	p.start(now)
	for _, d := range p.model.devices {
		d.finishTimeline()
	}
	for _, it := range p.model.items {
		it.device.windows.Finish(it.Item)
	}
	p.model.warnOfRulesWithoutNumbers(&p.config)
	p.machines.model.FinishUnclaimed()
	p.retireUnclaimedDevices()
	p.flush()
}

// Late returns how many samples have missed a window of theirs.
func (p *Pipeline) Late() int64 { return p.windows.Late }

// Skew returns how far the clock of the device that is furthest off runs ahead
// of ours, as last seen while caught up.
func (p *Pipeline) Skew() time.Duration {
	var skew time.Duration
	for _, d := range p.model.devices {
		if d.clock.Skew().Abs() > skew.Abs() {
			skew = d.clock.Skew()
		}
	}
	return skew
}

// Warnings returns the warnings that arose since the last call.
func (p *Pipeline) Warnings() []Warning {
	warnings := p.out.warnings
	p.out.warnings = nil
	return warnings
}

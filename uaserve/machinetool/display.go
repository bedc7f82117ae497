package machinetool

import (
	"context"
	"log/slog"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/pipeline/machine"
	"swarf/uaserve/server"
)

// DisplayConfig describes the source of a display.
type DisplayConfig struct {
	Source string // its name

	// Commands reaches a machine that has a job list. Without it, its jobs can
	// only be read.
	Commands Commands

	// CatchUp returns once the display has been given all that the pipeline had
	// emitted when it was called. Each command waits for it, and is refused on an
	// error. It may be nil if Apply runs on the pipeline's goroutine.
	CatchUp func(context.Context) error

	// NoCurrentJob leaves the job Current out of each plan, for clients that count
	// or add up its jobs.
	NoCurrentJob bool
}

// Display serves the machines of one source, as its pipeline reports them in
// Batch.Machines. It derives nothing and stores nothing. One goroutine owns it,
// which need not be the pipeline's, and it never waits for a client.
type Display struct {
	model  *Model
	config DisplayConfig
	logger *slog.Logger

	machines    map[string]*machineTool // by device name
	aliases     map[string]string       // see SetAliases
	lostAt      int64                   // when the source was lost, or 0
	anyRestated bool                    // a machine was restated since the last endOldAlerts

	// edit holds removals until the next flush, so that a node which is replaced
	// keeps its monitored items.
	edit  server.Edit
	dirty []*machineTool // whose members have changed since the last flush
}

// Display returns a display with no machines: they come with the batches.
func (m *Model) Display(config DisplayConfig) *Display {
	return &Display{
		model: m, config: config, logger: m.logger.With("source", config.Source),
		machines: map[string]*machineTool{}, edit: m.server.NewEdit(),
	}
}

// Aliases returns the browse name of each machine whose own was taken, by its
// NodeId's identifier.
func (d *Display) Aliases() map[string]string {
	aliases := map[string]string{}
	for _, t := range d.machines {
		if t.name != t.device {
			aliases[t.id.Text()] = t.name
		}
	}
	return aliases
}

// SetAliases gives the machines to come the names that an earlier display's Aliases
// returned, so that two of one name do not change places.
func (d *Display) SetAliases(aliases map[string]string) { d.aliases = aliases }

// Apply shows one step of the source's pipeline. A batch that is Skipped must hold
// the result of Pipeline.Machines. While batches are not Connected, only constants
// and lifetime counters stay Good.
func (d *Display) Apply(b *pipeline.Batch) {
	// A link that is regained with current values shows those, and not the ones before its loss.
	if b.Connected && !b.Snapshot && !b.Skipped && b.Catalog == nil {
		d.setConnected(true, b.Now)
	}
	if b.Skipped {
		d.skip(b)
	}
	if b.Catalog != nil {
		d.removeMachinesNotIn(b.Catalog)
	}
	for i := range b.Machines {
		d.checkRestatement(b.Machines[i:])
		d.change(&b.Machines[i])
	}
	if b.Connected || b.Skipped {
		d.endOldAlerts()
	}
	d.flush()
	d.setConnected(b.Connected, b.Now)
	if b.Catalog != nil || b.Skipped {
		for _, t := range d.machines {
			t.linkFiles()
		}
	}
}

// Close removes the source's machines from the server.
func (d *Display) Close() {
	d.edit = d.model.server.NewEdit() // a panic may have left it half made
	d.dirty = nil
	for _, t := range d.machines {
		t.leave()
	}
}

// skip tells clients that they have missed changes, and removes the machines
// that have left meanwhile.
func (d *Display) skip(b *pipeline.Batch) {
	present := map[string]bool{}
	for i := range b.Machines {
		present[b.Machines[i].Machine] = true
	}
	var roots []server.NodeID
	for name, t := range d.machines {
		if present[name] || len(present) == 0 && b.Catalog == nil { // a pipeline that awaits its catalog knows of none
			roots = append(roots, t.id)
		} else {
			t.leave()
		}
	}
	d.model.server.ReportSkip(roots...)
}

// removeMachinesNotIn is for a pipeline that replaces another after a panic, and
// so cannot say which machines have left.
func (d *Display) removeMachinesNotIn(c *ingest.Catalog) {
	present := make(map[string]bool, len(c.Devices))
	for _, device := range c.Devices {
		present[device.Name] = true
	}
	for name, t := range d.machines {
		if !present[name] {
			t.leave()
		}
	}
}

// endOldAlerts ends the alerts that were not named since their machine was restated.
// That waits for the end of a batch with the source in reach, since a new pipeline
// restates its machines before it has heard of any alert.
func (d *Display) endOldAlerts() {
	if !d.anyRestated {
		return
	}
	d.anyRestated = false
	for _, t := range d.machines {
		t.endOldAlerts()
	}
}

// checkRestatement has a machine built anew, whatever the shape of its root, if the
// changes begin a restatement that gives it a list or takes one away.
func (d *Display) checkRestatement(changes []machine.Change) {
	first := &changes[0]
	if first.Op != machine.OpAdd || first.Element.Kind != machine.Root || d.machines[first.Machine] == nil {
		return
	}
	named := map[machine.Kind]bool{}
	for i := 1; i < len(changes) && changes[i].Op != machine.OpGroupEnd; i++ {
		if changes[i].Op == machine.OpAdd {
			named[changes[i].Element.Kind] = true
		}
	}
	t := d.machines[first.Machine]
	for _, kind := range []machine.Kind{machine.Software, machine.Lamp} {
		if named[kind] != (t.census.kinds[kind] > 0) {
			t.root = nil
		}
	}
}

func (d *Display) change(c *machine.Change) {
	t := d.machines[c.Machine]
	if t == nil && c.Op == machine.OpAdd && c.Element.Kind == machine.Root {
		t = d.newMachineTool(c.Machine)
	}
	if t == nil {
		return
	}
	switch c.Op {
	case machine.OpAdd:
		t.add(c.Element)
	case machine.OpRemove:
		t.remove(c.Element)
	case machine.OpSet:
		t.set(c.Element, c.Fact, c.Value)
	case machine.OpTransition:
		t.emitTransition(t.elements[c.Element], c.Transition)
	case machine.OpAlert:
		t.showAlert(c.Alert)
	case machine.OpInterruption:
		t.showInterruption(c.Interruption)
	case machine.OpMessage:
		t.emitMessage(c.Message)
	case machine.OpGroupEnd:
		t.endGroup()
	}
}

// setConnected shows each value and condition anew if the link has changed.
func (d *Display) setConnected(connected bool, now int64) {
	if connected == (d.lostAt == 0) {
		return
	}
	d.lostAt = 0
	if !connected {
		d.lostAt = max(now, 1)
	}
	for _, t := range d.machines {
		t.showValues()
		t.repeatConditions()
		t.showJobs()
	}
}

// flush makes the nodes of the elements that have come, and removes those of the
// ones that have gone.
func (d *Display) flush() {
	if len(d.dirty) == 0 {
		return
	}
	for _, t := range d.dirty {
		t.build()
	}
	clear(d.dirty)
	d.dirty = d.dirty[:0]
	d.applyEdit()
}

// beforeEvent reports whether anyone listens to events, and if so makes sure
// that the nodes they speak of exist.
func (d *Display) beforeEvent() bool {
	wanted := d.model.server.EventsWanted()
	if wanted {
		d.flush()
	}
	return wanted
}

func (d *Display) applyEdit() {
	if err := d.model.server.Apply(&d.edit); err != nil {
		d.logger.Error("cannot serve a part of a machine", "error", err)
	}
}

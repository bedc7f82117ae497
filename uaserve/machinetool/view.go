package machinetool

import (
	"fmt"
	"log/slog"

	"swarf/pipeline"
	"swarf/uaserve/machinetool/internal/machine"
	"swarf/uaserve/server"
)

// Source describes the source of a view.
type Source struct {
	Name   string
	Config Config
	Saved  []byte // what Save last returned, or nil

	// Commands reaches a machine that has a job list. Without it, its jobs can
	// only be read.
	Commands Commands
}

// View serves the machines of one source. One goroutine owns it, and it never
// waits for a client.
type View struct {
	model    *Model
	source   Source
	logger   *slog.Logger
	machines *machine.Source
	withJobs *machineTool // the machine that Commands reaches
	unfit    string       // the last complaint about the bindings

	// edit holds removals until the next flush, so that a node which is replaced
	// keeps its monitored items.
	edit    server.Edit
	touched []*machineTool
}

// View returns a view with no machines: they come with the first catalog.
func (m *Model) View(source Source) (*View, error) {
	for device, bindings := range source.Config {
		for fact, b := range bindings {
			if err := b.Validate(fact); err != nil {
				return nil, fmt.Errorf("machine %q: %s: %w", device, fact, err)
			}
		}
	}
	v := &View{model: m, source: source, logger: m.logger.With("source", source.Name)}
	v.machines = machine.NewSource(source.Config.bindings(), v.newTool)
	if source.Saved != nil {
		if err := v.machines.Restore(source.Saved); err != nil {
			return nil, err
		}
	}
	return v, nil
}

// Apply shows one step of the source's pipeline.
func (v *View) Apply(b *pipeline.Batch) {
	err := v.machines.Apply(b)
	v.flush()
	if b.Catalog != nil && v.withJobs != nil {
		v.withJobs.linkFiles()
	}
	switch {
	case err != nil && err.Error() != v.unfit:
		v.unfit = err.Error()
		v.logger.Warn("some machine bindings do not fit the source's model, and their values stay Bad", "error", err)
	case err == nil && b.Catalog != nil && v.unfit != "":
		v.unfit = ""
		v.logger.Info("all machine bindings fit the source's model now")
	}
}

// Save returns the counters that must survive a restart, or nil if they have
// not changed since it last did.
func (v *View) Save() []byte { return v.machines.Save() }

// Close removes the source's machines from the server.
func (v *View) Close() { v.machines.Close() }

// flush shows the elements that have come and gone.
func (v *View) flush() {
	if len(v.touched) == 0 {
		return
	}
	for _, t := range v.touched {
		t.build()
	}
	v.touched = v.touched[:0]
	v.apply()
}

// beforeEvent reports whether anyone listens to events, and if so makes sure
// that the nodes they speak of exist.
func (v *View) beforeEvent() bool {
	wanted := v.model.server.EventsWanted()
	if wanted {
		v.flush()
	}
	return wanted
}

func (v *View) apply() {
	if err := v.model.server.Apply(&v.edit); err != nil {
		v.logger.Error("cannot serve a part of a machine", "error", err)
	}
}

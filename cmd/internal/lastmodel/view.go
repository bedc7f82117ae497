package lastmodel

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/pipeline"
)

// The saves that tools and windows cause are spaced, as an Okuma removes a tool and adds
// it again each time that it moves, and each save syncs a file. The spacing doubles while
// the changes go on. A catalog is saved at once, and so is what a lost source has left,
// as no later batch may come.
const (
	leastSaveSpacing = int64(2 * time.Second)
	mostSaveSpacing  = int64(2 * time.Minute)
)

// View stands before the OPC UA views of one source. It notes which nodes the
// batches give them, and adds to the batches what the source had before the restart
// and has not told yet.
type View struct {
	store            *Store
	source, protocol string
	views            []view.View
	shown            pipeline.Batch // the one in hand, here so that it is not allocated

	configured string // see model
	hold       hold

	catalog *ingest.Catalog // nil until the source has sent one
	planned [][]string      // its window names
	windows map[window]bool // the others
	tools   tools

	bands        []pipeline.PlannedBand        // those that no rule names, in the order of their coming
	plannedBands map[pipeline.PlannedBand]bool // those, and the source's plans

	changed bool  // since the last save
	savedAt int64 // by the batches' clock
	spacing int64 // from then to the next save, at least
}

// aliased is a view that gives a machine another name if its own is taken. Its maps
// are by the identifiers of NodeIds, so all views share one.
type aliased interface {
	Aliases() map[string]string
	SetAliases(map[string]string)
}

// View returns a view that passes each batch on to the given ones, in their order.
func (s *Store) View(source, protocol string, views ...view.View) *View {
	return &View{store: s, source: source, protocol: protocol, views: views, windows: map[window]bool{}}
}

// Start is what a source has before it is read.
type Start struct {
	Catalog *ingest.Catalog // from the configuration; may be nil
	Device  string          // the one of its devices that the configuration names, if any
	Rules   pipeline.Config
	State   func() map[string][]byte // a copy of its pipeline's
}

// Restore shows the last model as not connected, with the machines' counters. Call
// it before the first Apply. The batch comes from a pipeline that is then thrown away,
// so the nodes are those that the source's own will ask for.
func (v *View) Restore(ctx context.Context, start Start) error {
	select {
	case v.store.restoring <- struct{}{}:
		defer func() { <-v.store.restoring }()
	case <-ctx.Done():
		return nil
	}
	catalog, err := v.load(start)
	if catalog == nil {
		return err
	}
	p, err := pipeline.New(start.Rules, start.State(), func(b *pipeline.Batch) {
		nodes := *b
		nodes.Events = nil
		nodes.Windows = nil
		nodes.Spectra = nil
		if b.Catalog != nil {
			v.setBandPlans(b.PlannedBands)
		}
		v.show(&nodes)
	})
	if err != nil {
		return err
	}
	p.Process(&ingest.Frame{Catalog: catalog, Link: ingest.Down, Arrival: time.Now().UnixNano()})
	return nil
}

// load takes over what is stored, and returns the catalog to show, or nil. A
// configured one takes the place of the stored one if it has changed.
func (v *View) load(start Start) (_ *ingest.Catalog, err error) {
	if start.Catalog != nil {
		v.configured, err = fingerprint(start.Catalog, start.Device)
		if err != nil {
			return nil, err
		}
	}
	m := v.store.load(v.source)
	if m == nil || m.protocol != v.protocol {
		return start.Catalog, nil
	}
	v.tools.await(m.tools)
	v.bands = m.bands
	for _, w := range m.windows {
		v.windows[w] = true
	}
	for _, inner := range v.views {
		if named, ok := inner.(aliased); ok {
			named.SetAliases(m.aliases)
		}
	}
	if start.Catalog == nil {
		return m.catalog, nil
	}
	if m.configured != v.configured {
		return start.Catalog, nil
	}
	v.hold.active = !reflect.DeepEqual(m.catalog.Devices, start.Catalog.Devices)
	return m.catalog, nil
}

// Apply takes a batch of the source's own pipeline.
func (v *View) Apply(b *pipeline.Batch) {
	b = v.hold.pass(b)
	if b == nil {
		return
	}
	if b.Catalog != nil {
		v.setCatalog(b.Catalog, b.WindowNames)
		v.setBandPlans(b.PlannedBands)
	}
	v.noteWindows(b.Windows)
	v.noteBands(b.Spectra)
	v.show(b) // while a tool that comes after a restatement in this batch is still awaited
	v.changed = v.tools.note(b.Machines) || v.changed
	v.saveIfDue(b)
}

func (v *View) saveIfDue(b *pipeline.Batch) {
	since := b.Now - v.savedAt
	due := since >= v.spacing || since < 0 || !b.Connected
	if b.Catalog == nil && (!v.changed || !due) {
		return
	}
	v.spacing = min(2*v.spacing, mostSaveSpacing)
	if b.Catalog != nil || since > 2*mostSaveSpacing {
		v.spacing = leastSaveSpacing
	}
	v.savedAt = b.Now
	v.save()
}

// show passes a batch on, with what is remembered.
func (v *View) show(b *pipeline.Batch) {
	v.shown = *b
	machines, expired := v.tools.complete(b)
	v.shown.Machines = machines
	v.changed = v.changed || expired
	if b.Catalog != nil {
		v.shown.WindowNames = v.withWindows(b.Catalog, b.WindowNames)
		v.shown.PlannedBands = slices.Concat(b.PlannedBands, v.bands)
	}
	for _, inner := range v.views {
		inner.Apply(&v.shown)
	}
	v.shown = pipeline.Batch{}
}

// Close saves what has changed, and closes the views.
func (v *View) Close() {
	if v.changed {
		v.save()
	}
	for _, inner := range v.views {
		defer inner.Close() // each, even if another panics
	}
}

func (v *View) save() {
	if v.catalog == nil {
		return
	}
	v.changed = false
	aliases := map[string]string{}
	for _, inner := range v.views {
		if named, ok := inner.(aliased); ok {
			maps.Copy(aliases, named.Aliases())
		}
	}
	v.store.save(v.source, &model{
		protocol: v.protocol, catalog: v.catalog, tools: v.tools.list(v.catalog), bands: slices.Clone(v.bands),
		windows: slices.SortedFunc(maps.Keys(v.windows), compareWindows), aliases: aliases, configured: v.configured,
	})
}

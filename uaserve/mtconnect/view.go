package mtconnect

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

// View serves the devices of one source. Its methods are for one goroutine at a
// time, and never wait for a client.
type View struct {
	*model
	source  string
	devices map[string]*device // by name
	aliases map[string]string  // see SetAliases
	items   []*item            // by Item.Index; nil where a device could not be served
	pending *device            // whose nodes are being built, so that Close finds it after a panic
	lost    bool               // every value is Bad already
	now     int64              // our clock, read once for the batch in hand
	scratch []byte             // for encoding structures
	encoded []byte             // and the Variants around them
}

// device is a served device.
type device struct {
	id       server.NodeID
	label    string           // its DisplayName
	declared *ingest.Device   // nil until it has nodes
	windows  map[int][]string // the planned ones, by the place of their item among its own
	bands    bandPlans
	items    []*item // in the order of their ids, once it is built
}

// item returns the item of an id, or nil.
func (d *device) item(id string) *item {
	i, found := slices.BinarySearchFunc(d.items, id, func(it *item, id string) int { return strings.Compare(it.declared.ID, id) })
	if !found {
		return nil
	}
	return d.items[i]
}

// plannedWindows copies the names of those items' windows that have any.
func plannedWindows(names [][]string) map[int][]string {
	planned := map[int][]string{}
	for i := range names {
		if len(names[i]) > 0 {
			planned[i] = slices.Clone(names[i])
		}
	}
	return planned
}

// bandPlans holds the planned bands of one device, by their items' ids.
type bandPlans map[string][]pipeline.PlannedBand

func plansByDevice(planned []pipeline.PlannedBand) map[string]bandPlans {
	plans := map[string]bandPlans{}
	for _, band := range planned {
		if plans[band.Device] == nil {
			plans[band.Device] = bandPlans{}
		}
		plans[band.Device][band.Item] = append(plans[band.Device][band.Item], band)
	}
	return plans
}

// View returns an empty view. Only one at a time may have the source's name.
func (m *Model) View(source string) *View {
	return &View{model: m.model, source: source, devices: map[string]*device{}}
}

// Aliases returns each DisplayName that names the source too, by the identifier of
// its device's NodeId.
func (v *View) Aliases() map[string]string {
	aliases := map[string]string{}
	for name, d := range v.devices {
		if d.label != name {
			aliases[d.id.Text()] = d.label
		}
	}
	return aliases
}

// SetAliases gives the devices to come the names that an earlier view's Aliases
// returned, so that two of one name do not change places.
func (v *View) SetAliases(aliases map[string]string) { v.aliases = aliases }

// Apply brings the nodes up to date with one step of the pipeline, or with a
// snapshot that stands for the steps it has skipped.
func (v *View) Apply(b *pipeline.Batch) {
	if b.Catalog != nil {
		v.setCatalog(b.Catalog, b.WindowNames, b.PlannedBands)
	}
	if b.Skipped {
		v.reportSkip()
	}
	// The last values of a source that is lost must not be Good even for a moment.
	stale := b.Skipped && !b.Connected
	v.now = time.Now().UnixNano()
	for i := range b.Samples {
		if it := v.item(b.Samples[i].Item); it != nil && !stale {
			v.applyBlock(it, &b.Samples[i], b.Skipped)
		}
	}
	events := plant.Events(b)
	for i := range events {
		if it := v.item(events[i].Item); it != nil && (!stale || it.kind == conditionKind || events[i].Kind == pipeline.KindReset) {
			v.applyEvent(it, &events[i], b)
		}
	}
	for i := range b.Windows {
		if it := v.item(b.Windows[i].Item); it != nil {
			v.applyWindow(it, &b.Windows[i])
		}
	}
	v.applySpectra(b.Spectra)
	changed := b.Catalog != nil || len(b.Samples)+len(events) > 0
	if !b.Connected && (changed || !v.lost) {
		v.disconnect(b.Now)
	}
	v.lost = !b.Connected
}

func (v *View) reportSkip() {
	roots := make([]server.NodeID, 0, len(v.devices))
	for _, d := range v.devices {
		roots = append(roots, d.id)
	}
	v.server.ReportSkip(roots...)
}

// Close removes the source's devices, even after a panic in Apply.
func (v *View) Close() {
	if d := v.pending; d != nil {
		v.devices[d.declared.Name].closeItems()
		v.devices[d.declared.Name] = d
		v.pending = nil
	}
	for name := range v.devices {
		v.removeDevice(name)
	}
	v.items = nil
}

// item returns the state of a row's item. A window that a change of model closes
// may still refer to the catalog before.
func (v *View) item(declared *ingest.Item) *item {
	if declared.Index < len(v.items) {
		if it := v.items[declared.Index]; it != nil && it.declared == declared {
			return it
		}
	}
	if d := v.devices[declared.Device.Name]; d != nil {
		return d.item(declared.ID)
	}
	return nil
}

func (v *View) disconnect(time int64) {
	for _, it := range v.items {
		if it != nil {
			it.setLost(time)
		}
	}
}

// setCatalog keeps in devices, at every moment, each one that may have nodes.
func (v *View) setCatalog(catalog *ingest.Catalog, windows [][]string, planned []pipeline.PlannedBand) {
	bands := plansByDevice(planned)
	if windows == nil {
		windows = make([][]string, len(catalog.Items))
	}
	v.items = make([]*item, len(catalog.Items))
	served := make(map[string]bool, len(catalog.Devices))
	first := 0
	for _, declared := range catalog.Devices {
		end := first // a device's items stand together
		for end < len(catalog.Items) && catalog.Items[end].Device == declared {
			end++
		}
		err := errNameTaken
		if !served[declared.Name] {
			err = v.setDevice(declared, windows[first:end], bands[declared.Name], first)
		}
		if err != nil {
			v.log.Error("a device is not served over OPC UA", "source", v.source, "device", declared.Name, "error", err)
		} else {
			served[declared.Name] = true
			v.indexItems(v.devices[declared.Name], catalog.Items[first:end])
		}
		first = end
	}
	for name := range v.devices {
		if !served[name] {
			v.removeDevice(name)
		}
	}
}

var errNameTaken = errors.New("another device of the source has its name")

func (v *View) indexItems(d *device, declared []*ingest.Item) {
	for _, it := range declared {
		served := d.item(it.ID)
		served.declared = it
		if served.condition != nil {
			served.condition.inStep = false
		}
		v.items[it.Index] = served
	}
}

// setDevice adds a device or replaces its nodes, in one edit. The items that
// remain keep their values, and clients their monitored items.
func (v *View) setDevice(declared *ingest.Device, windows [][]string, bands bandPlans, first int) error {
	old := v.devices[declared.Name]
	if old == nil {
		old = v.reserveDevice(declared)
	}
	planned := plannedWindows(windows)
	samePlans := maps.EqualFunc(old.windows, planned, slices.Equal) && maps.EqualFunc(old.bands, bands, slices.Equal)
	if samePlans && reflect.DeepEqual(old.declared, declared) {
		old.declared = declared
		return nil
	}
	d := &device{
		id: old.id, label: old.label, declared: declared, bands: bands,
		items: make([]*item, 0, len(windows)), windows: planned,
	}
	b := &builder{View: v, device: d, first: first, before: old, edit: v.server.NewEdit()}
	if old.declared != nil {
		b.edit.Remove(old.id)
	}
	v.pending = d
	err := b.build()
	v.pending = nil
	if err == nil {
		v.devices[declared.Name] = d
	}
	return err
}

// reserveDevice notes a device that has no model and no nodes yet.
func (v *View) reserveDevice(declared *ingest.Device) *device {
	d := &device{id: v.plant.ID(v.source + "/" + declared.Name), label: declared.Name}
	if declared.Type == "Agent" || v.aliases[d.id.Text()] != "" || !v.claimLabel(declared.Name) {
		d.label += " (" + v.source + ")"
	}
	v.devices[declared.Name] = d
	return d
}

func (v *View) removeDevice(name string) {
	d := v.devices[name]
	d.closeItems()
	delete(v.devices, name)
	if d.label == name {
		v.releaseLabel(name)
	}
	if d.declared == nil { // it got no nodes, perhaps because its id is another's
		return
	}
	var edit server.Edit
	edit.Remove(d.id)
	if err := v.server.Apply(&edit); err != nil {
		v.log.Error("a device is still served over OPC UA", "source", v.source, "device", name, "error", err)
	}
}

func (d *device) closeItems() {
	for _, it := range d.items {
		it.close()
	}
}

func (v *View) applyWindow(it *item, row *pipeline.Window) {
	if it.has().duration != nil && row.Name == "reported" {
		it.has().duration.SetFloat(float64(row.End-row.Start)/1e6, row.End)
	}
	if it.has().windows == nil {
		it.edit().windows = new(plant.Windows)
	}
	if err := v.plant.SetWindow(v.nodeOf(it), it.has().windows, row); err != nil && !it.warned {
		it.warned = true
		v.log.Warn("a window is not served over OPC UA", "source", v.source, "window", row.Name, "error", err)
	}
}

func (v *View) applySpectra(rows []pipeline.Spectrum) {
	for len(rows) > 0 {
		bands := plant.FirstSpectrum(rows)
		rows = rows[len(bands):]
		it := v.item(bands[0].Item)
		if it == nil || it.has().bands == nil {
			continue
		}
		if err := v.plant.SetBands(v.nodeOf(it), it.has().bands, bands); err != nil {
			v.log.Warn("some bands are not served over OPC UA", "source", v.source, "item", it.declared.ID, "error", err)
		}
	}
}

package window

import (
	"slices"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// The kinds of key that windows are stored under.
const (
	ItemKind     = "item"
	CoverageKind = "coverage"
)

func itemKey(model *ingest.Item) saved.Key {
	return saved.Key{Kind: ItemKind, Device: model.Device.Name, Item: model.ID}
}

func (w *window) distributionKey() saved.Key {
	key := itemKey(w.item.model)
	key.Part = "values\x00" + w.ID()
	return key
}

// Open gives a device the windows that the store has for it, and then those
// that are planned: windows that stay go on as they are, and those that go are
// closed. The models are all of its items, in the order of the catalog.
func (d *Device) Open(source *Source, c *clock.Clock, name string, models []*ingest.Item, planOf func(*ingest.Item) ItemPlan) {
	hasPast := make([]bool, len(models))
	for i, model := range models {
		hasPast[i] = source.Store.Has(itemKey(model))
	}
	d.openItems(source, c, name, models)
	var windows []Plan
	for i, model := range models {
		plan := planOf(model)
		it := &d.items[i]
		it.awaitsFlag = plan.AwaitsFlag
		it.reports = plan.Reports
		windows = append(windows[:0], plan.Windows...)
		for j := range windows {
			if windows[j].Per != "" {
				windows[j].Path = plan.Path
			}
		}
		if plan.AwaitsFlag && (it.model.IsSample() || it.state.Get().numeric) {
			windows = append(windows, Plan{Own: true})
		}
		if len(windows)+len(it.state.Get().windows) > 0 {
			it.edit().replan(windows, hasPast[i])
		}
	}
	d.connect()
}

// OpenStored gives a device the windows that the store has for some items, as
// they are. It is for items that no model describes, whose windows are to be
// finished. Their indexes are consecutive.
func (d *Device) OpenStored(source *Source, c *clock.Clock, name string, models []*ingest.Item) {
	d.openItems(source, c, name, models)
	for i := range d.items {
		s := d.items[i].edit()
		for _, w := range s.detach() {
			s.attach(w)
		}
	}
}

func (d *Device) openItems(source *Source, c *clock.Clock, name string, models []*ingest.Item) {
	*d = Device{source: source, clock: c, items: make([]item, len(models))}
	d.coverage = saved.Open(source.Store, saved.Key{Kind: CoverageKind, Device: name}, newCoverage())
	d.openWork(name)
	for i, model := range models {
		d.firstIndex = model.Index - i
		d.items[i] = item{model: model, device: d, state: saved.Open(source.Store, itemKey(model), newItemState())}
	}
}

// detach takes the item's windows from it, and returns them without timers.
func (s *itemState) detach() []*window {
	windows := s.windows
	s.windows = nil
	for _, w := range windows {
		w.item = s
		w.slot = 0
		w.forgetTimer()
		w.openCells()
	}
	return windows
}

// attach makes a window the item's last.
func (s *itemState) attach(w *window) {
	w.item = s
	w.slot = int32(len(s.windows))
	w.forgetTimer()
	s.windows = append(s.windows, w)
	s.windowed = true
	w.openCells()
	w.schedule()
}

// openCells gives a window the cells of its own that its plan needs, and deletes
// any other that it has.
func (w *window) openCells() {
	if w.Spectrum != nil {
		w.openAnalysis()
	}
	if w.Median || w.Mode {
		w.editExtras().distribution = saved.Open(w.item.device.source.Store, w.distributionKey(), distribution{})
	} else {
		w.deleteDistribution()
	}
}

func (w *window) deleteCells() {
	w.deleteDistribution()
	if w.analysis() != nil {
		w.item.device.source.Store.Delete(w.spectrumKey())
		w.extras.analysis = nil
	}
}

func (w *window) deleteDistribution() {
	if w.distribution() != nil {
		w.item.device.source.Store.Delete(w.distributionKey())
		w.extras.distribution = nil
	}
}

// replan gives an item the planned windows, and closes any others.
func (s *itemState) replan(plans []Plan, hasPast bool) {
	now := s.device.clock.Now()
	old := s.detach()
	held := ingest.Null()
	if len(old) > 0 {
		held = old[0].latest()
	}
	kept := make([]*window, len(plans))
	for _, w := range old {
		if i := slices.IndexFunc(plans, w.continues); i >= 0 {
			kept[i] = w
			continue
		}
		w.finish(now)
		w.deleteCells()
	}
	for i, plan := range plans {
		w := kept[i]
		isNew := w == nil || plan.Hold && !w.Hold && !w.open
		if w == nil {
			w = newWindow(nil)
			w.held = held
		}
		w.setPlan(plan, s.device.source)
		s.attach(w)
		if isNew && hasPast && now != timing.Unknown { // its rule has missed what came before
			w.heldAt = max(w.heldAt, now)
			w.hold(w.latest(), now)
		}
		if kept[i] == nil {
			w.joinRun()
		}
	}
}

// continues reports whether a window can go on under a plan.
func (w *window) continues(plan Plan) bool {
	return w.ID() == plan.ID() && w.Path == plan.Path && (w.bySource || w.Calendar == plan.Calendar)
}

func (w *window) setPlan(plan Plan, source *Source) {
	if w.bySource {
		plan.Name = w.Name
	}
	w.Plan = source.keep(plan)
	if !w.Hold {
		w.forgetHeldValues()
	}
	if w.Per != "" && w.stretches() == nil {
		w.editExtras().stretches = &stretches{}
	}
	if !w.timed() && !w.bySource && w.Per == "" {
		w.setClosedBy(w.Name)
	}
}

package pipeline

import (
	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
	"swarf/pipeline/internal/window"
	"swarf/pipeline/machine"
)

// model is a catalog with the stages of its devices and items. It has no state
// of its own: bind builds it anew from the store's cells.
type model struct {
	catalog  *ingest.Catalog
	devices  []*device // by Device.Index
	machines []*device // those but an agent's own, whose clock is no machine's
	items    []item    // by Item.Index
}

type device struct {
	*ingest.Device
	store   *saved.Store
	out     *output
	clock   *clock.Clock
	windows window.Device

	timeline *machine.Timeline // nil unless it is a machine

	noCells   itemCells
	textRules map[*item][]*textRule // those that wait for each item's first number

	step clock.Step // of the observation in hand
	null [1]float64 // the values of every UNAVAILABLE
}

type item struct {
	*ingest.Item
	*itemCells // never changed in place, as most items share device.noCells
	device     *device
	plain      int32 // see plainValues
	excluded   bool  // its samples give no rows
	followed   bool  // the machine model has a use for it
}

// itemCells is the stored state that some items have beside their windows.
type itemCells struct {
	spacing  *saved.Cell[timing.Spacing] // nil until a block may need its rate inferred
	replayed replayedCell                // nil unless it is a condition or a data set
	memory   *saved.Cell[lastRow]        // nil unless it is a value of an OPC UA server
}

// newCells gives the item a copy of its cells, to be added to.
func (it *item) newCells() *itemCells {
	it.itemCells = new(*it.itemCells)
	return it.itemCells
}

// find returns nil for an item that is not in the model.
func (m *model) find(it *ingest.Item) *item {
	if it == nil || uint(it.Index) >= uint(len(m.items)) {
		return nil
	}
	return &m.items[it.Index]
}

func (it *item) key(kind string) saved.Key {
	return saved.Key{Kind: kind, Device: it.device.Name, Item: it.ID}
}

func (it *item) openSpacing() {
	it.newCells().spacing = saved.Open(it.device.store, it.key(spacingKind), timing.NewSpacing())
}

// bind moves the pipeline to a new model, or to new rules. Devices and items
// that stay keep their state; new ones take theirs from the store, if it has any.
func (p *Pipeline) bind(c *ingest.Catalog) {
	names := namesOf(c)
	p.finishDeparting(names)
	p.machines.model.Reshape(c)
	p.out.batch.Catalog = c
	p.out.batch.WindowNames = make([][]string, len(c.Items))
	p.out.batch.PlannedBands = nil
	p.model = &model{catalog: c, items: make([]item, len(c.Items))}

	rest := c.Items
	for _, d := range c.Devices {
		n := 0
		for n < len(rest) && rest[n].Device == d {
			n++
		}
		bound := p.bindDevice(d, rest[:n])
		p.model.devices = append(p.model.devices, bound)
		if d.Type != "Agent" || len(c.Devices) == 1 {
			p.model.machines = append(p.model.machines, bound)
		}
		rest = rest[n:]
	}
	p.model.bindTextRules(&p.config)
	p.retireUnclaimedItems(names)
	p.applyEarlierLosses()
}

func (p *Pipeline) bindDevice(of *ingest.Device, items []*ingest.Item) *device {
	d := &device{Device: of, store: p.store, out: p.out, null: [1]float64{ingest.Null()}}
	for _, of := range items {
		it := &p.model.items[of.Index]
		*it = item{Item: of, itemCells: &d.noCells, device: d, excluded: p.config.Excludes(of), followed: p.machines.model.Follows(of)}
		it.openReplayed()
		it.openMemory()
		if it.IsSample() && p.store.Has(it.key(spacingKind)) {
			it.openSpacing()
		}
	}
	p.openClock(d, items)
	paths := p.machines.model.Paths(of)
	d.windows.Open(&p.windows, d.clock, d.Name, items, func(of *ingest.Item) window.ItemPlan { return p.announcePlan(of, paths) })
	for _, of := range items {
		it := &p.model.items[of.Index]
		it.plain = int32(it.plainValues())
	}
	return d
}

// announcePlan returns an item's plan, and adds its windows and bands to the batch.
func (p *Pipeline) announcePlan(of *ingest.Item, paths machine.Paths) window.ItemPlan {
	plan := p.config.itemPlan(of)
	if path := paths.Of(of); path != nil {
		plan.Path = path.Name
	}
	p.out.batch.WindowNames[of.Index] = windowNames(plan)
	p.out.batch.PlannedBands = appendBands(p.out.batch.PlannedBands, plan)
	return plan
}

// applyEarlierLosses tells the stages of what happened while there was no model.
func (p *Pipeline) applyEarlierLosses() {
	before := p.out.progress.Get()
	if before.lostBeforeModel == lostNothing && !before.setsUnknown && !before.spoolDamaged && !before.brokerLost {
		return
	}
	s := p.out.progress.Edit()
	s.lostBeforeModel = lostNothing
	s.setsUnknown = false
	s.spoolDamaged = false
	s.brokerLost = false
	for i := range p.model.items {
		if it := &p.model.items[i]; before.setsUnknown && isDataSet(it.Item) {
			it.replayed.edit().knowledge().incomplete = true
		}
	}
	if before.lostBeforeModel != lostNothing {
		p.interrupt(max(before.lostBeforeModel, lostValues), ingest.Gap{})
	}
	switch {
	case before.lostBeforeModel == lostRows: // our state is in doubt, and the next snapshot replaces it
	case before.spoolDamaged:
		p.loseSentRows(ingest.SpoolDamaged)
	case before.brokerLost:
		p.loseSentRows(ingest.BrokerLost)
	}
}

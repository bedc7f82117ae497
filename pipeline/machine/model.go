package machine

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"swarf/ingest"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// Model keeps the machines of one source up to date. A step is one call of Begin,
// any number of Reshape and Observe, one of End and one of Clear. One goroutine owns it.
type Model struct {
	bindings Bindings
	unfit    string // the last warning about them

	machines  []*machine
	items     []*route             // by Item.Index; nil where the rows are of no use
	counters  map[string]*counters // by device name, also of devices that have left
	connected bool                 // before this step

	host          Host
	store         *saved.Store
	timelines     map[string]*Timeline // by device name, also of devices that no catalog has named yet
	tools         map[toolKey]*saved.Cell[toolRecord]
	removedTools  int  // at least as many as are remembered
	toolsOverflow bool // their bound has been warned of

	step     Step
	result   Result
	borrowed *restatement // that holds the step's changes, or nil
}

// Host is what a pipeline lends its model.
type Host struct {
	Store *saved.Store

	// Shift returns the bounds of the shift around t, or 0 and timing.Never.
	Shift func(t int64) (start, end int64)

	// StoredClock returns where the data of a device ends by its stored clock, or timing.Unknown.
	StoredClock func(device string) int64
}

// route says where an item's rows go.
type route struct {
	machine *machine
	signals []*signal
	feeds   []feed
}

// restatement is room for the changes that describe a usual machine.
type restatement [320]Change

// spareRestatements lets a plant's models, which all start at once, take turns with a few.
var spareRestatements = sync.Pool{New: func() any { return new(restatement) }}

// Step is what holds for all the rows of a step.
type Step struct {
	Now int64 // our clock
}

// Row is one value of an item. The model keeps none of its slices or lists.
type Row struct {
	Item        *ingest.Item
	Time        int64
	Text        []byte  // empty for a sample
	Number      float64 // the last of a time series, or ingest.Null
	Unavailable bool
	Uncertain   uint32 // as in ingest.Detail
	Substitute  bool   // its server has made the value up
	LinkDown    bool   // it is the reader's word and not the machine's
	Snapshot    bool   // a current value, and not a change as it happened
	Repeat      bool   // a current value that was read before
	Detail      *ingest.Detail

	// A condition's row must list its item's alerts after it, oldest first, and
	// those that it ended.
	Active, Cleared AlertList
	Returns         bool // the condition was unavailable before
}

// AlertList gives the model an item's alerts, so that none need be copied for a
// row that does not concern it. Only Key, Code, Text, Fault and Time are read.
type AlertList interface {
	Len() int
	At(i int) Alert
}

// Result is what a step gave. Its slices hold until Clear.
type Result struct {
	States []StateRow
	Runs   []RunRow
	Alarms []AlarmRow
	Tools  []ToolRow

	Changes  []Change
	Warnings []Warning
	Gaps     []ingest.Gap // around input that a panic cost
}

// Warning is something that the user should hear once.
type Warning struct {
	Device, Item, Text string
	Stack              string // of a panic
}

// New returns a model with no machines: they come with the first catalog. It
// keeps the bindings, which must not change afterwards.
//
// By itself a model takes each row's time as it is, and is good for its changes.
// Its rows are exactly once only inside a pipeline.
func New(bindings Bindings) (*Model, error) {
	if err := bindings.validate(); err != nil {
		return nil, err
	}
	return &Model{
		bindings: bindings, counters: map[string]*counters{}, store: saved.NewStore(nil, nil),
		timelines: map[string]*Timeline{}, tools: map[toolKey]*saved.Cell[toolRecord]{},
	}, nil
}

// Attach makes the model a pipeline's, before the first step, and opens what that has stored.
func (mo *Model) Attach(host Host) {
	mo.host = host
	mo.store = host.Store
	for key := range maps.Collect(mo.store.Unopened()) {
		switch key.Kind {
		case timelineKind:
			mo.timelineOf(key.Device)
		case alarmKind:
			cell := saved.Open(mo.store, key, alarm{})
			if a := cell.Get(); a.item != "" {
				mo.timelineOf(key.Device).alarms[a.alarmKey] = cell
			} else {
				mo.store.Delete(key) // it is damaged
			}
		case toolKind:
			cell := saved.Open(mo.store, key, toolRecord{})
			if r := cell.Get(); r.id != "" {
				mo.tools[r.toolKey] = cell
				mo.removedTools++
			} else {
				mo.store.Delete(key)
			}
		}
	}
}

func (mo *Model) timelineOf(device string) *Timeline {
	if tl := mo.timelines[device]; tl != nil {
		return tl
	}
	state := saved.Open(mo.store, saved.Key{Kind: timelineKind, Device: device}, newTimelineState())
	tl := &Timeline{model: mo, device: device, state: state, alarms: map[alarmKey]*saved.Cell[alarm]{}}
	tl.edit().recountFaults()
	tl.schedule()
	mo.timelines[device] = tl
	return tl
}

// Timeline returns that of a machine in the present catalog, and nil for any other device.
func (mo *Model) Timeline(d *ingest.Device) *Timeline {
	if tl := mo.timelines[d.Name]; tl != nil && tl.machine != nil {
		return tl
	}
	return nil
}

func (mo *Model) shift(t int64) (start, end int64) {
	if mo.host.Shift == nil {
		return 0, timing.Never
	}
	return mo.host.Shift(t)
}

// clockOf returns how far a timeline's device has got, or timing.Unknown.
func (mo *Model) clockOf(tl *Timeline) int64 {
	switch {
	case tl.clock != nil:
		return tl.clock.Now()
	case mo.host.StoredClock != nil:
		return mo.host.StoredClock(tl.device)
	}
	return timing.Unknown
}

// Begin starts a step.
func (mo *Model) Begin(step Step) {
	mo.step = step
	for _, m := range mo.machines {
		m.guard(step.Now, func() { m.tick(step.Now, mo.connected) })
	}
}

// Follows reports whether Observe has any use for an item's rows.
func (mo *Model) Follows(it *ingest.Item) bool {
	return it.Index < len(mo.items) && mo.items[it.Index] != nil
}

// Observe takes the next row, in its source's order.
func (mo *Model) Observe(row Row) {
	if mo.Follows(row.Item) {
		m := mo.items[row.Item.Index].machine
		m.guard(row.Time, func() { m.observe(&row, row.Snapshot || row.Repeat) })
	}
}

// End takes the step's assets, and returns all that the step gave. connected
// says whether the source is in reach after it.
func (mo *Model) End(assets []ingest.Asset, connected bool) Result {
	for i := range assets {
		mo.observeAsset(&assets[i])
	}
	for _, m := range mo.machines {
		if m.timeline.changed {
			m.openGroup(m.time, true)
		}
		if m.group.open {
			m.guard(m.time, m.endGroup)
		}
	}
	mo.connected = connected
	if mo.host.Store == nil {
		mo.store.Save(func(string, []byte, bool) {}) // which empties its queue of changes
	}
	return mo.result
}

// Clear lets go of the last result.
func (mo *Model) Clear() {
	r := &mo.result
	if mo.borrowed != nil {
		clear(mo.borrowed[:])
		spareRestatements.Put(mo.borrowed)
		mo.borrowed = nil
		r.Changes = nil
	}
	*r = Result{States: reuse(r.States), Runs: reuse(r.Runs), Alarms: reuse(r.Alarms), Tools: reuse(r.Tools), Changes: reuse(r.Changes)}
}

// borrowChanges makes room for a restatement, until Clear.
func (mo *Model) borrowChanges() {
	if mo.borrowed == nil {
		mo.borrowed = spareRestatements.Get().(*restatement)
		mo.result.Changes = append(mo.borrowed[:0], mo.result.Changes...)
	}
}

// reuse empties a list. It lets the storage go once the steps are small again.
func reuse[T any](list []T) []T {
	const kept = 256
	if cap(list) > max(kept, 64*len(list)) {
		return nil
	}
	clear(list)
	return list[:0]
}

// State returns a restatement of each machine, or its removal if a panic has left it
// out. The slice is new. Call it between steps.
func (mo *Model) State() []Change {
	ofStep := mo.result.Changes
	mo.result.Changes = nil
	for _, m := range mo.machines {
		if m.broken {
			m.emitRemoval()
		} else {
			m.restate()
		}
	}
	state := mo.result.Changes
	mo.result.Changes = ofStep
	return state
}

// FinishUnclaimed closes the stored rows of the devices that are in no catalog,
// and forgets those devices.
func (mo *Model) FinishUnclaimed() {
	for _, name := range slices.Sorted(maps.Keys(mo.timelines)) {
		if tl := mo.timelines[name]; tl.machine == nil {
			mo.retire(tl)
		}
	}
	mo.forgetTools(func(toolRecord) bool { return true })
}

func (mo *Model) retire(tl *Timeline) {
	tl.finish(mo.clockOf(tl))
	mo.store.Delete(saved.Key{Kind: timelineKind, Device: tl.device})
	delete(mo.timelines, tl.device)
}

// Reshape moves to a new catalog. A machine whose device stays keeps its state.
func (mo *Model) Reshape(c *ingest.Catalog) {
	served := map[string]bool{}
	for _, d := range c.Devices {
		served[d.Name] = mo.bindings.of(d) != nil
	}
	staying := map[string]*machine{}
	for _, m := range mo.machines {
		switch {
		case !served[m.device.Name]:
			mo.retire(m.timeline)
			if !m.broken {
				m.takeParts()
			}
			m.emitRemoval()
		case !m.broken:
			staying[m.device.Name] = m
		}
	}
	mo.machines = nil
	mo.items = make([]*route, len(c.Items))
	mo.borrowChanges()
	errs := mo.bindings.unknownDevices(c)
	for _, d := range c.Devices {
		if served[d.Name] {
			errs = append(errs, mo.reshapeMachine(staying[d.Name], d)...)
		} else if tl := mo.timelines[d.Name]; tl != nil {
			mo.retire(tl)
		}
	}
	mo.warnOfBindings(errors.Join(errs...))
}

// reshapeMachine gives a machine, which is nil if it is new, its device. It
// returns the bindings that do not fit.
func (mo *Model) reshapeMachine(m *machine, d *ingest.Device) (unfit []error) {
	if m == nil {
		m = newMachine(mo, d)
	}
	m.device = d
	m.time = mo.step.Now
	m.timeline.machine = m
	mo.machines = append(mo.machines, m)
	m.guard(m.time, func() {
		m.endGroup()
		var root *element
		root, unfit = describe(d, mo.bindings.of(d))
		m.reshape(d, root)
		mo.route(m)
	})
	return unfit
}

// route sends the rows of a machine's items to its signals and its timeline.
func (mo *Model) route(m *machine) {
	alerting := &route{machine: m} // for all the items that give nothing else
	for it := range allItems(&m.device.Component) {
		mo.items[it.Index] = nil
		if isAlerting(it) {
			mo.items[it.Index] = alerting
		}
		for _, axis := range it.Axes {
			mo.items[axis.Index] = nil
		}
	}
	m.root.walk(func(e *element) {
		for _, s := range e.signals {
			if s.item == nil {
				continue
			}
			r := mo.items[s.item.Index]
			if r == nil || r == alerting {
				r = &route{machine: m}
				mo.items[s.item.Index] = r
			}
			r.signals = append(r.signals, s)
		}
	})
	for _, f := range m.feeds() {
		r := mo.items[f.signal.item.Index]
		r.feeds = append(r.feeds, f)
	}
}

func (mo *Model) warnOfBindings(err error) {
	unfit := ""
	if err != nil {
		unfit = err.Error()
	}
	switch unfit {
	case mo.unfit:
	case "":
		mo.warn(Warning{Text: "all machine bindings fit the source's model now"})
	default:
		mo.warn(Warning{Text: "some machine bindings do not fit the source's model, and their values stay Bad: " + unfit})
	}
	mo.unfit = unfit
}

func (mo *Model) warn(w Warning) {
	if !slices.Contains(mo.result.Warnings, w) {
		mo.result.Warnings = append(mo.result.Warnings, w)
	}
}

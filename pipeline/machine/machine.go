package machine

import (
	"time"

	"swarf/ingest"
)

// Observations that belong together, such as a program's name and its start, come
// one by one and in any order. So each only sets its own signal and joins the
// open group, and nothing is derived until the group ends. It ends
//
//   - before a signal would change a second time in it,
//   - before an observation that is more than groupSpan later than its first,
//   - between current values and changes as they happened,
//   - before a later alert, a message or a tool, which keeps them in order, and
//   - with the step.
//
// These groups only decide when a view hears of a change. What the machine is doing
// comes from the preview of its timeline, whose rows depend on no step.

const groupSpan = int64(100 * time.Millisecond)

// group is the observations of one change.
type group struct {
	number   uint64
	open     bool
	start    int64
	snapshot bool // it holds current values, not changes as they happened
	deriving bool // it is being ended
}

// machine is the present state of one device.
type machine struct {
	model  *Model
	device *ingest.Device
	time   int64 // of the newest observation
	group  group

	root       *element
	members    map[memberKey]*element
	lastSerial uint64
	channels   []*element
	combined   *element
	main       *element // the channel whose program is the machine's

	timeline     *Timeline
	preview      *timelineState // as of the last group
	unknownWords []string       // that have been warned of

	alerts     alerts
	notice     Message // the one that variables tell of
	counters   *counters
	production production
	tools      tools

	uncertain   uint32 // the status of what is derived: see uncertain.go
	requalified bool   // it is to be worked out anew with this group

	broken bool // it cannot be built, and is left out until the next catalog
}

func newMachine(model *Model, d *ingest.Device) *machine {
	c := model.countersOf(d.Name)
	c.lastTick = model.step.Now
	return &machine{
		model: model, device: d, time: model.step.Now, group: group{number: 1}, members: map[memberKey]*element{},
		counters: c, timeline: model.timelineOf(d.Name),
	}
}

func (m *machine) emit(c Change) {
	c.Machine = m.device.Name
	m.model.result.Changes = append(m.model.result.Changes, c)
}

func (m *machine) emitRemoval() {
	m.emit(Change{Op: OpRemove, Element: &Element{Kind: Root, Name: m.device.Name}})
}

// observe takes a row of one of the machine's items.
func (m *machine) observe(row *Row, snapshot bool) {
	switch {
	case row.Item.Category == ingest.Condition:
		m.observeCondition(row, snapshot)
	case isMessage(row.Item) && !snapshot:
		m.observeMessage(row)
	}
	route := m.model.items[row.Item.Index]
	if route == nil { // it was rebuilt after a panic, and follows the item no more
		return
	}
	for _, s := range route.signals {
		v := s.read(row)
		requalified := m.qualify(s, v, row.Uncertain)
		m.observeSignal(s, v, row.Time, snapshot)
		if requalified {
			m.openGroup(row.Time, snapshot)
			s.value.Time = row.Time
			s.publish()
		}
	}
	for _, f := range route.feeds {
		m.tell(f, row, snapshot)
	}
}

// read returns the value that a row gives a signal.
func (s *signal) read(row *Row) Value {
	switch {
	case row.Substitute:
		return Value{Status: NoData}
	case !row.Unavailable:
		return s.reading.read(s.fact, s.form, string(row.Text), row.Number)
	case s.fact == factAvailable && s.item.Type == "AVAILABILITY":
		return flag(false) // for this one item, UNAVAILABLE is a value
	}
	return Value{Status: Unavailable}
}

func (m *machine) observeSignal(s *signal, v Value, t int64, snapshot bool) {
	// A count may be news although it is the same, and so may any value after a gap.
	isCount := s.fact == factPartCount || s.fact == factGoodCount || s.fact == factBadCount
	if s.value.same(v) && !isCount && !s.doubted {
		return
	}
	s.doubted = false
	switch s.element.kind {
	case Root, Channel, kindSlot:
		if g := &m.group; s.group == g.number || t-g.start > groupSpan || snapshot != g.snapshot {
			m.endGroup()
		}
		m.openGroup(t, snapshot)
		s.group = m.group.number
		s.set(v, t)
		if s.element.kind == kindSlot || s.fact == factJobCount {
			m.production.listChanged = true
		}
	case Life:
		s.set(v, t)
		m.predictToolChange(s.element.parent, t)
	case Tool:
		s.set(v, t)
		m.tools.stale = true
	default:
		s.set(v, t)
	}
}

// loseSight takes a gap in which anything may have changed.
func (m *machine) loseSight() {
	m.endGroup()
	for _, a := range m.alerts.ordered() {
		m.loseAlert(a)
	}
	for _, e := range append([]*element{m.root}, m.channels...) {
		for _, s := range e.signals {
			s.doubted = true
		}
	}
}

// openGroup begins a group of observations, or adds to the open one.
func (m *machine) openGroup(t int64, snapshot bool) {
	if !m.group.open {
		m.group = group{number: m.group.number, open: true, start: t, snapshot: snapshot}
		m.time = t
	}
	m.time = max(m.time, t)
}

// endGroup works out what follows from the open group, if there is one.
func (m *machine) endGroup() {
	if !m.group.open {
		return
	}
	m.group.deriving = true
	m.preview = m.timeline.preview()
	m.timeline.changed = false
	m.endUnlistedAlerts()
	m.deriveNotice()
	m.deriveChannels()
	m.deriveProduction()
	m.derivePaths()
	m.deriveStates()
	m.deriveToolUse()
	m.deriveCounters()
	m.deriveUncertainty()
	m.emit(Change{Op: OpGroupEnd})
	m.group = group{number: m.group.number + 1}
}

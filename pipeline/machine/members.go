package machine

import (
	"cmp"
	"maps"
	"slices"

	"swarf/ingest"
)

// A machine's members are the elements directly below its root. Some come from
// the catalog; jobs, prognoses and tools that are assets come and go as it
// works. Each arrives as a description, which is compared with the member of its
// name. One that has the same shape only lends its values, so that whoever shows
// the machine rebuilds no more than has changed.

type memberKey struct {
	kind Kind
	name string
}

func (e *element) key() memberKey { return memberKey{e.kind, e.name} }

// member returns the member of this kind and name, or nil.
func (m *machine) member(kind Kind, name string) *element { return m.members[memberKey{kind, name}] }

// orderedMembers returns the members in the order of their coming.
func (m *machine) orderedMembers() []*element {
	return slices.SortedFunc(maps.Values(m.members), func(a, b *element) int { return cmp.Compare(a.serial, b.serial) })
}

// reshape takes over the description of a new catalog. The root's shape
// includes whether it has software, since that list cannot be empty.
func (m *machine) reshape(d *ingest.Device, newer *element) {
	m.device = d
	m.endAlertsOfRemovedItems()
	first := m.root == nil
	if !first {
		m.root.unpackChildren()
	}
	if first || !m.root.sameFacts(newer) || m.root.hasAny(Software) != newer.hasAny(Software) {
		m.replaceRoot(newer)
	} else {
		m.updateRoot(newer)
	}
	m.root.packChildren()
	m.channels = m.root.all(Channel)
	m.combined = m.root.child(Combined, combinedName)
	m.timeline.replan(m.root, d, m.counters.Counts)
	m.preview = m.timeline.preview()
	m.main = m.timeline.plans[0].channel
	m.replanPrograms()
	if first {
		m.restoreAlerts()
	}
	m.production.listChanged = true
	m.tools.stale = true
	m.requalified = m.uncertain != 0
	m.openGroup(m.time, true)
	m.endGroup()
}

func (e *element) hasAny(kind Kind) bool {
	return slices.ContainsFunc(e.children, func(c *element) bool { return c.kind == kind })
}

func (m *machine) replaceRoot(newer *element) {
	if m.root != nil {
		newer.inherit(m.root)
		for _, c := range m.root.children {
			m.detach(c)
		}
	}
	m.root = newer
	newer.machine = m
	newer.shape = newer.ownShape()
	for _, c := range newer.children {
		m.attach(c)
	}
	m.restate()
}

func (m *machine) updateRoot(newer *element) {
	m.root.adopt(newer)
	for _, c := range m.root.children {
		if newer.child(c.kind, c.name) == nil {
			m.remove(c)
		}
	}
	m.root.children = newer.children
	for i, c := range newer.children {
		m.root.children[i] = m.update(c)
	}
}

// update adds a member, or brings the one of that name up to date.
func (m *machine) update(newer *element) *element {
	old := m.members[newer.key()]
	if old != nil && !newer.fromCatalog() {
		newer.keepFacts(old)
	}
	if old != nil && old.sameShape(newer) {
		old.adoptAll(newer)
		return old
	}
	if old != nil {
		newer.inherit(old)
		newer.serial = old.serial
		m.remove(old)
	}
	m.attach(newer)
	m.publish(newer)
	return newer
}

// remove takes a member away, if there is one.
func (m *machine) remove(e *element) {
	if e == nil {
		return
	}
	if e.kind == Tool {
		m.remove(m.member(ToolChange, e.name))
	}
	if e.shape != nil {
		m.emit(Change{Op: OpRemove, Element: e.shape})
	}
	m.detach(e)
}

func (m *machine) attach(e *element) {
	if e.serial == 0 {
		m.lastSerial++
		e.serial = m.lastSerial
	}
	e.parent = m.root
	e.walk(func(e *element) { e.machine = m })
	if e.kind != kindSlot {
		e.makeShape()
	}
	m.members[e.key()] = e
}

func (m *machine) detach(e *element) {
	if m.tools.inUse == e {
		m.tools.inUse = nil
		m.tools.stale = true
	}
	e.walk(func(e *element) { e.shape = nil })
	delete(m.members, e.key())
}

// ownShape returns the element's shape without its children.
func (e *element) ownShape() *Element {
	shape := &Element{Kind: e.kind, Name: e.name, Facts: make([]Fact, 0, len(e.signals))}
	for _, s := range e.signals {
		if !s.shown {
			continue
		}
		shape.Facts = append(shape.Facts, s.fact)
		if limits, ok := s.limits(); ok {
			if shape.Ranges == nil {
				shape.Ranges = map[Fact]Range{}
			}
			shape.Ranges[s.fact] = limits
		}
	}
	return shape
}

func (e *element) makeShape() {
	e.shape = e.ownShape()
	for _, c := range e.children {
		c.makeShape()
		if slices.Equal(c.shape.Facts, e.shape.Facts) { // as with most components
			c.shape.Facts = e.shape.Facts
		}
		e.shape.Children = append(e.shape.Children, c.shape)
	}
}

// publish emits a member with all its values.
func (m *machine) publish(member *element) {
	if member.shape == nil {
		return
	}
	m.emit(Change{Op: OpAdd, Element: member.shape})
	if member.packed != nil {
		m.publishPacked(member.shape, member.packed)
	} else {
		member.walk((*element).publishValues)
	}
}

func (e *element) publishValues() {
	for _, s := range e.signals {
		s.publish()
	}
}

// restate emits the whole machine.
func (m *machine) restate() {
	m.emit(Change{Op: OpAdd, Element: m.root.shape})
	m.root.publishValues()
	for _, e := range m.orderedMembers() {
		m.publish(e)
	}
	for _, a := range m.alerts.ordered() {
		m.emit(Change{Op: OpAlert, Alert: a.Alert})
	}
	for _, i := range m.production.interruptions {
		m.emit(Change{Op: OpInterruption, Interruption: i})
	}
	m.emit(Change{Op: OpGroupEnd})
}

// sameFacts reports whether two elements have the same set of facts.
func (e *element) sameFacts(o *element) bool {
	return len(e.signals) == len(o.signals) &&
		!slices.ContainsFunc(e.signals, func(s *signal) bool { return !o.has(s.fact) })
}

// sameShape reports whether two elements differ in nothing but values.
func (e *element) sameShape(o *element) bool {
	return e.key() == o.key() && e.sameFacts(o) && slices.EqualFunc(e.children, o.children, (*element).sameShape)
}

// adopt makes the element's signals take their values from where the newer
// description's do. A value that is merely not heard yet stays as it was.
func (e *element) adopt(newer *element) {
	for _, n := range newer.signals {
		s := e.signal(n.fact)
		keepsValue := s.sameItem(n) || n.derived()
		wasConstant := s.constant
		s.item = n.item
		s.reading = n.reading
		s.form = n.form
		s.constant = n.constant
		if !keepsValue {
			s.uncertain = 0
			s.set(n.value, e.machine.time)
		}
		if s.constant != wasConstant {
			s.publish()
		}
	}
}

// adoptAll adopts a whole tree of the same shape.
func (e *element) adoptAll(newer *element) {
	e.adopt(newer)
	for i, c := range e.children {
		c.adoptAll(newer.children[i])
	}
}

// pair visits the element and each below it with its namesake in an older tree.
func (e *element) pair(old *element, visit func(e, old *element)) {
	visit(e, old)
	for _, c := range e.children {
		if was := old.child(c.kind, c.name); was != nil {
			c.pair(was, visit)
		}
	}
}

// inherit keeps the values of an element that this one replaces.
func (e *element) inherit(old *element) {
	e.pair(old, func(e, old *element) {
		e.trend = old.trend
		for _, s := range e.signals {
			was := old.signal(s.fact)
			if was != nil && (s.sameItem(was) || s.derived() && was.item == nil && !was.constant) {
				s.value = was.value
				s.uncertain = was.uncertain
			}
		}
	})
}

// keepFacts adds, without a value, the facts that the element has had. A tool's
// place may come and go with each use, and its shape should not.
func (e *element) keepFacts(old *element) {
	e.pair(old, func(e, old *element) {
		for _, s := range old.signals {
			if !e.has(s.fact) {
				e.put(&signal{fact: s.fact, value: Value{Status: Awaited}})
			}
		}
	})
}

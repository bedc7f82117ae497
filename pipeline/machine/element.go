package machine

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"

	"swarf/ingest"
)

// signal holds one fact of one element.
type signal struct {
	fact    Fact
	value   Value
	element *element

	item      *ingest.Item // nil for a constant and for a derived fact
	reading   *reading     // nil without an item or a range; it may be a rule's, and never changes
	form      form         // of its fact, if it has an item
	constant  bool
	shown     bool   // its values leave as changes
	doubted   bool   // a gap has come since its value
	uncertain uint32 // the status of its item's value, if that is known and Uncertain
	group     uint64 // the last group of observations that changed it
}

// derived reports, of a signal in a new description, that it is worked out later.
func (s *signal) derived() bool { return !s.constant && s.value.Status == NoData }

func (s *signal) sameItem(o *signal) bool {
	return s.item != nil && o.item != nil && s.item.ID == o.item.ID
}

// limits returns the range that a binding or else the device's model gives the value.
func (s *signal) limits() (Range, bool) {
	if s.reading != nil && s.reading.boundRange != nil {
		return *s.reading.boundRange, true
	}
	if s.item == nil || s.item.Constraints.Minimum == "" || s.item.Constraints.Maximum == "" {
		return Range{}, false
	}
	scale := cmp.Or(s.reading.scale, 1)
	low := parse(LimitValue, s.item.Constraints.Minimum)
	high := parse(LimitValue, s.item.Constraints.Maximum)
	return Range{low.Number * scale, high.Number * scale}, low.Known() && high.Known()
}

func (s *signal) set(v Value, t int64) {
	if !s.value.same(v) {
		v.Time = t
		s.value = v
		s.publish()
	}
}

func (s *signal) publish() {
	if e := s.element; s.shown && e.shape != nil {
		v := s.value
		v.Constant = s.constant
		v.Uncertain = s.uncertainty()
		e.machine.emit(Change{Op: OpSet, Element: e.shape, Fact: s.fact, Value: v})
	}
}

// element is a machine or a part of one, with its values. It begins as a
// description. Once a machine has taken it, its set of signals never changes.
type element struct {
	kind     Kind
	name     string
	signals  []*signal
	hashes   []byte     // of their facts
	children []*element // of the root, only those that the catalog describes
	parent   *element

	machine *machine
	shape   *Element // what its changes point to; nil while it gives none
	serial  uint64   // orders a machine's members
	asset   bool     // a tool that came as an asset
	trend   trend    // of a life
	packed  []string // see pack.go
}

// fromCatalog reports whether the catalog describes the element, and not what
// happened since.
func (e *element) fromCatalog() bool {
	return !e.asset && e.kind != Job && e.kind != JobEnd && e.kind != ToolChange
}

// has reports whether anything gives the element this fact.
func (e *element) has(f Fact) bool { return e.signal(f) != nil }

// get returns the last value of a fact. A nil element knows nothing.
func (e *element) get(f Fact) Value {
	if s := e.signal(f); s != nil {
		return s.value
	}
	return Value{}
}

// set changes a derived fact, if the element has it.
func (e *element) set(f Fact, v Value) {
	if s := e.signal(f); s != nil {
		s.set(v, e.machine.time)
	}
}

func (e *element) signal(f Fact) *signal {
	if e == nil {
		return nil
	}
	if i := e.index(f); i >= 0 {
		return e.signals[i]
	}
	return nil
}

// index returns the place of a fact's signal, or -1. Each group asks for a hundred
// facts, so it visits only the signals whose hash fits.
func (e *element) index(f Fact) int {
	hash := f.hash()
	for i := 0; ; i++ {
		skipped := bytes.IndexByte(e.hashes[i:], hash)
		if skipped < 0 {
			return -1
		}
		i += skipped
		if e.signals[i].fact == f {
			return i
		}
	}
}

// all returns the children of one kind.
func (e *element) all(kind Kind) []*element {
	var found []*element
	for _, c := range e.children {
		if c.kind == kind {
			found = append(found, c)
		}
	}
	return found
}

// child returns the child of this kind and name, or nil.
func (e *element) child(kind Kind, name string) *element {
	for _, c := range e.children {
		if c.kind == kind && c.name == name {
			return c
		}
	}
	return nil
}

func (e *element) walk(visit func(*element)) {
	visit(e)
	for _, c := range e.children {
		c.walk(visit)
	}
}

// The rest of this file builds a description.

// put adds a signal, in place of any for the same fact.
func (e *element) put(s *signal) {
	s.element = e
	s.shown = !inputFacts[s.fact]
	e.drop(s.fact)
	e.signals = append(e.signals, s)
	e.hashes = append(e.hashes, s.fact.hash())
}

// drop removes the signal of a fact, if there is one.
func (e *element) drop(f Fact) {
	if i := e.index(f); i >= 0 {
		e.signals = slices.Delete(e.signals, i, i+1)
		e.hashes = slices.Delete(e.hashes, i, i+1)
	}
}

func (e *element) follow(f Fact, it *ingest.Item, r *reading) {
	e.put(&signal{fact: f, form: f.form(), item: it, reading: r, value: Value{Status: Awaited}})
}

func (e *element) setConstant(f Fact, v Value) { e.put(&signal{fact: f, value: v, constant: true}) }

// setRange gives a signal the limits that a binding says.
func (s *signal) setRange(limits Range) {
	var own reading
	if s.reading != nil {
		own = *s.reading
	}
	own.boundRange = &limits
	s.reading = &own
}

// setConstantText sets a constant, unless the text is empty.
func (e *element) setConstantText(f Fact, s string) {
	if s != "" {
		e.setConstant(f, text(s))
	}
}

// setDefault sets a constant, unless the element has the fact.
func (e *element) setDefault(f Fact, v Value) {
	if !e.has(f) {
		e.setConstant(f, v)
	}
}

// addKnown adds a fact whose value is known for now, and nothing if it is not.
func (e *element) addKnown(f Fact, v Value) {
	if v.Known() {
		e.put(&signal{fact: f, value: v})
	}
}

// addDerived adds facts that are worked out later.
func (e *element) addDerived(facts ...Fact) {
	for _, f := range facts {
		e.put(&signal{fact: f})
	}
}

// add appends a child, and numbers its name if a sibling has taken it.
func (e *element) add(kind Kind, name string) *element {
	c := &element{kind: kind, name: name, parent: e}
	for n := 2; e.child(kind, c.name) != nil; n++ {
		c.name = name + "_" + strconv.Itoa(n)
	}
	e.children = append(e.children, c)
	return c
}

package uaread

import (
	"slices"
	"strconv"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/ua/wire"
)

// Variable is a variable of a machine. It outlives a reconnect and a new
// discovery, and so do the values that it holds.
type Variable struct {
	Node  *Node
	Fresh bool // its next value is a current one, not a change

	// Follow, if a layer sets it, gets each change of a variable that has one
	// part, and its value in a snapshot. It returns the trigger that this fires.
	Follow func(w *Writer, now Value, time int64) (fires string)
	Latest Value // of a variable with one part, whatever the deadband; Follow sees the one before
	Needed bool  // a layer needs it, even if its items are excluded

	typed   bool // numeric and array are known
	numeric bool
	array   bool
	rate    float64 // in hertz, if it is an array of numbers that is a time series
	parts   []Part  // of the cells, if it has a decoder
	cells   []cell  // one for a scalar and for a series

	dormant   bool // it is off by default and nothing is included, so its elements need no cells
	selected  bool // it has an item, or may get one
	monitored bool
	vanished  bool // the server has said that it lacks the node that is monitored
	queue     queue
	audit     audit

	// Of the message that it was last in.
	message uint64
	order   int64
}

// cell is a scalar, one element of an array or one part of a structure.
type cell struct {
	item     *ingest.Item // nil where it is turned off
	numeric  bool
	deadband float64
	held     Value // as last sent
	time     int64
}

// model maps the variables of a server to items.
type model struct {
	cfg       *Config
	layout    *Layout
	layer     Layer
	tree      *Tree
	variables []*Variable // in the tree's order
	catalog   *ingest.Catalog
	derived   []*ingest.Item // those that the layer has asked about
}

// adopt takes a newly discovered tree, and reports whether the variables or
// their parts have changed.
func (m *model) adopt(t *Tree) (changed bool) {
	kept := map[*Node]*Variable{}
	for _, v := range m.variables {
		if n := t.successor(v); n != nil {
			kept[n] = v
		} else {
			changed = true
		}
	}
	m.tree = t
	m.variables = nil
	t.Walk(func(n *Node) {
		if n.Class != ingest.Variable {
			return
		}
		v := kept[n]
		if v == nil {
			v = &Variable{}
		}
		v.Node = n
		v.Follow = nil
		v.dormant = n.Decoder == nil && len(m.cfg.Include) == 0 && is(m.layout.OffByDefault, n)
		if len(m.cfg.Series) > 0 {
			v.rate = setting(m.cfg.Series, v.whole())
		}
		if n.Type != 0 {
			v.setType(ua.TypeID(n.Type), n.Array)
		}
		changed = v.matchParts() || changed
		changed = v.grow(n.Value) || changed
		m.variables = append(m.variables, v)
	})
	m.layer.Bind(t, m.variables)
	return changed
}

// successor returns the node of a tree that a variable of an earlier one goes on as, or nil.
func (t *Tree) successor(v *Variable) *Node {
	for _, device := range t.Devices {
		if device.Name != v.Node.Device.Name {
			continue
		}
		if n := device.ByID(v.Node.ID); n != nil && n.Class == ingest.Variable && v.fits(n) {
			return n
		}
	}
	return nil
}

func (t *Tree) lacks(v *Variable) bool { return t.successor(v) == nil }

func (v *Variable) fits(n *Node) bool {
	if (v.Node.Decoder == nil) != (n.Decoder == nil) {
		return false
	}
	if !v.typed {
		return n.Type == 0 || n.Decoder != nil // else its one cell may be of the wrong kind
	}
	return n.Type == 0 || v.numeric == isNumeric(ua.TypeID(n.Type)) && v.array == n.Array
}

func (v *Variable) setType(t ua.TypeID, array bool) {
	v.typed = true
	v.numeric = isNumeric(t)
	v.array = array
}

func (v *Variable) isSeries() bool {
	return v.rate > 0 && v.array && v.numeric && v.Node.Decoder == nil
}

// IsScalar reports whether the variable has one part, whose item has the variable's id.
func (v *Variable) IsScalar() bool {
	return len(v.cells) == 1 && !v.isSeries() && v.part(0).Suffix == ""
}

// part describes a cell. That of an array's element is made on demand: large
// arrays are mostly turned off.
func (v *Variable) part(i int) Part {
	switch {
	case v.Node.Decoder != nil:
		return v.parts[i]
	case v.array && !v.isSeries():
		return Part{Suffix: "[" + strconv.Itoa(i) + "]", Numeric: v.numeric}
	}
	return Part{Numeric: v.numeric}
}

// IsStreamed reports whether the variable's first part has an item.
func (v *Variable) IsStreamed() bool { return len(v.cells) > 0 && v.cells[0].item != nil }

// matchParts drops the cells from the first on that a new decoder does not have.
func (v *Variable) matchParts() (changed bool) {
	if v.Node.Decoder == nil {
		return false
	}
	parts := v.Node.Decoder.Parts(variantOf(v.Node.Value))
	for i := range v.cells {
		if i >= len(parts) || v.parts[i] != parts[i] {
			v.cells = v.cells[:i]
			v.parts = v.parts[:i]
			return true
		}
	}
	return false
}

// grow makes room for a value, and reports whether that changes the items.
func (v *Variable) grow(value *ua.DataValue) (changed bool) {
	if decoder := v.Node.Decoder; decoder != nil {
		before := len(v.cells)
		parts := decoder.Parts(variantOf(value))
		for i := before; i < len(parts); i++ {
			v.parts = append(v.parts, parts[i])
			v.cells = append(v.cells, cell{})
		}
		return len(v.cells) > before
	}
	if !v.typed && !wire.IsBad(value.Status) && value.Value.Type() != ua.TypeIDNull {
		v.setType(value.Value.Type(), value.Value.Has(ua.VariantArrayValues))
		v.cells = nil
		changed = true
	}
	n := 1
	if v.array && !v.isSeries() {
		n = length(value.Value, v.numeric)
	}
	if v.array && v.dormant {
		n = 0
	}
	if n > len(v.cells) {
		v.cells = append(v.cells, make([]cell, n-len(v.cells))...)
		changed = true
	}
	return changed
}

// variantOf returns a null variant for a bad status.
func variantOf(value *ua.DataValue) *ua.Variant {
	if wire.IsBad(value.Status) {
		return &ua.Variant{}
	}
	return value.Value
}

// interval returns how often a variable is to be sampled. Every block of a series is wanted.
func (m *model) interval(v *Variable) time.Duration {
	switch named := setting(m.cfg.Intervals, v.whole()); {
	case named != 0:
		return named
	case v.isSeries():
		return 0
	case is(m.layout.IsFast, v.Node):
		return m.cfg.Interval
	}
	return m.cfg.SlowInterval
}

func (m *model) isBrief(v *Variable) bool {
	return is(m.layout.IsBrief, v.Node) && setting(m.cfg.Intervals, v.whole()) == 0
}

// whole returns an item that stands for all of the variable, to match patterns with.
func (v *Variable) whole() *ingest.Item { return v.item(Part{}) }

func (v *Variable) item(part Part) *ingest.Item {
	n := v.Node
	item := &ingest.Item{ID: n.ID + part.Suffix, Name: n.Name + part.Suffix, Type: n.Name, Category: ingest.Event}
	if part.Numeric {
		item.Category = ingest.Sample
	}
	if v.isSeries() {
		item.Representation = ingest.TimeSeries
		item.SampleRate = v.rate
	}
	return item
}

// unusedPatterns returns the patterns that name nothing that the machine has.
func (m *model) unusedPatterns() []string {
	return slices.DeleteFunc(m.cfg.patterns(), func(pattern string) bool {
		_, needsSeries := m.cfg.Series[pattern]
		for _, v := range m.variables {
			if needsSeries && v.typed && !v.isSeries() {
				continue
			}
			if matches(pattern, v.whole()) {
				return true
			}
			parts := len(v.cells)
			if v.array && v.dormant {
				parts = v.Node.Length
			}
			for i := range parts {
				if matches(pattern, v.item(v.part(i))) {
					return true
				}
			}
		}
		return slices.ContainsFunc(m.derived, func(item *ingest.Item) bool { return matches(pattern, item) })
	})
}

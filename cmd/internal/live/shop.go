package live

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"swarf/pipeline/machine"
)

// A strip holds a path's states for this long, in at most so many stretches.
const (
	StripLength  = time.Hour
	maxStretches = 240
)

// Machine is what a machine is doing, as the machine model last told it.
type Machine struct {
	Name   string
	Stale  bool // the source is lost or paused
	Parts  machine.Value
	Paths  []Path
	Alerts []machine.Alert // the faults first, and then the latest first
}

// Path is one path of a machine.
type Path struct {
	Name                      string
	State, Program, Tool, Run machine.Value
}

// Stretch is a time in one state.
type Stretch struct {
	Start, End int64
	State      string
}

// Strip is a path's recent states. They are the finished rows of states, with a
// hole where the view skipped.
type Strip struct {
	Stretches []Stretch // oldest first, by the machine's clock
	Arrival   int64     // of the last row, by ours
}

// shop follows the machines of one source.
type shop struct {
	machines map[string]*followed
	strips   map[pathKey]Strip // apart from machines, to outlast a restatement
}

type pathKey struct{ device, path string }

type alertKey struct{ item, key string }

type followed struct {
	parts  machine.Value
	paths  []followedPath
	alerts map[alertKey]*machine.Alert
}

type followedPath struct {
	element *machine.Element
	Path
}

func newShop() shop {
	return shop{machines: map[string]*followed{}, strips: map[pathKey]Strip{}}
}

func (s *shop) change(c *machine.Change) {
	if c.Op == machine.OpSet && !isShown(c.Fact) { // as most are not
		return
	}
	isRoot := c.Element != nil && c.Element.Kind == machine.Root
	m := s.machines[c.Machine]
	switch {
	case c.Op == machine.OpAdd && isRoot:
		s.machines[c.Machine] = &followed{}
	case c.Op == machine.OpRemove && isRoot:
		delete(s.machines, c.Machine)
		maps.DeleteFunc(s.strips, func(key pathKey, _ Strip) bool { return key.device == c.Machine })
	case m == nil:
	case c.Op == machine.OpAdd && slices.Contains(c.Element.Facts, machine.PathState):
		m.paths = append(m.paths, followedPath{element: c.Element})
	case c.Op == machine.OpRemove:
		m.paths = slices.DeleteFunc(m.paths, func(p followedPath) bool { return p.element == c.Element })
	case c.Op == machine.OpSet && isRoot && c.Fact == machine.PartsProduced:
		m.parts = c.Value
	case c.Op == machine.OpSet:
		if i := slices.IndexFunc(m.paths, func(p followedPath) bool { return p.element == c.Element }); i >= 0 {
			m.paths[i].set(c.Fact, c.Value)
		}
	case c.Op == machine.OpAlert:
		m.alert(c.Alert)
	}
}

func isShown(fact machine.Fact) bool {
	switch fact {
	case machine.PartsProduced, machine.PathName, machine.PathState, machine.Program, machine.ActiveTool, machine.RunNumber:
		return true
	}
	return false
}

func (p *Path) set(fact machine.Fact, v machine.Value) {
	switch fact {
	case machine.PathName:
		p.Name = v.Text
	case machine.PathState:
		p.State = v
	case machine.Program:
		p.Program = v
	case machine.ActiveTool:
		p.Tool = v
	case machine.RunNumber:
		p.Run = v
	}
}

func (m *followed) alert(a *machine.Alert) {
	key := alertKey{a.Item, a.Key}
	if !a.Active {
		delete(m.alerts, key)
		return
	}
	if m.alerts == nil {
		m.alerts = map[alertKey]*machine.Alert{}
	}
	m.alerts[key] = a
}

func (s *shop) addState(row *machine.StateRow, now int64) {
	key := pathKey{row.Device, row.Path}
	strip := s.strips[key].Stretches
	start := row.Start
	if n := len(strip); n > 0 {
		switch last := &strip[n-1]; {
		case row.Start < last.End: // the clock was set back
			strip = nil
		case row.Start == last.End && row.State == last.State:
			start = last.Start
			strip = strip[:n-1]
		}
	}
	strip = append(strip, Stretch{start, row.End, row.State})
	for len(strip) > maxStretches || strip[0].End < row.End-int64(StripLength) {
		strip = strip[1:]
	}
	s.strips[key] = Strip{strip, now}
}

// Machines returns the source's machines by their names.
func (v *View) Machines() []Machine {
	v.mu.Lock()
	defer v.mu.Unlock()
	var all []Machine
	for _, name := range slices.Sorted(maps.Keys(v.shop.machines)) {
		f := v.shop.machines[name]
		m := Machine{Name: name, Stale: !v.connected, Parts: f.parts}
		for _, p := range f.paths {
			m.Paths = append(m.Paths, p.Path)
		}
		for _, a := range f.alerts {
			m.Alerts = append(m.Alerts, *a)
		}
		slices.SortFunc(m.Alerts, byUrgency)
		all = append(all, m)
	}
	return all
}

// Strip returns a path's recent states.
func (v *View) Strip(device, path string) Strip {
	v.mu.Lock()
	defer v.mu.Unlock()
	strip := v.shop.strips[pathKey{device, path}]
	strip.Stretches = slices.Clone(strip.Stretches)
	return strip
}

func byUrgency(a, b machine.Alert) int {
	switch {
	case a.Fault && !b.Fault:
		return -1
	case b.Fault && !a.Fault:
		return 1
	}
	return cmp.Or(cmp.Compare(b.Time, a.Time), cmp.Compare(a.Item, b.Item), cmp.Compare(a.Key, b.Key))
}

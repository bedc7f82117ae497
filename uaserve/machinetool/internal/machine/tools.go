package machine

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"swarf/ingest"
)

// cutterLocks gives the reason for each CutterStatus that bars a tool from use.
var cutterLocks = []struct{ status, reason string }{
	{"BROKEN", "tool_break"},
	{"EXPIRED", "tool_life"},
	{"UNAVAILABLE", "other"},
}

// lifeMeasures gives the measure and unit for each type of ToolLife. MTConnect
// gives WEAR no unit.
var lifeMeasures = map[string]struct{ measure, unit string }{
	"MINUTES":    {"time", "MINUTE"},
	"PART_COUNT": {"number_of_parts", "COUNT"},
}

// describeTool describes a CuttingTool asset.
func (m *Machine) describeTool(a *ingest.Asset) *Element {
	t := a.Tool
	e := &Element{Kind: Tool, Name: a.ID, asset: true}
	e.hold(Identifier, text(a.ID))
	if name := cmp.Or(t.Description, t.ToolID); name != "" {
		e.hold(Name, text(name))
	}
	e.hold(ToolNumber, wholeNumber(strings.TrimPrefix(cmp.Or(t.Number, t.ToolID), "T")))
	if place := wholeNumber(t.Location); place.Known() {
		e.hold(Place, place)
		if t.LocationType != "" {
			e.hold(Location, text(t.LocationType))
		}
	}
	describeLock(e, t.Status)
	if m.Root.Has(ActiveTool) {
		e.derive(LastUsage)
	}
	for _, l := range t.Life {
		kind := lifeMeasures[l.Type]
		life := e.add(Life, cmp.Or(l.Type, "Life"))
		life.hold(Measure, word(Measure, cmp.Or(kind.measure, "other")))
		life.hold(CountsUp, flag(l.CountsUp))
		life.fixText(Unit, kind.unit)
		life.hold(Used, finite(l.Value))
		life.hold(Start, finite(l.Initial))
		life.hold(Warning, finite(l.Warning))
		if l.Limit != 0 || !l.CountsUp { // an Okuma says 0 for no limit
			life.hold(Limit, finite(l.Limit))
		}
	}
	return e
}

func describeLock(tool *Element, status []string) {
	if len(status) == 0 || slices.Contains(status, "UNKNOWN") {
		return
	}
	tool.hold(Locked, flag(false))
	tool.hold(LockReason, word(LockReason, "capability_unavailable"))
	for _, lock := range cutterLocks {
		if slices.Contains(status, lock.status) {
			tool.hold(Locked, flag(true))
			tool.hold(LockReason, word(LockReason, lock.reason))
			return
		}
	}
}

func wholeNumber(s string) Value {
	n, err := strconv.ParseUint(strings.TrimSpace(s), 10, 32)
	if err != nil {
		return Value{}
	}
	return number(float64(n))
}

func finite(n float64) Value {
	if math.IsNaN(n) || math.IsInf(n, 0) {
		return Value{}
	}
	return number(n)
}

// putTool adds or changes a tool that came as an asset.
func (m *Machine) putTool(a *ingest.Asset, t int64) {
	m.settle()
	m.open(t, false)
	tool := m.describeTool(a)
	if was := m.shelved[a.ID]; was != nil {
		tool.inherit(was)
		delete(m.shelved, a.ID)
	}
	m.foreseeToolChange(m.update(tool), t)
	m.settle()
}

// removeTools removes the asset of this id, or all for an empty id.
func (m *Machine) removeTools(id string) {
	for _, tool := range m.Root.All(Tool) {
		if tool.asset && (id == "" || id == tool.Name) {
			m.remove(tool)
			m.shelve(tool)
		}
	}
}

// shelve remembers a removed tool's rate of use, since an Okuma removes a tool
// and adds it again each time that it moves.
func (m *Machine) shelve(tool *Element) {
	const most = 256
	if m.shelved == nil || len(m.shelved) >= most {
		m.shelved = map[string]*Element{}
	}
	m.shelved[tool.Name] = tool
}

// deriveToolUse notes the time at which a tool begins or ceases to work.
func (m *Machine) deriveToolUse() {
	var inUse *Element
	if active := m.Root.Get(ActiveTool); active.Known() && m.main.Get(Execution).Text == "running" {
		n := wholeNumber(active.Text)
		for _, e := range m.Root.Children {
			if e.Kind == Tool && (e.Name == active.Text || n.Known() && n.same(e.Get(ToolNumber))) {
				inUse = e
				break
			}
		}
	}
	if inUse != m.toolInUse {
		m.toolInUse.set(LastUsage, moment(m.time))
		inUse.set(LastUsage, moment(m.time))
		m.toolInUse = inUse
	}
}

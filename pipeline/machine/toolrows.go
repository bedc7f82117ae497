package machine

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"swarf/ingest"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/saved"
)

// A source tells of all its tools again whenever it connects. So each tool's last
// rows are stored, and only a tool that differs from them gives new ones.
//
// A removed tool is remembered too. An Okuma removes all its tools as it connects,
// and adds them again with old times, at which they would seem to be gone for good.

// toolKind is the kind of key under which a tool's last rows are stored.
const toolKind = "tool"

// toolKey names a tool. An asset's id is unique in its source, and it may move
// between machines. A tool of a catalog belongs to one.
type toolKey struct{ id, catalogOf string }

func (k toolKey) stored() saved.Key { return saved.Key{Kind: toolKind, Item: k.id, Part: k.catalogOf} }

type toolRecord struct {
	toolKey
	device, toolID, number, status string
	lives                          []lifeRecord
	removedAt                      int64 // 0 while it is there
}

type lifeRecord struct {
	kind, direction string
	value, limit    float64 // ingest.Null where there is none
}

// Code writes or reads the record.
func (r *toolRecord) Code(c *record.Coder) {
	c.String(&r.id, &r.catalogOf, &r.device, &r.toolID, &r.number, &r.status)
	c.Int(&r.removedAt)
	record.List(c, &r.lives, func(l *lifeRecord) {
		c.String(&l.kind, &l.direction)
		c.Float(&l.value, &l.limit)
	})
}

func (r *toolRecord) equal(o *toolRecord) bool {
	same := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
	sameLife := func(a, b lifeRecord) bool {
		return a.kind == b.kind && a.direction == b.direction && same(a.value, b.value) && same(a.limit, b.limit)
	}
	return r.removedAt == o.removedAt && r.device == o.device && r.toolID == o.toolID && r.number == o.number && r.status == o.status &&
		slices.EqualFunc(r.lives, o.lives, sameLife)
}

func orNull(v Value) float64 {
	if v.Known() {
		return v.Number
	}
	return ingest.Null()
}

func assetRecord(a *ingest.Asset, device string) toolRecord {
	t := a.Tool
	r := toolRecord{toolKey: toolKey{id: a.ID}, device: device, toolID: t.ToolID, number: t.Number, status: strings.Join(t.Status, ",")}
	for _, l := range t.Life[:min(len(t.Life), maxLives)] {
		life := lifeRecord{kind: l.Type, direction: "DOWN", value: orNull(finite(l.Value)), limit: orNull(limitOf(l))}
		if l.CountsUp {
			life.direction = "UP"
		}
		r.lives = append(r.lives, life)
	}
	return r
}

// writeTool gives a row for each of a tool's lives, or one without a life.
func (mo *Model) writeTool(r toolRecord, t int64, removed bool) {
	lives := r.lives
	if len(lives) == 0 {
		lives = []lifeRecord{{value: ingest.Null(), limit: ingest.Null()}}
	}
	for _, l := range lives {
		if l.limit == 0 && l.direction == "UP" { // as a control shows a limit that is not set
			l.limit = ingest.Null()
		}
		mo.result.Tools = append(mo.result.Tools, ToolRow{
			Time: t, Device: r.device, AssetID: r.id, ToolID: r.toolID, Number: r.number, Status: r.status,
			LifeType: l.kind, LifeDirection: l.direction, Life: l.value, LifeLimit: l.limit, Removed: removed,
		})
	}
}

// changesTool reports whether a record differs from the stored one.
func (mo *Model) changesTool(r *toolRecord) bool {
	cell := mo.tools[r.toolKey]
	return cell == nil || !r.equal(new(cell.Get()))
}

func (mo *Model) storeTool(r toolRecord) {
	cell := saved.Open(mo.store, r.stored(), toolRecord{})
	*cell.Edit() = r
	mo.tools[r.toolKey] = cell
}

// removeTools gives the last rows of the tools that match.
func (mo *Model) removeTools(t int64, match func(toolRecord) bool) {
	byName := func(a, b toolKey) int { return cmp.Or(cmp.Compare(a.catalogOf, b.catalogOf), cmp.Compare(a.id, b.id)) }
	for _, key := range slices.SortedFunc(maps.Keys(mo.tools), byName) {
		if match(mo.tools[key].Get()) {
			mo.removeTool(key, t)
		}
	}
}

func (mo *Model) removeTool(key toolKey, t int64) {
	if cell := mo.tools[key]; cell != nil && cell.Get().removedAt == 0 {
		mo.writeTool(cell.Get(), t, true)
		cell.Edit().removedAt = t
		mo.removedTools++
	}
}

func (mo *Model) forgetTools(match func(toolRecord) bool) {
	for key, cell := range mo.tools {
		if match(cell.Get()) {
			mo.store.Delete(key.stored())
			delete(mo.tools, key)
		}
	}
}

// recordAsset gives the rows of a cutting tool. Its owner may be nil.
func (mo *Model) recordAsset(a *ingest.Asset, owner *machine) {
	key := toolKey{id: a.ID}
	device := ""
	if owner != nil {
		device = owner.device.Name
	} else if cell := mo.tools[key]; cell != nil {
		device = cell.Get().device
	}
	t := cmp.Or(a.Time, mo.timeOf(device))
	switch {
	case a.Removed && a.ID != "":
		mo.removeTool(key, t)
	case a.Removed:
		mo.removeTools(t, func(r toolRecord) bool {
			return r.catalogOf == "" && (a.DeviceUUID == "" || owner != nil && r.device == device)
		})
	default:
		mo.recordTool(assetRecord(a, device), t)
	}
}

func (mo *Model) recordTool(r toolRecord, t int64) {
	if !mo.changesTool(&r) {
		return
	}
	cell := mo.tools[r.toolKey]
	if cell != nil {
		t = max(t, cell.Get().removedAt)
	}
	mo.writeTool(r, t, false)
	// A tool beyond the limit is not remembered, and gives rows whenever it is reported.
	limit := 2 * maxTools * max(1, len(mo.machines))
	if cell == nil && len(mo.tools) >= limit && mo.removedTools > 0 {
		mo.forgetTools(func(r toolRecord) bool { return r.removedAt != 0 })
		mo.removedTools = 0
	}
	if cell != nil || len(mo.tools) < limit {
		mo.storeTool(r)
	} else if !mo.toolsOverflow {
		mo.toolsOverflow = true
		mo.warn(Warning{Text: fmt.Sprintf("the source has over %d cutting tools: any more give rows whenever they are reported, changed or not", limit)})
	}
}

// timeOf returns the time by a device's clock, or else by ours.
func (mo *Model) timeOf(device string) int64 {
	if tl := mo.timelines[device]; tl != nil && tl.clock != nil && tl.clock.Known() {
		return tl.clock.Now()
	}
	return mo.step.Now
}

// toolData returns the input for a new value of a catalog's tool, if the table has a column for it.
func toolData(s *signal, v Value) (input, bool) {
	tool := s.element
	life := ""
	if tool.kind == Life {
		life = tool.name
		tool = tool.parent
	}
	in := input{role: roleToolData, of: tool.name, report: report{text: v.Text, word: string(s.fact)}, number: orNull(v), cause: life}
	hasColumn := slices.Contains([]Fact{ToolNumber, Name, Locked, Used, LimitValue, CountsUp}, s.fact)
	return in, tool.kind == Tool && hasColumn && (v.Known() || v.Status == NoData && s.fact == LimitValue)
}

// placeToolData changes a catalog's tool. Its rows follow when that time is judged.
func (j *judge) placeToolData(in *input, t int64) {
	if j.previewing {
		return
	}
	model := j.timeline.model
	r := toolRecord{toolKey: toolKey{in.of, j.timeline.device}, device: j.timeline.device}
	if cell := model.tools[r.toolKey]; cell != nil {
		r = cell.Get()
		r.lives = slices.Clone(r.lives)
		r.removedAt = 0
	}
	switch Fact(in.word) {
	case Name:
		r.toolID = in.text
	case ToolNumber:
		r.number = formatNumber(in.number)
	case Used:
		r.life(in.cause).value = in.number
	case LimitValue:
		r.life(in.cause).limit = in.number
	case Locked:
		r.status = "AVAILABLE"
		if in.number != 0 {
			r.status = "UNAVAILABLE"
		}
	case CountsUp:
		r.life(in.cause).direction = "DOWN"
		if in.number != 0 {
			r.life(in.cause).direction = "UP"
		}
	}
	if !model.changesTool(&r) {
		return
	}
	j.change(t)
	model.storeTool(r)
	if !slices.Contains(j.changedTools, r.id) {
		j.changedTools = append(j.changedTools, r.id)
	}
}

// life returns the life of a kind, and adds it if need be.
func (r *toolRecord) life(kind string) *lifeRecord {
	i, found := slices.BinarySearchFunc(r.lives, kind, func(l lifeRecord, kind string) int { return cmp.Compare(l.kind, kind) })
	if !found {
		r.lives = slices.Insert(r.lives, i, lifeRecord{kind: kind, direction: "UP", value: ingest.Null(), limit: ingest.Null()})
	}
	return &r.lives[i]
}

func (j *judge) writeChangedTools() {
	model := j.timeline.model
	for _, id := range j.changedTools {
		if cell := model.tools[toolKey{id, j.timeline.device}]; cell != nil && !j.previewing {
			model.writeTool(cell.Get(), j.time, false)
		}
	}
	j.changedTools = nil
}

package mtconnect

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/ua/wire"
	"swarf/pipeline"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

// item is the live state of a data item. It outlives its nodes when the model
// changes. A plant has tens of thousands, so what few need is behind pointers.
type item struct {
	value     server.Variable
	component *server.NodeID // which its siblings share
	declared  *ingest.Item
	kind      kind
	warned    bool // of a window that is not served

	wording   *wording
	condition *condition
	rare      *rareState
}

// rareState is what few items have.
type rareState struct {
	id      server.NodeID // see nodeOf
	entries []entry
	point   *point // of a three-space sample and of its axes
	windows *plant.Windows
	bands   *plant.Bands
	parts   *parts

	duration, resetReason *server.Variable
}

// has returns the item's rare state, for reading.
func (it *item) has() rareState {
	if it.rare == nil {
		return rareState{}
	}
	return *it.rare
}

// edit returns the item's rare state, for changing.
func (it *item) edit() *rareState {
	if it.rare == nil {
		it.rare = new(rareState)
	}
	return it.rare
}

// nodeOf returns an item's id, which it keeps from then on. Most items never need it.
func (v *View) nodeOf(it *item) server.NodeID {
	if it.edit().id.IsNull() {
		it.rare.id = v.plant.ItemID(v.source, it.declared)
	}
	return it.rare.id
}

// point gathers the three blocks of a three-space sample.
type point struct {
	whole *item
	axes  [3]float64
}

// close ends an item. Call it while its nodes exist, so that a condition's last
// events still pass the notifiers above it.
func (it *item) close() {
	if it.condition != nil && it.condition.events != nil {
		it.condition.events.Close()
	}
}

// applyBlock takes a block, of which a batch that is skipped may have only the last
// value, and then no rate.
func (v *View) applyBlock(it *item, b *pipeline.Block, skipped bool) {
	last := b.Values[len(b.Values)-1]
	if ingest.IsNull(last) && len(b.Values) == 1 {
		it.setUnavailable(b.Last)
	} else {
		plant.SetSamples(&it.value, b, v.now)
		if it.rare != nil && it.rare.parts != nil && (!skipped || len(b.Values) > 1 || b.Rate > 0) {
			it.rare.parts.setBlock(b)
		}
	}
	if b.Item.Whole != nil && it.has().point != nil {
		axis := slices.Index(b.Item.Whole.Axes, b.Item)
		it.rare.point.axes[axis] = last
		if axis == 2 {
			v.setPoint(it.rare.point, b.Last)
		}
	}
}

func (v *View) setPoint(p *point, time int64) {
	body := wire.Writer{B: v.scratch[:0]}
	missing := 0
	for _, value := range p.axes {
		if ingest.IsNull(value) {
			value = math.NaN()
			missing++
		}
		body.Double(value)
	}
	if missing == len(p.axes) {
		p.whole.setUnavailable(time)
		return
	}
	v.setStruct(p.whole, v.pointEncoding, body.B, time)
}

func (v *View) setStruct(it *item, encoding server.NodeID, body []byte, time int64) {
	v.scratch = body
	variant := wire.Writer{B: append(v.encoded[:0], byte(ua.TypeIDExtensionObject))}
	variant.Struct(server.Struct{Encoding: encoding, Body: body})
	v.encoded = variant.B
	it.value.Set(wire.Variant(variant.B), time)
}

func (v *View) applyEvent(it *item, row *pipeline.Event, b *pipeline.Batch) {
	current := b.Snapshot || row.Repeat // a state, and no news
	switch {
	case row.Kind == pipeline.KindInvalid || row.Kind == pipeline.KindCommand || row.Kind == pipeline.KindQuality:
	case row.Kind == pipeline.KindReset:
		v.applyReset(it, row)
	case it.kind == conditionKind:
		it.condition.apply(row, b, v.server.EventsWanted())
	case row.Unavailable:
		it.setUnavailable(row.Time)
	case it.kind == entriesKind:
		v.setEntries(it, row, current)
	case it.kind == assetKind:
		body := wire.Writer{B: v.scratch[:0]}
		body.String(string(row.Text))
		body.String(detail(row).AssetType)
		it.has().parts.setTexts(string(row.Text), detail(row).AssetType, row.Time)
		v.setStruct(it, v.assetEncoding, body.B, row.Time)
	case it.kind == messageKind:
		v.applyMessage(it, row, current)
	default:
		it.setScalar(row.Text, row.Number, ua.StatusCode(detail(row).Uncertain), row.Time)
	}
}

func detail(row *pipeline.Event) ingest.Detail {
	if row.Detail == nil {
		return ingest.Detail{}
	}
	return *row.Detail
}

func (it *item) setScalar(text []byte, number float64, status ua.StatusCode, time int64) {
	switch {
	case it.kind == wordKind:
		it.setWord(text, status, time)
	case it.kind == textKind:
		it.value.Store(server.Value{Value: encodeText(text), Status: status, Time: time})
	case ingest.IsNull(number):
		it.value.SetStatus(ua.StatusBadDecodingError, time)
	case it.kind == countKind && number == math.Trunc(number) && math.Abs(number) <= math.MaxInt32:
		it.value.Store(server.Value{Value: int32(number), Status: status, Time: time})
	case status == ua.StatusOK:
		it.value.SetFloat(number, time)
	default:
		it.value.Store(server.Value{Value: number, Status: status, Time: time})
	}
}

// encodeText makes a String value with one copy, where a Go string would take three.
func encodeText(text []byte) wire.Variant {
	head := [5]byte{byte(ua.TypeIDString)}
	binary.LittleEndian.PutUint32(head[1:], uint32(len(text)))
	return wire.Variant(string(head[:]) + string(text))
}

func (v *View) applyMessage(it *item, row *pipeline.Event, current bool) {
	text := string(row.Text)
	code := detail(row).NativeCode
	body := wire.Writer{B: v.scratch[:0]}
	if code == "" {
		body.Uint32(0) // the mask of optional fields
	} else {
		body.Uint32(1)
		body.String(code)
	}
	body.String(text)
	it.has().parts.setTexts(code, text, row.Time)
	v.setStruct(it, v.messageEncoding, body.B, row.Time)
	if current || !v.server.EventsWanted() {
		return
	}
	event := server.Event{Type: v.messageEventType, Source: v.nodeOf(it), Message: text, Severity: plant.InfoSeverity, Time: row.Time}
	if code != "" {
		event.Fields = server.Fields{"NativeCode": code}
	}
	v.server.Emit(event)
}

func (v *View) applyReset(it *item, row *pipeline.Event) {
	if it.has().resetReason != nil {
		if value, ok := v.enumerated("mtc:MTResetTriggerType", string(row.Text)); ok {
			it.has().resetReason.Set(value, row.Time)
		} else {
			it.has().resetReason.SetStatus(ua.StatusBadOutOfRange, row.Time)
		}
	}
	v.plant.EmitReset(*it.component, v.nodeOf(it), row)
}

// enumerated returns the value of a word in one of the NodeSet's enumerations.
func (m *model) enumerated(dataType, word string) (int32, bool) {
	i := slices.Index(m.types.Enumeration(m.types.ID(dataType)), word)
	return int32(i), i >= 0
}

// setUnavailable turns a value Bad.
func (it *item) setUnavailable(time int64) {
	if it.substitute(time) {
		return
	}
	if it.has().entries != nil {
		it.rare.entries = nil
	}
	it.value.SetStatus(ua.StatusBadNotConnected, time)
	if it.has().parts != nil {
		it.has().parts.setStatus(ua.StatusBadNotConnected, time)
	}
	if it.wording != nil {
		it.wording.text.SetStatus(ua.StatusBadNotConnected, time)
	}
}

// substitute gives an item that is constrained to one value that value, which it
// has whether or not it is reported (section 8.3.5.5).
func (it *item) substitute(time int64) bool {
	values := it.declared.Constraints.Values
	if len(values) != 1 || !slices.Contains([]kind{sampleKind, numberKind, countKind, wordKind, textKind}, it.kind) {
		return false
	}
	number, err := strconv.ParseFloat(values[0], 64)
	if err != nil && it.kind != wordKind && it.kind != textKind {
		return false
	}
	it.setScalar([]byte(values[0]), number, ua.StatusUncertainSubstituteValue, time)
	return true
}

// setLost marks an item whose source cannot be reached.
func (it *item) setLost(time int64) {
	if it.condition != nil {
		it.condition.setLost(time)
	} else {
		it.setUnavailable(time)
	}
}

package agent

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"swarf/bench/sim"
	"swarf/bench/sim/internal/model"
)

// document is an answer. It shares nothing that changes, so it is written
// without the agent's lock.
type document struct {
	kind       string // Devices, Streams, Assets or Error
	namespaces []model.Attr
	header     *model.Node
	body       *model.Node // of all kinds but Streams

	records []*record
	written []byte // the XML of a script's records, in their place
	next    uint64
	backlog bool // there is more to read at once
}

// format is how a document is written.
type format struct {
	schema string
	dotNET bool
	json   int // the JSON version, or 0 for XML
}

func (f format) old() bool { return f.schema == "1.4" }

func (f format) contentType() string {
	switch {
	case f.json != 0:
		return "application/mtconnect+json"
	case f.old():
		return "text/xml"
	}
	return "application/xml"
}

func (f format) append(b []byte, d document) []byte {
	d.records = f.inOrder(d.records)
	if f.json != 0 {
		return f.appendJSON(b, d)
	}
	return f.appendXML(b, d)
}

// inOrder returns records list by list. Within a list they go by sequence, and in
// JSON version 2 by element first.
func (f format) inOrder(records []*record) []*record {
	var lists [][]*record
	for _, r := range records {
		for len(lists) <= r.item.List {
			lists = append(lists, nil)
		}
		lists[r.item.List] = append(lists[r.item.List], r)
	}
	for _, list := range lists {
		slices.SortFunc(list, func(x, y *record) int {
			if f.json == 2 && x.element() != y.element() {
				return strings.Compare(x.element(), y.element())
			}
			return cmp.Compare(x.sequence, y.sequence)
		})
	}
	return slices.Concat(lists...)
}

func (a *Agent) header() *model.Node {
	version := a.config.Version + ".0.0"
	if a.isDotNET() {
		version = "6.9.0.0"
	}
	header := model.Element("Header", "creationTime", time.Now().UTC().Format(time.RFC3339), "sender", "swarf-sim",
		"instanceId", strconv.FormatUint(a.instance, 10), "version", version)
	if a.config.Version != "1.4" {
		header.Set("deviceModelChangeTime", a.modelTime.UTC().Format(time.RFC3339Nano))
	}
	return header
}

// streams returns a document of records, after which reading goes on from next.
func (a *Agent) streams(records []*record, next uint64) document {
	first, head := a.span()
	stated := next
	if a.isDotNET() || a.config.FrozenSequences {
		stated = head
	}
	if a.config.FrozenSequences {
		records = frozen(records)
	}
	header := a.header()
	header.Set("bufferSize", strconv.Itoa(a.config.BufferSize))
	header.Set("nextSequence", strconv.FormatUint(stated, 10))
	header.Set("firstSequence", strconv.FormatUint(first, 10))
	header.Set("lastSequence", strconv.FormatUint(head-1, 10))
	return document{kind: "Streams", header: header, records: records, next: next, backlog: next < head}
}

// runs yields each stretch of records that have the same key.
func runs[K comparable](records []*record, key func(*record) K) iter.Seq2[K, []*record] {
	return func(yield func(K, []*record) bool) {
		for len(records) > 0 {
			k := key(records[0])
			n := 1
			for n < len(records) && key(records[n]) == k {
				n++
			}
			if !yield(k, records[:n]) {
				return
			}
			records = records[n:]
		}
	}
}

func (r *record) device() *model.Device       { return r.item.Component.Device }
func (r *record) component() *model.Component { return r.item.Component }
func (r *record) group() string               { return r.item.Group }

func (r *record) element() string {
	if r.item.Shape == model.Condition {
		return model.PascalCase(r.Level)
	}
	return r.item.Element
}

// appendAttrs appends a record's attributes in the reference agent's order,
// that of the alphabet.
func (f format) appendAttrs(b []byte, r *record) []byte {
	item := r.item
	available := r.Value != sim.Unavailable
	if item.Shape == model.AssetEvent {
		b = f.text(b, "assetType", cmp.Or(r.AssetType, sim.Unavailable))
	}
	if r.active() && !f.old() {
		b = f.text(b, "conditionId", cmp.Or(r.NativeCode, item.ID))
	}
	if item.Shape == model.DataSet || item.Shape == model.Table {
		b = f.integer(b, "count", uint64(len(r.Entries)))
	}
	b = f.text(b, "dataItemId", item.ID)
	b = f.float(b, "duration", r.Duration)
	b = f.text(b, "name", item.Name)
	b = f.text(b, "nativeCode", r.NativeCode)
	b = f.text(b, "nativeSeverity", r.NativeSeverity)
	b = f.text(b, "qualifier", r.Qualifier)
	b = f.text(b, "resetTriggered", r.Reset)
	if item.Shape == model.Series && (available || f.old()) {
		count := 0
		if available && r.Value != "" {
			count = strings.Count(r.Value, " ") + 1
		}
		b = f.integer(b, "sampleCount", uint64(count))
	}
	b = f.float(b, "sampleRate", r.Rate)
	b = f.integer(b, "sequence", r.sequence)
	b = f.text(b, "statistic", item.Statistic)
	b = f.text(b, "subType", item.SubType)
	b = append(f.name(b, "timestamp"), '"')
	b = append(r.Time.UTC().AppendFormat(b, time.RFC3339Nano), '"')
	if item.Shape == model.Condition {
		b = f.text(b, "type", item.Type)
	}
	return b
}

// name appends what precedes an attribute's value.
func (f format) name(b []byte, name string) []byte {
	if f.json != 0 {
		return appendKey(b, name)
	}
	return append(append(append(b, ' '), name...), '=')
}

// text appends an attribute, unless it is empty.
func (f format) text(b []byte, name, value string) []byte {
	if value == "" {
		return b
	}
	return f.attribute(b, name, value)
}

func (f format) attribute(b []byte, name, value string) []byte {
	if f.json != 0 {
		return appendString(appendKey(b, name), value)
	}
	return model.AppendAttr(b, name, value)
}

func (f format) integer(b []byte, name string, value uint64) []byte {
	return f.quote(strconv.AppendUint(f.quote(f.name(b, name)), value, 10))
}

// float appends an attribute, unless it is 0.
func (f format) float(b []byte, name string, value float64) []byte {
	if value == 0 {
		return b
	}
	return f.quote(strconv.AppendFloat(f.quote(f.name(b, name)), value, 'f', -1, 64))
}

// quote opens or closes a numeric attribute's value.
func (f format) quote(b []byte) []byte {
	if f.json != 0 {
		return b
	}
	return append(b, '"')
}

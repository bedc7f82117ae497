package view

import (
	"slices"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// latest holds each item's last row, from which a snapshot is made. It is on the
// data path, so a row costs it a fixed few stores.
type latest struct {
	catalog     *ingest.Catalog
	windowNames [][]string
	bands       []pipeline.PlannedBand
	model       int // counts the batches that had a catalog
	connected   bool
	rows        []row             // by Item.Index
	resets      map[itemKey]reset // the last of each item that has had one
}

type reset struct {
	time    int64
	trigger string
}

// row is an item's last sample, or its last event.
type row struct {
	time        int64
	sequence    uint64
	value       float64
	uncertain   uint32
	known       bool
	unavailable bool   // of an event
	event       *event // nil for a sample
}

// event is what an event has beside a sample's time, sequence and number. It owns
// its text and detail.
type event struct {
	kind  pipeline.Kind
	text  []byte
	extra *extra // nil until an event has any
}

// extra is what few events but conditions have.
type extra struct {
	active []pipeline.Condition
	detail *ingest.Detail
}

func (l *latest) apply(b *pipeline.Batch) {
	if b.Catalog != nil {
		l.rows = Carry(l.rows, l.catalog, b.Catalog)
		l.catalog = b.Catalog
		l.windowNames = b.WindowNames
		l.bands = b.PlannedBands
		l.model++
	}
	for i := range b.Samples {
		block := &b.Samples[i]
		l.rows[block.Item.Index] = row{
			known: true, time: block.Last, sequence: block.Sequence, value: block.Values[len(block.Values)-1],
			uncertain: block.Uncertain,
		}
	}
	for i := range b.Events {
		switch e := &b.Events[i]; e.Kind {
		case pipeline.KindInvalid, pipeline.KindQuality:
		case pipeline.KindReset:
			l.setReset(e)
		default:
			l.rows[e.Item.Index].setEvent(e)
		}
	}
	if l.connected && !b.Connected {
		l.disconnect(b.Now)
	}
	l.connected = b.Connected
}

func (l *latest) setReset(e *pipeline.Event) {
	if l.resets == nil {
		l.resets = map[itemKey]reset{}
	}
	l.resets[keyOf(e.Item)] = reset{e.Time, string(e.Text)}
}

func (r *row) setEvent(e *pipeline.Event) {
	if r.event == nil {
		r.event = new(event)
	}
	r.known = true
	r.time = e.Time
	r.sequence = e.Sequence
	r.value = e.Number
	r.unavailable = e.Unavailable
	own := r.event
	own.kind = e.Kind
	own.text = own.text[:0]
	if !e.Item.IsDataSet() { // whose row has only the changes; the pipeline has the whole
		own.text = append(own.text, e.Text...)
	}
	if own.extra == nil && (e.Detail != nil || e.Active != nil) {
		own.extra = new(extra)
	}
	if own.extra != nil {
		own.extra.set(e)
	}
}

func (x *extra) set(e *pipeline.Event) {
	x.active = e.Active
	if e.Detail == nil {
		x.detail = nil
		return
	}
	if x.detail == nil {
		x.detail = new(ingest.Detail)
	}
	*x.detail = ownDetail(e.Detail)
}

// disconnect keeps a snapshot from reviving a value that the source has not
// repeated since it came back. Losing sight of an alarm does not clear it.
func (l *latest) disconnect(now int64) {
	for i := range l.rows {
		switch r := &l.rows[i]; {
		case r.event == nil:
			r.time = now
			r.value = ingest.Null()
		case r.event.kind != pipeline.KindCondition:
			r.time = now
			r.unavailable = true
		}
	}
}

// snapshot returns the rows as a batch that shares nothing that changes.
func (l *latest) snapshot(p *pipeline.Pipeline) pipeline.Batch {
	b := pipeline.Batch{
		Catalog: l.catalog, WindowNames: l.windowNames, PlannedBands: l.bands,
		Now: time.Now().UnixNano(), Connected: l.connected, Snapshot: true, Skipped: true,
		Machines: p.Machines(),
	}
	values := make([]float64, len(l.rows))
	for i, r := range l.rows {
		item := l.catalog.Items[i]
		if last, ok := l.resets[keyOf(item)]; ok {
			b.Events = append(b.Events, pipeline.Event{
				Item: item, Time: last.time, Kind: pipeline.KindReset, Text: []byte(last.trigger), Number: ingest.Null(), Repeat: true,
			})
		}
		switch {
		case !r.known:
		case r.event != nil:
			b.Events = append(b.Events, r.repeatEvent(item, p))
		default:
			values[i] = r.value
			b.Samples = append(b.Samples, pipeline.Block{
				Item: item, Sequence: r.sequence, Values: values[i : i+1 : i+1], Last: r.time,
				HasNull: ingest.IsNull(r.value), Repeat: true, Uncertain: r.uncertain,
			})
		}
	}
	return b
}

func (r *row) repeatEvent(item *ingest.Item, p *pipeline.Pipeline) pipeline.Event {
	e := r.event
	row := pipeline.Event{
		Item: item, Time: r.time, Sequence: r.sequence, Kind: e.kind, Text: slices.Clone(e.text),
		Unavailable: r.unavailable, Number: r.value, Repeat: true,
	}
	var x extra
	if e.extra != nil {
		x = *e.extra
	}
	row.Active = x.active
	if x.detail != nil {
		detail := *x.detail
		detail.Reset = ""
		row.Detail = &detail
	}
	if item.IsDataSet() && !row.Unavailable {
		row.Text = p.Entries(item)
		row.Unavailable = row.Text == nil
	}
	if row.Unavailable && row.Kind != pipeline.KindCondition {
		row.Text = nil
		row.Number = ingest.Null()
	}
	return row
}

type itemKey struct{ device, id string }

func keyOf(it *ingest.Item) itemKey { return itemKey{it.Device.Name, it.ID} }

// Carry moves what is kept by Item.Index from one catalog, which may be nil, to
// the next. An item that is new, or has become another kind of item, starts empty.
func Carry[T any](kept []T, from, to *ingest.Catalog) []T {
	carried := make([]T, len(to.Items))
	if from == nil {
		return carried
	}
	before := make(map[itemKey]*ingest.Item, len(from.Items))
	for _, it := range from.Items {
		before[keyOf(it)] = it
	}
	for i, it := range to.Items {
		was := before[keyOf(it)]
		if was != nil && was.Category == it.Category && was.Representation == it.Representation {
			carried[i] = kept[was.Index]
		}
	}
	return carried
}

package uaread

import (
	"cmp"
	"math"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/number"
	"swarf/internal/ua/wire"
)

// Writer turns changes into observations. It does no I/O.
//
// sort parts a message in two. The first value of a variable that is newly
// monitored, or that was read again, is a current value and goes into a
// snapshot. All others are changes, and go into the frame after it. Each cell
// holds the value that it last sent, to tell a repeat and to fill a snapshot.
type Writer struct {
	model
	Frame   *ingest.Frame // the one that is being filled
	Arrival int64         // of the message, by the machine's clock

	blocks map[*ua.DataValue]wire.Block // of the message: the values of series that are still encoded

	sequence   uint64 // the next
	eventsLost bool   // a gap is to go before the next message

	refreshDue     bool // the server is to repeat its standing alarms
	snapshotWanted bool // by the layer

	// Reused from message to message.
	messages         uint64
	reported         []*Variable
	current, changes []change
	events           []event
	elements         []Value
	keys, spareKeys  []uint64
	sorted           []change
}

// SlowInterval is the sampling interval of most variables.
func (w *Writer) SlowInterval() int64 { return int64(w.cfg.SlowInterval) }

// EventsLost is for an event which says that the server has dropped others. A gap
// and a refresh of the alarms follow.
func (w *Writer) EventsLost() { w.eventsLost = true }

// WantSnapshot asks for a snapshot right after this frame of changes, and for
// another frame of changes after that.
func (w *Writer) WantSnapshot() { w.snapshotWanted = true }

// WantRefresh asks for a refresh of the alarms.
func (w *Writer) WantRefresh() { w.refreshDue = true }

// writeSnapshot fills a frame with the current values that sort found, and with
// every other held value too if all is set.
func (w *Writer) writeSnapshot(f *ingest.Frame, all bool) {
	w.Frame = f
	f.Snapshot = true
	if all {
		w.repeatHeld()
	}
	for _, c := range w.current {
		w.write(c)
	}
	clear(w.current)
	w.current = w.current[:0]
	w.layer.Flush(w, all)
}

func (w *Writer) repeatHeld() {
	for _, v := range w.variables {
		for i := range v.cells {
			if c := &v.cells[i]; c.item != nil && c.held.State != Unknown && !v.Fresh {
				w.send(c, true)
			}
		}
	}
}

// writeChanges fills a frame with the changes and events that sort found.
func (w *Writer) writeChanges(f *ingest.Frame) {
	w.Frame = f
	events := w.events
	for _, c := range w.changes {
		for len(events) > 0 && events[0].order < c.order {
			w.layer.Event(w, events[0].from, events[0].fields)
			events = events[1:]
		}
		w.write(c)
	}
	for _, e := range events {
		w.layer.Event(w, e.from, e.fields)
	}
	w.dropChanges()
	w.layer.Flush(w, false)
}

func (w *Writer) dropChanges() {
	clear(w.changes)
	clear(w.events)
	w.changes = w.changes[:0]
	w.events = w.events[:0]
}

func (w *Writer) write(c change) {
	v := c.variable
	time, replaced := timeOf(c.value, w.Arrival)
	if replaced != "" {
		w.Frame.Note(replaced, "")
	}
	v.Fresh = false
	if isGone(c.value.Status) && v.monitored {
		v.vanished = true
	}
	switch {
	case v.isSeries():
		w.writeSeries(v, c.value, time)
	case !v.array && v.Node.Decoder == nil:
		w.writeScalar(v, convert(c.value, v.numeric), time)
	case v.IsScalar():
		w.writeScalar(v, w.split(v, c.value)[0], time)
	default:
		w.writeParts(v, c.value, time)
	}
}

// convert returns the value of a scalar of a built-in type.
func convert(dv *ua.DataValue, numeric bool) Value {
	if wire.IsBad(dv.Status) {
		return missing(dv.Status)
	}
	now := Scalar(dv.Value.Value(), numeric)
	now.Uncertain = uncertainty(dv.Status)
	return now
}

// missing returns what stands for a value that did not come with a status.
func missing(status ua.StatusCode) Value {
	if wire.IsBad(status) {
		return Value{State: Bad, Text: wire.StatusName(status)}
	}
	return Value{State: Bad}
}

// split returns at least one value for each cell of an array or a decoded
// variable. They hold until the next call.
func (w *Writer) split(v *Variable, dv *ua.DataValue) []Value {
	parts := w.elements[:0]
	switch {
	case wire.IsBad(dv.Status) || dv.Value.Type() == ua.TypeIDNull:
	case v.Node.Decoder != nil:
		parts = v.Node.Decoder.Append(parts, dv.Value)
	default:
		parts = appendElements(parts, dv.Value.Value(), v.numeric)
	}
	if status := uncertainty(dv.Status); status != 0 {
		for i := range parts {
			parts[i].Uncertain = status
		}
	}
	for absent := missing(dv.Status); len(parts) < len(v.cells); {
		parts = append(parts, absent)
	}
	w.elements = parts
	return parts
}

func (w *Writer) writeScalar(v *Variable, now Value, time int64) {
	snapshot := w.Frame.Snapshot
	fires := ""
	if v.Follow != nil && (snapshot || !now.Equal(v.Latest)) {
		fires = v.Follow(w, now, time)
	}
	v.Latest = now
	c := &v.cells[0]
	if c.item == nil || !snapshot && fires == "" && (c.repeats(now, time) || c.withinDeadband(now)) {
		return
	}
	o := w.update(c, now, time)
	if fires != "" {
		o.Detail = cmp.Or(o.Detail, &ingest.Detail{})
		o.Detail.Fires = fires
	}
}

// writeParts gives rows only for the parts that have changed.
func (w *Writer) writeParts(v *Variable, dv *ua.DataValue, time int64) {
	parts := w.split(v, dv)
	if len(parts) > len(v.cells) {
		w.Frame.Note("array_cut", v.Node.label())
	}
	for i := range v.cells {
		if c := &v.cells[i]; c.item != nil && (w.Frame.Snapshot || c.differs(parts[i])) {
			w.update(c, parts[i], time)
		}
	}
}

// repeats reports whether a value is the very one that was last sent. Some
// servers send every value again when a session is taken over. The same value
// at another time is a new one: what lay between may have been lost.
func (c *cell) repeats(now Value, time int64) bool { return time == c.time && now.Equal(c.held) }

func (c *cell) differs(now Value) bool { return !now.Equal(c.held) && !c.withinDeadband(now) }

// withinDeadband reports whether a value is too close to the last one sent to count.
func (c *cell) withinDeadband(now Value) bool {
	return c.deadband > 0 && now.State == Good && c.held.State == Good && now.Text == c.held.Text &&
		now.Uncertain == c.held.Uncertain && math.Abs(now.Number-c.held.Number) <= c.deadband
}

// update sends a cell's new value. A snapshot of what was sent before gives no
// row, and neither does one of a value that is still missing for the same reason.
func (w *Writer) update(c *cell, now Value, time int64) *ingest.Observation {
	repeat := w.Frame.Snapshot && (c.repeats(now, time) || now.State == Bad && now.Equal(c.held))
	if !repeat {
		if kind := now.noteKind(); kind != "" {
			w.Frame.Note(kind, c.item.ID)
		}
		c.held = now
		c.time = time
	}
	return w.send(c, repeat)
}

func (w *Writer) send(c *cell, repeat bool) *ingest.Observation {
	o := w.Observe(c.item, c.time, repeat)
	held := &c.held
	switch {
	case held.State == Good && c.numeric:
		o.Values = w.Frame.KeepValues(held.Number)
	case held.State == Good:
		o.Text = w.Keep(held.Text)
		if held.Enumerated {
			o.Values = w.Frame.KeepValues(held.Number)
		} else if n, ok := number.Parse(o.Text); ok {
			o.Values = w.Frame.KeepValues(n)
		}
	case held.State == Invalid && !repeat:
		o.Unavailable = true
		o.Detail = &ingest.Detail{Invalid: []string{held.Text}}
	case held.State == Bad && held.Text != "":
		o.Unavailable = true
		o.Detail = &ingest.Detail{NativeCode: held.Text, Quality: held.Text}
	default:
		o.Unavailable = true
	}
	if held.Uncertain != 0 && held.State == Good {
		o.Detail = &ingest.Detail{Uncertain: uint32(held.Uncertain), Quality: wire.StatusName(held.Uncertain)}
	}
	return o
}

// Observe appends an observation, which holds until the next is appended.
func (w *Writer) Observe(item *ingest.Item, time int64, repeat bool) *ingest.Observation {
	if !repeat {
		w.sequence++
	}
	f := w.Frame
	f.Observations = append(f.Observations, ingest.Observation{})
	o := &f.Observations[len(f.Observations)-1]
	o.Item = item
	o.Sequence = w.sequence - 1
	o.Time = time
	o.Repeat = repeat
	return o
}

// Keep copies a text into the frame.
func (w *Writer) Keep(text string) []byte { return w.Frame.KeepText([]byte(text)) }

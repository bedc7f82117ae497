package uaread

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/gopcua/opcua/ua"
)

// change is one value of one variable.
type change struct {
	variable *Variable
	value    *ua.DataValue
	order    int64 // its time, but never before the variable's previous change
}

// event is one event of a notifier.
type event struct {
	from   *Notifier
	fields []*ua.Variant
	order  int64 // its time, but never before an event that it must follow
}

// findings are what sort has noticed in a message.
type findings struct {
	grown            bool // an array needs more items
	overflow         span // around the values that queues have dropped
	semanticsChanged bool
	unknownHandles   int
}

// sort parts a message into current values and changes, the latter in order of
// time, since a server groups them by variable.
func (w *Writer) sort(notifications []*ua.MonitoredItemNotification, byHandle []*Variable, arrival int64) (found findings) {
	w.messages++
	w.Arrival = arrival
	w.reported = w.reported[:0]
	read := len(w.current)
	for _, n := range notifications {
		if int64(n.ClientHandle) >= int64(len(byHandle)) {
			found.unknownHandles++
			continue
		}
		v := byHandle[n.ClientHandle]
		if v == nil {
			continue // its node is gone, and so is its item
		}
		time, _ := timeOf(n.Value, arrival)
		if v.array || !v.typed || v.Node.Decoder != nil {
			found.grown = v.grow(n.Value) || found.grown
		}
		if n.Value.Status != ua.StatusOK {
			found.noteFlags(n.Value.Status, span{v.order, time})
		}
		again := v.message == w.messages
		if !again {
			w.reported = append(w.reported, v)
			v.message = w.messages
			v.order = time
			v.queue.inMessage = 0
			v.queue.oldest = time
		}
		v.order = max(v.order, time)
		v.queue.inMessage++
		c := change{v, n.Value, v.order}
		if v.Fresh && !again {
			w.current = append(w.current, c)
		} else {
			w.changes = append(w.changes, c)
		}
	}
	// What the subscription reports may be older than a value that was read, and leads up to it.
	unreported := slices.DeleteFunc(w.current[:read], func(c change) bool { return c.variable.message == w.messages })
	w.current = append(unreported, w.current[read:]...)
	w.sortChanges()
	return found
}

// sortChanges is a stable sort by order. It sorts plain numbers that hold a
// change's time and place, which takes a fraction of the time, where they fit.
func (w *Writer) sortChanges() {
	if len(w.changes) < 2 {
		return
	}
	first := w.changes[0].order
	last := first
	for i := range w.changes {
		first = min(first, w.changes[i].order)
		last = max(last, w.changes[i].order)
	}
	placeBits := bits.Len(uint(len(w.changes)))
	if bits.Len64(uint64(last-first))+placeBits > 64 {
		slices.SortStableFunc(w.changes, func(a, b change) int { return cmp.Compare(a.order, b.order) })
		return
	}
	w.keys = w.keys[:0]
	for i := range w.changes {
		w.keys = append(w.keys, uint64(w.changes[i].order-first)<<placeBits|uint64(i))
	}
	w.keys, w.spareKeys = mergeRuns(w.keys, w.spareKeys)
	sorted := w.sorted[:0]
	for _, key := range w.keys {
		sorted = append(sorted, w.changes[key&(1<<placeBits-1)])
	}
	clear(w.changes)
	w.sorted, w.changes = w.changes, sorted
}

// mergeRuns sorts keys that lie in rising runs, one for each variable. Both slices
// are its storage, and come back in either order.
func mergeRuns(keys, scratch []uint64) (sorted, spare []uint64) {
	scratch = slices.Grow(scratch[:0], len(keys))[:len(keys)]
	for runEnd(keys, 0) < len(keys) {
		for start := 0; start < len(keys); {
			middle := runEnd(keys, start)
			end := runEnd(keys, middle)
			merge(scratch[start:end], keys[start:middle], keys[middle:end])
			start = end
		}
		keys, scratch = scratch, keys
	}
	return keys, scratch
}

func runEnd(keys []uint64, start int) int {
	end := min(start+1, len(keys))
	for end < len(keys) && keys[end-1] <= keys[end] {
		end++
	}
	return end
}

func merge(dst, a, b []uint64) {
	var i, j int
	for i < len(a) && j < len(b) {
		dst[i+j] = min(a[i], b[j])
		fromB := 0
		if b[j] < a[i] {
			fromB = 1
		}
		i += 1 - fromB
		j += fromB
	}
	copy(dst[i+j:], a[i:])
	copy(dst[i+j:], b[j:])
}

// sortEvents puts the events of a message in order of time, as far as their places
// allow. It returns how many have a handle that was never given.
func (w *Writer) sortEvents(events []*ua.EventFieldList, byHandle map[uint32]*Notifier) (unknownHandles int) {
	var barrier, latest int64
	bySubject := map[string]int64{}
	for _, e := range events {
		from := byHandle[e.ClientHandle]
		if from == nil {
			unknownHandles++
			continue
		}
		place := from.Place(e.EventFields)
		order := max(cmp.Or(place.Time, w.Arrival), bySubject[place.Subject], barrier)
		latest = max(latest, order)
		if place.Barrier {
			order = latest
			barrier = latest
		}
		bySubject[place.Subject] = order
		w.events = append(w.events, event{from, e.EventFields, order})
	}
	slices.SortStableFunc(w.events, func(a, b event) int { return cmp.Compare(a.order, b.order) })
	return unknownHandles
}

// noteFlags reads the low bits of a status (OPC 10000-4, 7.39.1). The span
// runs from the variable's previous value to this one.
func (f *findings) noteFlags(status ua.StatusCode, since span) {
	const changedMeaning, infoType, dataValue, overflow = 0xc000, 0xc00, 0x400, 0x80 // StructureChanged or SemanticsChanged
	f.semanticsChanged = f.semanticsChanged || status&changedMeaning != 0
	if status&infoType == dataValue && status&overflow != 0 && since.end > f.overflow.end {
		f.overflow = since
	}
}

// Package live remembers the latest of a source for the live page. It does a
// fixed few stores for each observation, and keeps and analyses the samples
// only of an item that somebody is plotting.
package live

import (
	"slices"
	"sync"
	"sync/atomic"

	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/pipeline"
)

const (
	keptGaps = 20
	keptText = 200 // bytes of an event's text
)

// View follows one source.
type View struct {
	plotting atomic.Bool // there may be plots; the stream reads it, and must not wait

	mu      sync.Mutex // guards the rest; readers hold it only to copy a page's worth
	catalog *ingest.Catalog
	latest  []latest                     // by Item.Index
	active  map[int][]pipeline.Condition // by Item.Index, of the items that have any
	gaps    []ingest.Gap
	plots   map[*ingest.Item]*plot
	shop    shop

	connected bool // by the last batch
}

type latest struct {
	time        int64
	number      float64
	text        []byte
	known       bool
	unavailable bool
}

// NewView returns an empty view.
func NewView() *View {
	return &View{active: map[int][]pipeline.Condition{}, plots: map[*ingest.Item]*plot{}, shop: newShop()}
}

// Apply takes a step of the pipeline.
func (v *View) Apply(b *pipeline.Batch) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.connected = b.Connected
	if b.Catalog != nil {
		v.bind(b.Catalog)
	}
	for i := range b.Samples {
		block := &b.Samples[i]
		l := &v.latest[block.Item.Index]
		l.time = block.Last
		l.number = block.Values[len(block.Values)-1]
		l.known = true
		l.unavailable = ingest.IsNull(l.number)
	}
	for i := range b.Events {
		v.event(&b.Events[i])
	}
	for i := range b.Machines {
		v.shop.change(&b.Machines[i])
	}
	for i := range b.States {
		v.shop.addState(&b.States[i], b.Now)
	}
	v.gaps = append(v.gaps, b.Gaps...)
	if len(v.gaps) > keptGaps {
		v.gaps = slices.Delete(v.gaps, 0, len(v.gaps)-keptGaps)
	}
	if b.Skipped {
		v.interruptPlots()
	}
	if len(v.plots) > 0 {
		v.feedPlots(b)
	}
	v.plotting.Store(len(v.plots) > 0)
}

func (v *View) event(e *pipeline.Event) {
	l := &v.latest[e.Item.Index]
	switch e.Kind {
	case pipeline.KindReset, pipeline.KindInvalid, pipeline.KindQuality:
		return
	case pipeline.KindCondition:
		l.text = append(l.text[:0], e.Detail.Level...)
		if len(e.Active) > 0 {
			v.active[e.Item.Index] = e.Active
		} else {
			delete(v.active, e.Item.Index)
		}
	default:
		l.text = append(l.text[:0], e.Text[:min(len(e.Text), keptText)]...)
	}
	l.time = e.Time
	l.number = e.Number
	l.known = true
	l.unavailable = e.Unavailable
}

// bind carries what is known over to a new model.
func (v *View) bind(c *ingest.Catalog) {
	v.latest = view.Carry(v.latest, v.catalog, c)
	v.carryActive(c)
	v.catalog = c
	clear(v.plots)
}

func (v *View) carryActive(to *ingest.Catalog) {
	if len(v.active) == 0 {
		return
	}
	byIndex := make([][]pipeline.Condition, len(v.catalog.Items))
	for i, conditions := range v.active {
		byIndex[i] = conditions
	}
	clear(v.active)
	for i, conditions := range view.Carry(byIndex, v.catalog, to) {
		if len(conditions) > 0 {
			v.active[i] = conditions
		}
	}
}

// Close forgets the model and its values. The view may then be used again.
func (v *View) Close() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.catalog = nil
	v.latest = nil
	v.shop = newShop()
	clear(v.plots)
	clear(v.active)
}

// Catalog returns the model that the view follows, or nil.
func (v *View) Catalog() *ingest.Catalog {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.catalog
}

// Value is an item's latest observation.
type Value struct {
	Time        int64
	Number      float64 // of a sample
	Text        string  // of an event, or a condition's worst level
	Unavailable bool
	Stale       bool // the source is lost or paused, so there may be a later one
}

// Value returns an item's latest observation, if it has had one.
func (v *View) Value(it *ingest.Item) (Value, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if !v.has(it) {
		return Value{}, false
	}
	l := &v.latest[it.Index]
	value := Value{l.time, l.number, string(l.text), l.unavailable, !v.connected}
	for _, c := range v.active[it.Index] {
		value.Text = string(c.Level)
		if c.Level == ingest.Fault {
			break
		}
	}
	return value, l.known
}

// has reports whether an item is of the present model.
func (v *View) has(it *ingest.Item) bool {
	return v.catalog != nil && it.Index < len(v.latest) && v.catalog.Items[it.Index] == it
}

// Condition is an active warning or fault of an item.
type Condition struct {
	Item *ingest.Item
	pipeline.Condition
}

// Conditions returns the active conditions, in no order.
func (v *View) Conditions() []Condition {
	v.mu.Lock()
	defer v.mu.Unlock()
	var all []Condition
	for i, conditions := range v.active {
		for _, c := range conditions {
			all = append(all, Condition{v.catalog.Items[i], c})
		}
	}
	return all
}

// Gaps returns the latest gaps, oldest first.
func (v *View) Gaps() []ingest.Gap {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.gaps)
}

package view

import (
	"slices"
	"sync"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// entry is a queued batch. It owns all that the pipeline would reuse.
type entry struct {
	batch   pipeline.Batch
	values  []float64
	text    []byte
	details []ingest.Detail
	pool    *sync.Pool // takes it once it is shown; nil for a snapshot of Refresh

	size   int
	rows   int    // the samples and events that were pushed, before any thinning
	number uint64 // of the last batch pushed that this one covers
	model  int
	queued time.Time

	onlyEndsRest bool // a snapshot that the other views do not need
}

// About what one row takes, beside its values and text.
const (
	entryBytes     = 512
	blockBytes     = 64
	eventBytes     = 256
	windowBytes    = 192
	spectrumBytes  = 112
	conditionBytes = 104
	stateBytes     = 152
)

func sizeOf(b *pipeline.Batch) int {
	size := entryBytes + blockBytes*len(b.Samples) + eventBytes*(len(b.Events)+len(b.Machines)) + windowBytes*len(b.Windows)
	size += spectrumBytes * len(b.Spectra)
	size += stateBytes * len(b.States)
	for i := range b.Samples {
		size += 8 * len(b.Samples[i].Values)
	}
	var before []pipeline.Condition
	for i := range b.Events {
		e := &b.Events[i]
		size += len(e.Text)
		if len(e.Active) > 0 {
			if !extends(e.Active, before) {
				size += conditionBytes * len(e.Active)
			}
			before = e.Active
		}
	}
	return size
}

// extends reports whether a list is the one before with a further condition, in
// the same array. The pipeline shares it so, for a storm of alarms to stay linear.
func extends(active, before []pipeline.Condition) bool {
	return len(active) > 1 && len(before) > 0 && &active[len(active)-2] == &before[len(before)-1]
}

// fill copies what views read of a batch, into the storage of the entry's last use.
func (e *entry) fill(b *pipeline.Batch, size int) {
	old := &e.batch
	e.batch = pipeline.Batch{
		Catalog: b.Catalog, WindowNames: b.WindowNames, PlannedBands: b.PlannedBands,
		Now: b.Now, Connected: b.Connected, Snapshot: b.Snapshot,
		Samples:  append(old.Samples[:0], b.Samples...),
		Events:   append(old.Events[:0], b.Events...),
		Windows:  append(old.Windows[:0], b.Windows...),
		Spectra:  append(old.Spectra[:0], b.Spectra...),
		Gaps:     append(old.Gaps[:0], b.Gaps...),
		Machines: append(old.Machines[:0], b.Machines...),
		States:   append(old.States[:0], b.States...),
	}
	e.size = size

	values := 0
	for i := range b.Samples {
		values += len(b.Samples[i].Values)
	}
	e.values = slices.Grow(e.values[:0], values)
	for i := range e.batch.Samples {
		block := &e.batch.Samples[i]
		start := len(e.values)
		if len(block.Values) == 1 { // too short for a call of memmove
			e.values = append(e.values, block.Values[0])
		} else {
			e.values = append(e.values, block.Values...)
		}
		block.Values = slices.Clip(e.values[start:])
	}
	// Growth is harmless here, as earlier slices keep the old array.
	e.text = e.text[:0]
	e.details = e.details[:0]
	for i := range e.batch.Events {
		event := &e.batch.Events[i]
		start := len(e.text)
		e.text = append(e.text, event.Text...)
		event.Text = slices.Clip(e.text[start:])
		if event.Detail != nil {
			e.details = append(e.details, ownDetail(event.Detail))
			event.Detail = &e.details[len(e.details)-1]
		}
	}
}

// ownDetail leaves out the unreadable texts, which have rows of their own.
func ownDetail(d *ingest.Detail) ingest.Detail {
	own := *d
	own.Invalid = nil
	return own
}

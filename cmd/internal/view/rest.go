package view

import (
	"slices"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// A source that works through a backlog changes its values thousands of times a
// second, and showing each change can cost as much as delivering it. So views that
// nobody watches rest: once a flood of rows has come within restPeriod, they get no
// batch for as long again, and then a snapshot. While the flood lasts, the next rest
// follows at once. A watcher ends a rest at once, and the loss of the source is shown
// at once. The queue goes on following, and its other views get every batch (thin.go).
const (
	restPeriod = 250 * time.Millisecond

	// A flood is at least so many rows, and so many for each item. Fewer are cheaper
	// to show than a snapshot.
	floodRows        = 5000
	floodRowsPerItem = 20

	// restCheck is how often a watcher is looked for while no batch comes.
	restCheck = 10 * time.Millisecond
)

// rest is the state of the views that may rest. The views' goroutine owns it.
type rest struct {
	slot    *slot
	watched func() bool

	items int
	since time.Time // the start of the period
	rows  int       // in it

	resting bool
	asked   bool // for the snapshot that ends it
	missed  missed
	series  map[itemKey]keptBlock // the last block of each, with values of its own
	batches uint64                // passed while resting
}

type keptBlock struct {
	pipeline.Block
	batch uint64 // the count of batches when it came
}

// RestUnless lets the views that were added last rest while watched returns false.
// Call it before Start.
func (q *Queue) RestUnless(watched func() bool) {
	q.rest = rest{slot: q.slots[len(q.slots)-1], watched: watched}
}

// pass returns what the views are to see of an entry, or nil for nothing.
func (r *rest) pass(e *entry) *pipeline.Batch {
	b := &e.batch
	if b.Catalog != nil {
		r.items = len(b.Catalog.Items)
	}
	switch {
	case !r.resting:
		r.count(e.rows)
		return b
	case b.Skipped:
		return r.end(*b)
	}
	r.rows += e.rows
	r.missed.add(b)
	r.keepSeries(b.Samples)
	if !b.Connected {
		return &pipeline.Batch{Now: b.Now}
	}
	return nil
}

func (r *rest) keepSeries(blocks []pipeline.Block) {
	r.batches++
	for i := len(blocks) - 1; i >= 0; i-- {
		if blocks[i].Item.Representation != ingest.TimeSeries {
			continue
		}
		block := blocks[i]
		key := keyOf(block.Item)
		if kept := r.series[key]; kept.batch != r.batches {
			block.Values = append(kept.Values[:0], block.Values...)
			r.series[key] = keptBlock{block, r.batches}
		}
	}
}

// withWholeSeries gives each of a snapshot's last values the block that it ends, if that was kept.
func (r *rest) withWholeSeries(values []pipeline.Block) []pipeline.Block {
	blocks := slices.Clone(values) // which the other views may share
	for i := range blocks {
		b := &blocks[i]
		if kept, ok := r.series[keyOf(b.Item)]; ok && kept.Sequence == b.Sequence && kept.Last == b.Last {
			b.Values = kept.Values
			b.Rate = kept.Rate
			b.HasNull = kept.HasNull
		}
	}
	return blocks
}

// count begins a rest after the batch that makes a flood.
func (r *rest) count(rows int) {
	now := time.Now()
	if now.Sub(r.since) > restPeriod {
		r.since = now
		r.rows = 0
	}
	r.rows += rows
	if r.isFlooded() {
		r.startPeriod(true)
	}
}

func (r *rest) isFlooded() bool {
	return r.rows >= max(floodRows, floodRowsPerItem*r.items) && !r.watched()
}

func (r *rest) startPeriod(resting bool) {
	r.resting = resting
	r.asked = false
	r.since = time.Now()
	r.rows = 0
	r.series = nil
	if resting {
		r.series = map[itemKey]keptBlock{}
	}
}

// end returns a snapshot with the last blocks, windows, bands and gaps of the rest.
func (r *rest) end(snapshot pipeline.Batch) *pipeline.Batch {
	r.missed.add(&snapshot)
	r.missed.handOver(&snapshot)
	snapshot.Samples = r.withWholeSeries(snapshot.Samples)
	r.startPeriod(r.isFlooded())
	return &snapshot
}

// askToEndRest asks the stream for a snapshot once that is due.
func (q *Queue) askToEndRest() {
	r := &q.rest
	if !r.resting || r.asked || time.Since(r.since) < restPeriod && !r.watched() {
		return
	}
	r.asked = true
	q.mu.Lock()
	defer q.mu.Unlock()
	q.restEnds = true
	signal(q.wanted)
}

// awaitWork reports whether there may be something to do, for which it waits only during
// a rest. If it reports false, the goroutine must end, and wake starts the next.
func (q *Queue) awaitWork() bool {
	if q.rest.resting && !q.rest.asked {
		select {
		case <-q.ready:
		case <-time.After(restCheck):
		}
		return true
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	select {
	case <-q.ready:
	default:
		q.idle = true
	}
	return !q.idle
}

// Package view keeps a source's views, the live page and the OPC UA models, off
// its data path. The stream pushes each batch into a bounded queue and never
// waits; one goroutine shows the batches to the views.
//
// A queue is in one of three states:
//
//   - Following. Every batch is copied, queued and shown.
//   - Skipping. The queue grew too large or too old, or a view was built anew
//     after a panic. What was queued is dropped, and later batches only update
//     the table of latest rows. Once the views are free they ask for a snapshot,
//     which the stream's goroutine makes in Refresh. Then the queue follows again.
//   - Paused. The stream is held up, so what the views show may be stale. They
//     are told that the source is not connected, and get nothing more until
//     Resume, which leads to a snapshot as skipping does.
//
// While it follows, views that nobody watches may rest: see rest.go and thin.go.
package view

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"swarf/pipeline"
)

const (
	// Views skip once this much waits for them, or a batch has waited this long.
	maxQueuedBytes = 8 << 20
	maxQueuedAge   = 5 * time.Second

	// While more than maxSharedBytes wait in all queues together, as when many
	// sources start on a backlog, views skip at crowdedBytes.
	maxSharedBytes = 128 << 20
	crowdedBytes   = 256 << 10

	// maxBatchBytes bounds the one batch that may take a queue past its size.
	maxBatchBytes = 64 << 20

	// smallBatchBytes is more than a slow source's usual batch takes.
	smallBatchBytes = 4 << 10
)

// View shows a source's live state. One goroutine at a time calls its methods.
// A batch holds until Apply returns.
type View interface {
	Apply(*pipeline.Batch)
	Close()
}

// Budget counts what waits in all the queues that share it, and lends them the storage
// for that. Its zero value is ready.
type Budget struct {
	bytes atomic.Int64

	// Entries that are not in use. The large are kept apart, so that a batch of
	// every item does not in time make all entries as large.
	small, large sync.Pool // of *entry
}

// newEntry returns an entry for a batch of a size.
func (b *Budget) newEntry(size int) *entry {
	pool := &b.small
	if size > smallBatchBytes {
		pool = &b.large
	}
	if e, ok := pool.Get().(*entry); ok {
		return e
	}
	return &entry{pool: pool}
}

// Bytes returns about how much waits.
func (b *Budget) Bytes() int64 { return b.bytes.Load() }

// Queue carries one source's batches to its views. Push, Refresh and Resume
// belong to the stream's goroutine.
type Queue struct {
	log         *slog.Logger
	budget      *Budget
	slots       []*slot // the views' goroutine owns them once it runs
	rest        rest    // likewise
	toldOfPause bool    // likewise
	latest      latest  // the stream's goroutine owns it

	thinner thinner

	ready   chan struct{} // wakes the views' goroutine
	wanted  chan struct{} // wakes the stream's, for Refresh
	begun   chan struct{}
	stopped chan struct{}

	skips, panics atomic.Uint64

	mu       sync.Mutex // guards the rest
	entries  []*entry
	bytes    int
	skipping bool
	paused   bool
	restEnds bool // resting views wait for a snapshot
	closed   bool
	idle     bool // the views' goroutine has ended for want of work
	missed   missed
	pushed   uint64 // counts batches
	shown    uint64 // of those, how many the views have seen or skipped
	waiting  []chan struct{}
}

// NewQueue returns a queue without views.
func NewQueue(log *slog.Logger, budget *Budget) *Queue {
	return &Queue{
		log:     log,
		budget:  budget,
		ready:   make(chan struct{}, 1),
		wanted:  make(chan struct{}, 1),
		begun:   make(chan struct{}),
		stopped: make(chan struct{}),
	}
}

// Push hands the views a copy of a batch, or makes them skip it.
func (q *Queue) Push(whole *pipeline.Batch) {
	b := new(*whole)
	b.Samples = q.thinner.thin(b.Samples)
	q.latest.apply(b)
	size := sizeOf(b)
	if !q.admit(b, size) {
		return
	}
	e := q.budget.newEntry(size)
	e.fill(b, size)
	e.rows = len(whole.Samples) + len(whole.Events)

	q.mu.Lock()
	defer q.mu.Unlock()
	q.pushed++
	if q.skipping { // since admit
		q.missed.add(b)
		return
	}
	q.enqueue(e)
}

// admit reports whether there is room for a batch, and else skips it.
func (q *Queue) admit(b *pipeline.Batch, size int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.skipping && (size > maxBatchBytes || q.overflows()) {
		q.skips.Add(1)
		q.skip()
	}
	if q.skipping {
		q.pushed++
		q.missed.add(b)
	}
	return !q.skipping
}

func (q *Queue) overflows() bool {
	limit := maxQueuedBytes
	if q.budget.bytes.Load() > maxSharedBytes {
		limit = crowdedBytes
	}
	return q.bytes > limit || len(q.entries) > 0 && time.Since(q.entries[0].queued) > maxQueuedAge
}

func (q *Queue) addBytes(n int) {
	q.bytes += n
	q.budget.bytes.Add(int64(n))
}

// skip drops what is queued.
func (q *Queue) skip() {
	for _, e := range q.entries {
		q.missed.add(&e.batch)
	}
	q.entries = nil
	q.addBytes(-q.bytes)
	q.skipping = true
	q.wake()
}

func (q *Queue) enqueue(e *entry) {
	e.number = q.pushed
	e.model = q.latest.model
	e.queued = time.Now()
	q.entries = append(q.entries, e)
	q.addBytes(e.size)
	// In a rest the views' goroutine wakes by itself, and a few thin batches can wait for that.
	if !q.thinner.active.Load() || !e.batch.Connected || q.bytes > crowdedBytes/2 {
		q.wake()
	}
}

// wake has the views' goroutine look for work, and starts one if need be. It needs mu.
func (q *Queue) wake() {
	if q.idle {
		q.idle = false
		go q.run()
		return
	}
	signal(q.ready)
}

// Wanted yields when Refresh is worth calling.
func (q *Queue) Wanted() <-chan struct{} { return q.wanted }

// Refresh brings views that have skipped or rested to the present.
func (q *Queue) Refresh(p *pipeline.Pipeline) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.skipping && !q.restEnds || q.paused {
		return
	}
	e := &entry{batch: q.latest.snapshot(p), onlyEndsRest: !q.skipping}
	q.missed.handOver(&e.batch)
	q.restEnds = false
	q.skipping = false
	q.thinner.await(e)
	q.enqueue(e)
}

// Pause tells the views that what they show may be stale. Any goroutine may
// call it.
func (q *Queue) Pause() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.paused {
		q.skips.Add(1)
	}
	q.paused = true
	q.skip()
	q.wakeWaiting()
}

// Resume ends a pause.
func (q *Queue) Resume() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.paused = false
	q.wake()
}

// CatchUp returns once the views show all that was pushed before the call. A
// command calls it, so as not to act on a stale picture of the machine.
func (q *Queue) CatchUp(ctx context.Context) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for target := q.pushed; ; {
		switch {
		case q.closed:
			return errors.New("the source has stopped")
		case q.paused:
			return errors.New("the source is held up, as by a full spool")
		case q.shown >= target:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		}
		progress := make(chan struct{})
		q.waiting = append(q.waiting, progress)
		q.mu.Unlock()
		select {
		case <-progress:
		case <-ctx.Done():
		}
		q.mu.Lock()
	}
}

func (q *Queue) wakeWaiting() {
	for _, progress := range q.waiting {
		close(progress)
	}
	q.waiting = nil
}

// Counts returns how often the views have fallen behind or were paused, and how
// often one has panicked.
func (q *Queue) Counts() (skips, panics uint64) { return q.skips.Load(), q.panics.Load() }

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

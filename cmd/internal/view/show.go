package view

import (
	"errors"
	"slices"
	"time"

	"swarf/internal/panics"
	"swarf/pipeline"
)

// slot holds views that stand and fall together.
type slot struct {
	name  string
	open  func() ([]View, error)
	views []View         // nil after a panic, until they are built anew
	shown pipeline.Batch // the one in hand, here so that it is not allocated
	first func()         // see Queue.First; may be nil

	model    int // the last that the views were given; see latest.model
	failures panics.Series
	retryAt  time.Time
}

// Add builds views, which get each batch in this order. After a panic in one of
// them all are closed, and open is called again. Call Add before Start.
func (q *Queue) Add(name string, open func() ([]View, error)) error {
	s := &slot{name: name, open: open}
	err := s.build()
	if _, panicked := errors.AsType[*panics.Error](err); panicked {
		q.fail(s, err)
	} else if err != nil {
		return err
	}
	q.slots = append(q.slots, s)
	return nil
}

// First has f run on the views' goroutine before the first batch, as the work of the
// views that were added last: a panic in it has them built anew. Call it before Start.
func (q *Queue) First(f func()) { q.slots[len(q.slots)-1].first = f }

// Begun is closed once all that was given to First has run.
func (q *Queue) Begun() <-chan struct{} { return q.begun }

// Start starts the views' goroutine.
func (q *Queue) Start() {
	go func() {
		q.begin()
		q.run()
	}()
}

// Close drops what is queued, and returns once the views are closed.
func (q *Queue) Close() {
	q.mu.Lock()
	q.closed = true
	q.skip()
	q.wakeWaiting()
	q.mu.Unlock()
	<-q.stopped
}

func (q *Queue) begin() {
	defer close(q.begun)
	for _, s := range q.slots {
		if s.first == nil || s.views == nil {
			continue
		}
		if err := panics.Catch(func() error { s.first(); return nil }); err != nil {
			q.fail(s, err)
		}
		s.first = nil
	}
}

// run takes one step after another, and ends when there is none: a plant's views are
// idle nearly always, and a thousand sleeping goroutines would each keep a deep stack.
func (q *Queue) run() {
	for {
		q.askToEndRest()
		e, paused, closed := q.next()
		switch {
		case closed:
			for _, s := range q.slots {
				q.closeViews(s)
			}
			close(q.stopped)
			return
		case e != nil:
			q.toldOfPause = false
			q.show(e)
			q.done(e)
		case paused && !q.toldOfPause:
			q.toldOfPause = true
			for _, s := range q.slots {
				q.showTo(s, &pipeline.Batch{Now: time.Now().UnixNano()}, 0)
			}
		case !q.awaitWork():
			return
		}
	}
}

// next takes the oldest batch, if there is one worth showing.
func (q *Queue) next() (e *entry, paused, closed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.skipping && !q.paused {
		signal(q.wanted)
	}
	if len(q.entries) > 0 {
		e = q.entries[0]
		const few = 16
		if len(q.entries) <= few {
			q.entries = slices.Delete(q.entries, 0, 1) // which keeps its room for the next
		} else {
			q.entries[0] = nil
			q.entries = q.entries[1:]
		}
		q.addBytes(-e.size)
	}
	return e, q.paused, q.closed
}

// done notes that a batch was shown, and gives failed views another try.
func (q *Queue) done(e *entry) {
	reopened := false
	for _, s := range q.slots {
		if s.views == nil && time.Now().After(s.retryAt) {
			reopened = q.reopen(s) || reopened
		}
	}
	q.mu.Lock()
	if !q.rest.resting {
		q.shown = e.number
	}
	q.thinner.follow(e, q.rest.resting)
	q.wakeWaiting()
	if reopened {
		q.skip() // new views need a snapshot
	}
	q.mu.Unlock()
	if e.pool != nil {
		e.pool.Put(e)
	}
}

func (q *Queue) show(e *entry) {
	for _, s := range q.slots {
		switch mayRest := s == q.rest.slot; {
		case e.onlyEndsRest && (!mayRest || !q.rest.resting):
		case !mayRest:
			q.showTo(s, &e.batch, e.model)
		default:
			if b := q.rest.pass(e); b != nil {
				q.showTo(s, b, e.model)
			}
		}
	}
}

func (q *Queue) showTo(s *slot, b *pipeline.Batch, model int) {
	if err := panics.Catch(func() error { s.apply(b, model); return nil }); err != nil {
		q.fail(s, err)
	}
}

func (s *slot) apply(batch *pipeline.Batch, model int) {
	b := &s.shown
	*b = *batch
	defer func() { *b = pipeline.Batch{} }()
	// A snapshot always has the catalog, which views need only if it is news.
	if model == s.model {
		b.Catalog = nil
		b.WindowNames = nil
		b.PlannedBands = nil
	}
	if b.Catalog != nil {
		s.model = model
	}
	for _, v := range s.views {
		v.Apply(b)
	}
}

func (s *slot) build() error {
	return panics.Catch(func() (err error) {
		s.model = 0
		s.views, err = s.open()
		return err
	})
}

func (q *Queue) reopen(s *slot) bool {
	err := s.build()
	if err != nil {
		q.fail(s, err)
	}
	return err == nil
}

func (q *Queue) fail(s *slot, err error) {
	q.report(s, "a view has failed and is built anew; no row is lost", err)
	q.closeViews(s)
	now := time.Now()
	s.failures.Add(now)
	s.retryAt = now.Add(s.failures.Delay())
}

func (q *Queue) closeViews(s *slot) {
	for _, v := range s.views {
		if err := panics.Catch(func() error { v.Close(); return nil }); err != nil {
			q.report(s, "a view could not be closed", err)
		}
	}
	s.views = nil
}

func (q *Queue) report(s *slot, text string, err error) {
	log := q.log.With("view", s.name, "error", err)
	if caught, ok := errors.AsType[*panics.Error](err); ok {
		q.panics.Add(1)
		log = log.With("stack", caught.Stack)
	}
	log.Error(text)
}

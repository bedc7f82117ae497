package engine

import (
	"context"
	"sync"
	"time"

	"swarf/cmd/internal/reader"
	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/ingest/ring"
	"swarf/internal/backoff"
)

// A source's first contact costs as much as several seconds of its work, most of it in
// building its nodes. If a thousand make it at once, they all hold their models and
// snapshots while they wait for a processor, and their views fall so far behind that they
// do the work twice. So the agents of a large plant are first asked one after another.
// None waits for another's answer, only for a bounded time, which its buffer bridges.
// Adapters and OPC UA servers keep nothing for us, and are read at once.

const (
	// The next reader begins after leastAdmitPause, or, while the views have more than
	// admitBacklog bytes to show, after up to mostAdmitPause.
	leastAdmitPause = 2 * time.Millisecond
	mostAdmitPause  = 16 * time.Millisecond
	admitBacklog    = 512 << 10
)

// admission spaces the beginnings of readers.
type admission struct {
	turn  chan struct{} // holds a token while a reader is being admitted
	views *view.Budget
}

func newAdmission(views *view.Budget) *admission {
	return &admission{turn: make(chan struct{}, 1), views: views}
}

// wait returns once a reader may begin, or ctx ends.
func (a *admission) wait(ctx context.Context) {
	select {
	case a.turn <- struct{}{}:
		defer func() { <-a.turn }()
	case <-ctx.Done():
		return
	}
	for began := time.Now(); time.Since(began) < mostAdmitPause; {
		if backoff.Sleep(ctx, leastAdmitPause) != nil || a.views.Bytes() <= admitBacklog {
			return
		}
	}
}

// inTurn returns a source's reader, which waits for its turn if it can do so without loss.
func (a *admission) inTurn(r reader.Reader) ingest.Source {
	if !r.Unhurried {
		return r
	}
	return &admittedReader{Source: r, admission: a}
}

// admittedReader is a reader whose first Read waits for its turn.
type admittedReader struct {
	ingest.Source
	admission *admission
	first     sync.Once
}

func (r *admittedReader) Read(ctx context.Context, resume ingest.Position, out *ring.Ring[ingest.Frame]) error {
	r.first.Do(func() { r.admission.wait(ctx) })
	return r.Source.Read(ctx, resume, out)
}

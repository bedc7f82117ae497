package engine

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"swarf/cmd/internal/reader"
	"swarf/internal/backoff"
)

const (
	// audienceStays is the least time for which the views count as watched after a request
	// of the page or a new OPC UA connection.
	audienceStays = 5 * time.Second

	// catchUpTimeout is the longest that a busy source holds up the first watcher.
	catchUpTimeout = 500 * time.Millisecond
)

// audience is whoever looks at the views. Without one, a large plant's documents
// need only be in time for their commits, and are taken up in fewer, longer turns.
type audience struct {
	absent atomic.Bool

	mu   sync.Mutex // held while absent changes, and until the views have caught up; guards came
	came bool       // a watcher has, since the last check
}

func (a *audience) isPresent() bool { return !a.absent.Load() }

// AdmitWatcher is called before anybody is shown the sources' live values. If nobody
// was watching a large plant, it returns once the views show the documents that waited.
func (e *Engine) AdmitWatcher() {
	a := &e.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	a.came = true
	if !a.isPresent() {
		e.setAudience(true)
		e.catchUpViews()
	}
}

func (e *Engine) catchUpViews() {
	sources := slices.DeleteFunc(e.running(), func(s *source) bool { return !s.reader.Unhurried })
	// Some documents are still in their sockets, until the poller's long tick is over.
	if len(sources) == 0 || backoff.Sleep(e.ctx, reader.Tick(false)) != nil {
		return
	}
	ctx, cancel := context.WithTimeout(e.ctx, catchUpTimeout)
	defer cancel()
	// A source that is held up or has stopped says so in its views.
	_ = forEach(sources, func(s *source) error { return s.stream.CatchUp(ctx) })
}

// followAudience notices when the last watcher has left.
func (e *Engine) followAudience() {
	for {
		e.checkAudience()
		if backoff.Sleep(e.ctx, audienceStays) != nil {
			return
		}
	}
}

func (e *Engine) checkAudience() {
	a := &e.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	hasClients := e.opcua.server != nil && e.hasOPCUAClients()
	if !a.came && !hasClients {
		e.setAudience(false)
	}
	a.came = false
}

func (e *Engine) setAudience(present bool) {
	e.audience.absent.Store(!present)
	e.poller.SetTick(reader.Tick(present))
}

// admittingListener calls admit for each connection, before its client can ask for anything.
type admittingListener struct {
	net.Listener
	admit func()
}

func (l admittingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.admit()
	}
	return conn, err
}

package engine

import (
	"net"
	"sync/atomic"
	"time"

	"swarf/cmd/internal/reader"
	"swarf/internal/backoff"
)

// audienceStays is the least time for which the views count as watched after a request
// of the page or a new OPC UA connection.
const audienceStays = 5 * time.Second

// audience is whoever looks at the views. Without one, a large plant's documents
// need only be in time for their commits, and are taken up in fewer, longer turns.
type audience struct {
	present atomic.Bool
	arrived chan struct{}
}

// NoteWatcher says that somebody is looking at the sources' live values. It never waits.
func (e *Engine) NoteWatcher() {
	select {
	case e.audience.arrived <- struct{}{}:
	default:
	}
}

// followAudience keeps audience.present true while there is a watcher.
func (e *Engine) followAudience() {
	for {
		e.setAudience(false)
		select {
		case <-e.audience.arrived:
		case <-e.ctx.Done():
			return
		}
		e.setAudience(true)
		for _, s := range e.running() {
			s.stream.Wake()
		}
		for stays := true; stays; stays = e.isWatched() {
			if backoff.Sleep(e.ctx, audienceStays) != nil {
				return
			}
		}
	}
}

func (e *Engine) setAudience(present bool) {
	e.audience.present.Store(present)
	e.poller.SetTick(reader.Tick(present))
}

// isWatched reports whether OPC UA has a client, or a watcher was noted since the last call.
func (e *Engine) isWatched() bool {
	select {
	case <-e.audience.arrived:
		return true
	default:
		return e.opcua.server != nil && e.hasOPCUAClients()
	}
}

// announcingListener tells of each connection before its client can ask for anything.
type announcingListener struct {
	net.Listener
	announce func()
}

func (l announcingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.announce()
	}
	return conn, err
}

package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Server is an address space, and serves it to clients.
//
// Locks are taken in this order: a Condition's or the diagnostics', the space's,
// the bindings', a Variable's or the listeners', a subscription's, the server's, a
// session's, the connection pool's, the connections' or the warnings', a
// connection's. None of them is held while a socket is read or written.
type Server struct {
	config  Config
	log     *slog.Logger
	started time.Time

	space      space
	version    int64 // the latest NodeVersion in microseconds; guarded by the space's lock
	keeper     keeper
	bindings   bindings
	listeners  listeners
	conditions sync.Map // from NodeID to *Condition

	spareDrafts  sync.Pool // of *draft; see NewEdit
	spareChanges sync.Pool // of *change

	listMu     sync.Mutex
	namespaces []string
	lists      map[uint32][]string // profiles and conformance units, by their variable

	diagnosticsMu sync.Mutex // see editDiagnostics
	counts        serverCounts

	mu            sync.Mutex
	sessions      map[NodeID]*Session // by their secret token
	subscriptions map[uint32]*subscription

	connectionsMu    sync.Mutex
	connections      map[*connection]bool
	connectionMemory connectionPool
	evictions        atomic.Uint64

	warningsMu sync.Mutex
	warnings   map[string]time.Time // what was logged lately

	serial        atomic.Uint32 // of channels, sessions and subscriptions
	hashing       gate          // password checks take one core at most
	guesses       guesses
	trusting      gate         // an unknown certificate costs a write to disk
	blocked       atomic.Int32 // requests in a model's handler
	queueMemory   pool
	spareMessages sync.Pool // of *[]byte
	budget        budget    // that all sessions share
	notifications atomic.Uint64
	overflows     atomic.Uint64
	refusals      atomic.Uint64
	running       sync.WaitGroup
}

// New returns a server that holds namespace 0.
func New(config Config) (*Server, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	config.Name = cmp.Or(config.Name, "swarf")
	config.Limits = config.Limits.withDefaults()
	s := &Server{
		config: config, log: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)), started: time.Now(),
		lists: map[uint32][]string{}, connections: map[*connection]bool{}, sessions: map[NodeID]*Session{},
		subscriptions: map[uint32]*subscription{}, warnings: map[string]time.Time{},
	}
	s.space.nodes = newIndex()
	s.space.typeLinks = typeLinks{}
	s.space.encodings = map[NodeID]NodeID{}
	s.spareDrafts.New = func() any { return new(draft) }
	s.spareChanges.New = func() any { return newChange(&s.space) }
	s.bindings.items = map[NodeID][]*item{}
	s.listeners.items = map[NodeID][]*item{}
	s.queueMemory.size = int64(config.Limits.QueueMemory)
	s.connectionMemory.size = int64(config.Limits.ConnectionMemory)
	s.serial.Store(rand.Uint32N(1 << 30)) // so that an id from before a restart means nothing after it
	if err := s.Apply(standardNodes()); err != nil {
		return nil, fmt.Errorf("namespace 0: %w", err)
	}
	if err := s.describeSelf(); err != nil {
		return nil, fmt.Errorf("the Server object: %w", err)
	}
	return s, nil
}

// Serve serves clients until the context ends, which is no error. It then ends
// all sessions, closes the listener and waits for the requests in progress.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	defer listener.Close()
	if s.config.PKI == nil && !s.config.AllowNone {
		return errors.New("the OPC UA server has no endpoint: it needs a certificate store or AllowNone")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer s.shutDown(cancel)
	context.AfterFunc(ctx, func() { listener.Close() })
	s.running.Go(func() { s.housekeeping(ctx) })
	for {
		conn, err := listener.Accept()
		switch {
		case ctx.Err() != nil && err != nil:
			return nil // we closed the listener
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil: // out of descriptors, most likely
			s.warnOnce("cannot accept an OPC UA connection", nil, err)
			time.Sleep(100 * time.Millisecond)
		default:
			s.running.Go(func() { s.survive(func() { s.serveConnection(ctx, conn) }) })
		}
	}
}

func (s *Server) shutDown(cancel func()) {
	cancel()
	s.running.Wait()
	for _, session := range snapshot(s, s.sessions) {
		s.survive(func() { session.close(serverStopped, true) })
	}
	for _, sub := range snapshot(s, s.subscriptions) {
		s.survive(sub.delete)
	}
}

// snapshot returns the values of one of the server's tables.
func snapshot[K comparable, V any](s *Server, table map[K]V) []V {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(table))
}

// housekeeping does what is due by the clock.
func (s *Server) housekeeping(ctx context.Context) {
	const ticksPerTrustCheck = 5
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for tick := 1; ; tick++ {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		s.survive(s.updateClock)
		s.renewBudgets()
		s.survive(s.reclaimQueues)
		for _, session := range snapshot(s, s.sessions) {
			s.checkSession(session, tick%ticksPerTrustCheck == 0)
		}
	}
}

// checkSession ends a session that has timed out, has lost our trust, or cannot be checked.
func (s *Server) checkSession(session *Session, trust bool) {
	checked := s.survive(func() {
		session.expire(time.Now())
		if trust {
			session.checkTrust()
		}
	})
	if !checked {
		s.survive(func() { session.close(internalError, true) })
	}
}

// warnOnce logs an error, but the same one from the same host only now and then.
func (s *Server) warnOnce(what string, peer net.Addr, err error) {
	const quiet, remembered = 10 * time.Minute, 256
	var host string
	if peer != nil {
		host, _, _ = net.SplitHostPort(peer.String())
	}
	key := what + host + err.Error()
	s.warningsMu.Lock()
	maps.DeleteFunc(s.warnings, func(_ string, at time.Time) bool { return time.Since(at) > quiet })
	_, known := s.warnings[key]
	fresh := !known && len(s.warnings) < remembered
	if fresh {
		s.warnings[key] = time.Now()
	}
	s.warningsMu.Unlock()
	if fresh {
		s.log.Warn(what, "client", host, "error", err)
	}
}

// refused counts and logs a client that was turned away.
func (s *Server) refused(peer net.Addr, err error) {
	s.refusals.Add(1)
	s.warnOnce("refused an OPC UA client", peer, err)
}

// Stats is what a server holds now, and what it has done since it was made.
type Stats struct {
	Connections, Sessions, Subscriptions, MonitoredItems int
	QueueBytes                                           int
	ConnectionBytes                                      int // of Limits.ConnectionMemory

	Notifications uint64 // sent
	Overflows     uint64 // notifications dropped from a full queue of more than one place
	Refusals      uint64 // of connections and logins
	Evictions     uint64 // connections closed to keep within Limits.ConnectionMemory
}

// Stats returns the server's counters.
func (s *Server) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{
		Connections: len(s.allConnections()), Sessions: len(s.sessions), Subscriptions: len(s.subscriptions),
		MonitoredItems: int(s.bindings.count.Load()), QueueBytes: int(s.queueMemory.used.Load()),
		Notifications: s.notifications.Load(), Overflows: s.overflows.Load(), Refusals: s.refusals.Load(),
		ConnectionBytes: int(s.connectionMemory.used()), Evictions: s.evictions.Load(),
	}
}

// Package mtconnect reads an MTConnect agent over HTTP.
//
// A reader attaches (probe, current values, and where in the agent's buffer to
// go on) and then follows (sample requests, streamed or polled). Whatever ends
// the following, it attaches again; only attaching decides that the agent has
// restarted. An agent whose samples are of no use has its current values polled.
//
// Three types hold what must stay true throughout, and each begins with an
// account of itself: ledger (every sequence is accounted for), snapshots (the
// state after a gap) and machineClock (gaps are on one clock). See also
// docs/mtconnect.md.
package mtconnect

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"swarf/ingest"
	"swarf/ingest/internal/document"
	"swarf/ingest/ring"
	"swarf/internal/panics"
)

// Config describes an agent and how to read it. Only URL is needed.
type Config struct {
	// URL may name a device, end in /probe, /current or /sample, and hold a
	// user and password. Without a scheme it is taken for http.
	URL string

	// Username and Password are for basic authentication. Each wins over the URL's.
	Username, Password string
	TLS                *tls.Config // nil trusts the system's authorities

	// FromOldest makes a first start read the agent's whole buffer, and not
	// begin at its current values.
	FromOldest bool

	// Interval is the least pause between documents once caught up: by default
	// 100 ms when streaming and 250 ms when polling.
	Interval time.Duration
	// Heartbeat is how often an idle agent is asked to send an empty document,
	// by default every second. Five missed ones end the connection.
	Heartbeat time.Duration
	// Count is the most observations to ask for in one document. By default it
	// follows their size.
	Count int
	// JSON asks for JSON. Whichever format comes is read.
	JSON bool

	// Transport, if set, carries the requests in place of the network. TLS and
	// the limits on silence are then its business.
	Transport http.RoundTripper

	// Poller, if set, is given the connection of each stream, and returns the one
	// to use in its place. Many sources may share one, so as to wake together.
	Poller interface{ Adopt(net.Conn) net.Conn }

	Log *slog.Logger // nil logs nothing
}

// Source is an agent as an ingest.Source.
type Source struct {
	config  Config
	address address
	parse   parser
}

// New checks a configuration. It does not reach the agent.
func New(config Config) (*Source, error) {
	address, err := parseAddress(config.URL)
	if err != nil {
		return nil, err
	}
	if config.Interval < 0 || config.Heartbeat < 0 || config.Count < 0 {
		return nil, errors.New("an agent's interval, heartbeat and count cannot be negative")
	}
	config.Username = cmp.Or(config.Username, address.username)
	config.Password = cmp.Or(config.Password, address.password)
	config.Heartbeat = max(cmp.Or(config.Heartbeat, time.Second), time.Millisecond)
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	return &Source{config, address, (*document.Decoder).DecodeFirst}, nil
}

// String returns the agent's URL without credentials or query.
func (s *Source) String() string { return s.address.base }

// Read follows the agent until ctx ends. It retries every error, and returns one
// only for a panic while assets are fetched.
func (s *Source) Read(ctx context.Context, resume ingest.Position, out *ring.Ring[ingest.Frame]) (err error) {
	r, ctx, finish := s.begin(ctx, resume)
	r.out = out
	defer func() { err = finish() }()
	r.run(ctx)
	return nil
}

// begin returns a reader that fetches assets, and a context that a panic there ends.
// finish stops the fetching, closes the connections, and returns any such panic.
func (s *Source) begin(ctx context.Context, resume ingest.Position) (r *reader, reading context.Context, finish func() error) {
	r = s.newReader(resume, s.config.Log.With("agent", s.String()))
	reading, stop := context.WithCancel(ctx)
	var fetching sync.WaitGroup
	var panicked error
	r.assets.start = func() {
		fetching.Go(func() {
			if err := panics.Catch(func() error { r.assets.run(reading); return nil }); err != nil {
				panicked = err
				stop()
			}
		})
	}
	return r, reading, func() error {
		stop()
		fetching.Wait()
		r.client.close()
		return panicked
	}
}

func (s *Source) newReader(resume ingest.Position, log *slog.Logger) *reader {
	client := newClient(s.config, s.address)
	return &reader{
		config:  s.config,
		client:  client,
		log:     log,
		decoder: document.NewDecoder(nil),
		parse:   s.parse,
		poller:  currentPoller{storedTime: resume.Time},
		assets:  newAssetReader(client, log),
		ledger:  ledgerAt(resume),
		clock:   clockAt(resume),
		warned:  map[string]bool{},
	}
}

package isel

import (
	"context"
	"sync/atomic"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
	"swarf/ingest/ring"
	"swarf/internal/ua/client"
)

// Source is one machine.
type Source struct {
	reader  *uaread.Source
	control atomic.Pointer[Control]
}

// Report is what one look at a machine found.
type Report = uaread.Report

// New checks a configuration, without connecting.
func New(cfg Config) (*Source, error) {
	if err := cfg.Assume.check(); err != nil {
		return nil, err
	}
	s := &Source{}
	layout := newLayout(cfg.Assume)
	layout.Connected = func(conn *client.Conn, t *uaread.Tree) {
		if conn == nil {
			s.control.Store(nil)
			return
		}
		s.control.Store(&Control{conn: conn, session: conn.Session, device: t.Devices[0], assume: &cfg.Assume})
	}
	var err error
	s.reader, err = uaread.New(uaread.Config{
		Name: cfg.Name, URL: cfg.URL, Roots: cfg.Roots, Security: cfg.Security, Log: cfg.Log,
		Interval: cfg.Interval, SlowInterval: cfg.SlowInterval, Intervals: cfg.Intervals,
		Include: cfg.Include, Exclude: cfg.Exclude, Deadband: cfg.Deadband, Units: cfg.Units,
	}, layout)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Read implements ingest.Source. Its only error is a panic, on its own goroutine
// or on one of the connection's. It can then be called again.
func (s *Source) Read(ctx context.Context, resume ingest.Position, out *ring.Ring[ingest.Frame]) error {
	return s.reader.Read(ctx, resume, out)
}

// Probe connects once, and reports what Read would read and what the server
// refuses or revises.
func (s *Source) Probe(ctx context.Context) (*Report, error) { return s.reader.Probe(ctx) }

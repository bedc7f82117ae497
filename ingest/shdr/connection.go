package shdr

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"swarf/ingest/internal/shdrtext"
)

var (
	errClosed = errors.New("the adapter closed the connection")
	errHTTP   = errors.New("this is an HTTP server and no adapter; if it is an agent, read it as an mtconnect source")
)

// connection is one TCP connection to an adapter.
type connection struct {
	conn   net.Conn
	buffer shdrtext.Buffer
	spoken bool // something has come

	period  time.Duration
	periods chan time.Duration // to the goroutine that pings
	close   func()
}

// open pings the adapter, and goes on doing so once it has a period. That has
// its own goroutine, so that the adapter keeps us while a full ring holds us up.
func open(ctx context.Context, conn net.Conn) *connection {
	ctx, cancel := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { conn.Close() })
	var pinging sync.WaitGroup
	c := &connection{conn: conn, periods: make(chan time.Duration, 1)}
	c.close = func() {
		cancel()
		conn.Close()
		pinging.Wait()
	}
	pinging.Go(func() { c.ping(ctx) })
	return c
}

func (c *connection) ping(ctx context.Context) {
	ticker := time.NewTicker(time.Hour)
	ticker.Stop()
	defer ticker.Stop()
	for {
		// If this fails, so will the next read.
		_, _ = io.WriteString(c.conn, "* PING\n")
		for due := false; !due; {
			select {
			case period := <-c.periods:
				ticker.Reset(period)
			case <-ticker.C:
				due = true
			case <-ctx.Done():
				return
			}
		}
	}
}

// pingEvery sets the heartbeat's period, unless that is 0.
func (c *connection) pingEvery(period time.Duration) {
	if period == c.period {
		return
	}
	select {
	case c.periods <- period:
		c.period = period
	default: // the next call tries again
	}
}

// fill reads once, and reports whether anything came within wait.
func (c *connection) fill(wait time.Duration) (heard bool, err error) {
	// A deadline that has passed would not even look.
	if err := c.conn.SetReadDeadline(time.Now().Add(max(wait, time.Millisecond))); err != nil {
		return false, err
	}
	n, err := c.buffer.Fill(c)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = nil
	case errors.Is(err, io.EOF):
		err = errClosed
	}
	return n > 0, err
}

// Read refuses the commonest mistake, the address of an agent.
func (c *connection) Read(p []byte) (int, error) {
	n, err := c.conn.Read(p)
	if !c.spoken && bytes.HasPrefix(p[:n], []byte("HTTP/")) {
		return 0, errHTTP
	}
	c.spoken = c.spoken || n > 0
	return n, err
}

package agent

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"
)

// stream answers a request with an interval: one part after another, from
// first on, until the client leaves or is overtaken.
func (a *Agent) stream(ctx context.Context, w http.ResponseWriter, q *request, first document, connection int) {
	parts := newPartWriter(w, q.format)
	interval := q.milliseconds("interval", 0)
	for d, open := first, true; open; d, open = a.nextPart(ctx, q, d.next, connection) {
		if parts.write(d) != nil || d.kind == "Error" {
			return
		}
		if !d.backlog && interval > 0 {
			select {
			case <-time.After(interval):
			case <-ctx.Done():
				return
			}
		}
	}
}

// milliseconds returns a parameter that answer has checked.
func (q *request) milliseconds(name string, absent int64) time.Duration {
	ms, _ := q.number(name, absent, 0, 1<<31)
	return time.Duration(ms) * time.Millisecond
}

// nextPart waits for observations from a sequence on, or for the heartbeat. It
// reports false if the stream is to be closed.
func (a *Agent) nextPart(ctx context.Context, q *request, from uint64, connection int) (document, bool) {
	heartbeat := time.After(q.milliseconds("heartbeat", 10_000))
	for due := false; a.lockWhenAudible(ctx); {
		open := a.connection == connection
		var d document
		if open {
			d = a.following(q, from)
		}
		changed := a.changed.wait()
		a.mu.Unlock()
		if !open || due || d.kind == "Error" || len(d.records) > 0 {
			return d, open
		}
		from = d.next
		select {
		case <-changed:
		case <-heartbeat:
			due = true
		case <-ctx.Done():
			return document{}, false
		}
	}
	return document{}, false
}

func (a *Agent) following(q *request, from uint64) document {
	switch {
	case q.command == "current":
		return a.streams(a.buffer.current(q.device, a.buffer.next-1), a.buffer.next)
	case from < a.buffer.first:
		return a.errorDocument(q, overtaken(q.format))
	}
	count, _ := a.count(q) // checked with the first part
	return a.read(q, from, a.buffer.next, count)
}

// partWriter writes a multipart response.
type partWriter struct {
	w        http.ResponseWriter
	format   format
	boundary string
	body     []byte
}

func newPartWriter(w http.ResponseWriter, f format) *partWriter {
	p := &partWriter{w: w, format: f, boundary: rand.Text()}
	subtype := "mixed"
	if f.old() {
		subtype = "x-mixed-replace"
	}
	w.Header().Set("Server", "MTConnectAgent")
	w.Header().Set("Connection", "close")
	w.Header().Set("Content-Type", "multipart/"+subtype+";boundary="+p.boundary)
	return p
}

func (p *partWriter) write(d document) error {
	p.body = append(p.format.append(p.body[:0], d), "\r\n"...)
	head, length := "--%s\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n", len(p.body)-2
	if p.format.old() {
		head, length = "--%s\r\nContent-type: %s\r\nContent-length: %d\r\n\r\n", len(p.body)
	}
	fmt.Fprintf(p.w, head, p.boundary, p.format.contentType(), length)
	if _, err := p.w.Write(p.body); err != nil {
		return err
	}
	return http.NewResponseController(p.w).Flush()
}

package agent

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"swarf/bench/sim/internal/model"
)

// opening is how the agent stood when a stream was opened.
type opening struct {
	connection int
	model      *model.Model
}

// stream answers a request with an interval: one part after another, from d on,
// until the client leaves or is overtaken.
func (a *Agent) stream(ctx context.Context, w http.ResponseWriter, q *request, d document, opened opening) {
	parts := newPartWriter(w, q.format)
	interval := q.milliseconds("interval", 0)
	for open := true; open; d, open = a.nextPart(ctx, q, d.next, opened) {
		if a.cannotPrint(q, d) || parts.write(a.leaveOut(d)) != nil || d.kind == "Error" {
			return
		}
		if (!d.backlog || a.isDotNET()) && interval > 0 {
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
func (a *Agent) nextPart(ctx context.Context, q *request, from uint64, opened opening) (document, bool) {
	heartbeat := time.After(q.milliseconds("heartbeat", 10_000))
	for due := false; a.lockWhenAudible(ctx); {
		open := a.connection == opened.connection
		var d document
		if open {
			d = a.following(q, from, opened)
		}
		changed := a.changed.wait()
		a.mu.Unlock()
		if !open || due || d.kind == "Error" || len(d.records) > 0 || d.written != nil {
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

func (a *Agent) following(q *request, from uint64, opened opening) document {
	first, next := a.bounds()
	switch {
	case q.command == "current":
		a.catchUp()
		return a.streams(a.buffer.current(&q.filter, next-1), next)
	case a.model != opened.model && a.config.Version == "2.7":
		return a.streams(nil, next)
	case a.isDotNET() || a.config.FrozenSequences:
		from = max(from, first)
	case from < first:
		return a.errorDocument(q, overtaken(q.format))
	}
	count, _ := a.count(q) // checked with the first part
	return a.read(q, from, next, count)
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
	if f.old() || f.dotNET {
		subtype = "x-mixed-replace"
	}
	w.Header().Set("Server", "MTConnectAgent")
	w.Header().Set("Connection", "close")
	w.Header().Set("Content-Type", "multipart/"+subtype+";boundary="+p.boundary)
	return p
}

func (p *partWriter) write(d document) error {
	p.body = append(p.format.append(p.body[:0], d), "\r\n"...)
	head := "--%s\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n"
	length := len(p.body) - len("\r\n")
	if p.format.old() || p.format.dotNET {
		head = "--%s\r\nContent-type: %s\r\nContent-length: %d\r\n\r\n"
		length = len(p.body)
	}
	fmt.Fprintf(p.w, head, p.boundary, p.format.contentType(), length)
	if _, err := p.w.Write(p.body); err != nil {
		return err
	}
	return http.NewResponseController(p.w).Flush()
}

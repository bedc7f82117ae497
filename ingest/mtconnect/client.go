package mtconnect

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"swarf/ingest/internal/document"
	"swarf/ingest/internal/multipart"
)

const (
	answerTimeout    = 15 * time.Second // of silence, in answer to a single request
	missedHeartbeats = 5
	keptBuffer       = 16 << 20 // a buffer that one huge document grew is given up
	trustedAfter     = 4 << 20  // bytes that must come before room is made for a stated length
	maxRefusal       = 64 << 10 // bytes of an error document that are read
	streamInterval   = 100 * time.Millisecond
	pollInterval     = 250 * time.Millisecond
)

// client makes an agent's HTTP requests. Any goroutine may use it.
type client struct {
	config  Config
	address address

	// Requests go by zipped, which asks for gzip, unless the agent has refused
	// that and answered without it.
	zipped, plain    httpClients
	answered, noGzip atomic.Bool
}

// httpClients differ in how long the agent may be silent.
type httpClients struct{ single, stream *http.Client }

func newClient(config Config, a address) *client {
	silence := missedHeartbeats*config.Heartbeat + cmp.Or(config.Interval, streamInterval)
	c := &client{config: config, address: a}
	clients := func(gzip bool) httpClients {
		return httpClients{
			single: &http.Client{Transport: c.transport(max(answerTimeout, silence), false, gzip)},
			stream: &http.Client{Transport: c.transport(silence, true, gzip)},
		}
	}
	c.zipped = clients(true)
	c.plain = clients(false)
	return c
}

func (c *client) transport(silence time.Duration, streams, gzip bool) http.RoundTripper {
	if c.config.Transport != nil {
		return c.config.Transport
	}
	return newTransport(&c.config, silence, streams, gzip)
}

func (c *client) close() {
	c.zipped.single.CloseIdleConnections()
	c.plain.single.CloseIdleConnections()
}

// response gives the documents of one answer: one, or a stream of them.
type response struct {
	body   io.ReadCloser
	parts  *multipart.Reader // nil for a single document
	length int64
	buffer *bytes.Buffer // for a single document; nil once that is read
}

// open sends a request. A single document will be read into buffer. An answer
// other than 200 gives the agent's *document.Refusal, or else a statusError.
func (c *client) open(ctx context.Context, target string, query url.Values, buffer *bytes.Buffer) (*response, error) {
	if c.noGzip.Load() {
		return c.openBy(ctx, c.plain, target, query, buffer)
	}
	return c.openBy(ctx, c.zipped, target, query, buffer)
}

// openBy takes a spare buffer if it is given none, once the answer has begun.
func (c *client) openBy(ctx context.Context, clients httpClients, target string, query url.Values, buffer *bytes.Buffer) (*response, error) {
	request, err := c.request(ctx, target, query)
	if err != nil {
		return nil, err
	}
	via := clients.single
	if query.Has("interval") {
		via = clients.stream
	}
	answer, err := via.Do(request)
	if err != nil {
		return nil, withoutURL(err)
	}
	if answer.StatusCode != http.StatusOK {
		defer answer.Body.Close()
		return nil, refusalOf(answer)
	}
	if buffer == nil {
		buffer = spareBuffers.Get().(*bytes.Buffer)
	}
	r := &response{body: answer.Body, length: answer.ContentLength, buffer: buffer}
	if kind := answer.Header.Get("Content-Type"); strings.HasPrefix(strings.ToLower(kind), "multipart/") {
		_, parameters, _ := mime.ParseMediaType(kind) // without them, the reader finds the boundary
		r.parts = multipart.NewReader(answer.Body, parameters["boundary"])
	}
	return r, nil
}

func (c *client) request(ctx context.Context, target string, query url.Values) (*http.Request, error) {
	all := maps.Clone(c.address.query)
	maps.Copy(all, query)
	if !strings.HasSuffix(target, "/current") && !strings.HasSuffix(target, "/sample") {
		all.Del("path")
	}
	if len(all) > 0 {
		target += "?" + strings.ReplaceAll(all.Encode(), "+", "%20")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return nil, withoutURL(err)
	}
	accept := "application/xml"
	if c.config.JSON {
		accept = "application/json"
	}
	request.Header = http.Header{"Accept": {accept}, "User-Agent": {"swarf"}, "Cache-Control": {"no-cache"}}
	if c.config.Username != "" || c.config.Password != "" {
		request.SetBasicAuth(c.config.Username, c.config.Password)
	}
	return request, nil
}

// withoutURL drops the URL from an error, as its query may hold a secret.
func withoutURL(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		return e.Err
	}
	return err
}

func refusalOf(answer *http.Response) error {
	doc, _ := io.ReadAll(io.LimitReader(answer.Body, maxRefusal)) // the status tells without it
	if refusal := document.RefusalIn(doc); refusal != nil {
		return refusal
	}
	return statusError(answer.StatusCode)
}

// next returns a document that lasts until the next call, or io.EOF.
func (r *response) next() ([]byte, error) {
	if r.parts != nil {
		return r.parts.Next()
	}
	return r.readSingle()
}

func (r *response) readSingle() ([]byte, error) {
	buffer := r.buffer
	r.buffer = nil
	if buffer == nil {
		return nil, io.EOF
	}
	if r.length > document.MaxBytes {
		return nil, document.ErrTooLarge
	}
	buffer.Reset()
	buffer.Grow(int(max(0, min(r.length, goodSize))) + bytes.MinRead)
	n, err := buffer.ReadFrom(io.LimitReader(r.body, trustedAfter))
	if err == nil && n == trustedAfter {
		buffer.Grow(int(max(0, r.length-n)) + bytes.MinRead)
		_, err = buffer.ReadFrom(io.LimitReader(r.body, document.MaxBytes+1-n))
		n = int64(buffer.Len())
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("%w after %d bytes", multipart.ErrCutShort, n)
	case err != nil:
		return nil, err
	case n > document.MaxBytes:
		return nil, document.ErrTooLarge
	}
	return buffer.Bytes(), nil
}

func (r *response) close() { r.body.Close() }

// spareBuffers holds the *bytes.Buffer of documents that nothing refers to. Sources
// start one after another, and each needs room for its model only for a moment.
var spareBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// recycle takes back a document that get has returned.
func recycle(doc []byte) {
	const largest = 256 << 10
	if cap(doc) <= largest {
		spareBuffers.Put(bytes.NewBuffer(doc[:0]))
	}
}

// get returns the first document of an answer. The caller owns it, and may recycle it.
//
// Some agents refuse a request that has Accept-Encoding, each in its own way. So
// until a request has been answered, one that fails is tried without it.
func (c *client) get(ctx context.Context, target string, query url.Values) ([]byte, error) {
	if c.noGzip.Load() {
		return c.getBy(ctx, c.plain, target, query)
	}
	doc, err := c.getBy(ctx, c.zipped, target, query)
	if err == nil && document.RefusalIn(doc[:min(len(doc), maxRefusal)]) == nil {
		c.answered.Store(true)
		return doc, nil
	}
	if c.answered.Load() || !mayBeEncoding(err) {
		return doc, err
	}
	plain, plainErr := c.getBy(ctx, c.plain, target, query)
	if plainErr != nil || document.RefusalIn(plain[:min(len(plain), maxRefusal)]) != nil {
		return doc, err
	}
	c.noGzip.Store(true)
	c.config.Log.Info("the agent refuses Accept-Encoding; asking without it", "agent", c.address.base)
	return plain, nil
}

// mayBeEncoding reports whether a request failed after the agent had read it.
func mayBeEncoding(err error) bool {
	if status, ok := errors.AsType[statusError](err); ok {
		return status != http.StatusUnauthorized && status < http.StatusBadGateway
	}
	op, _ := errors.AsType[*net.OpError](err)
	return op == nil || op.Op == "read"
}

func (c *client) getBy(ctx context.Context, clients httpClients, target string, query url.Values) ([]byte, error) {
	r, err := c.openBy(ctx, clients, target, query, nil)
	if err != nil {
		return nil, err
	}
	defer r.close()
	return r.next()
}

// probe fetches the device model.
func (c *client) probe(ctx context.Context) (*document.Model, error) {
	doc, err := c.get(ctx, c.address.base+"/probe", nil)
	if err != nil {
		return nil, failed("probe", err)
	}
	defer recycle(doc)
	model, err := document.ParseModel(doc)
	if err != nil && isOther(doc, document.Devices) {
		err = &otherDocument{err}
	}
	return model, failed("probe", err)
}

// isOther reports whether a document is a web page, or an MTConnect document that
// is neither of the wanted kind nor an error. Small servers answer so to a
// request that they lack.
func isOther(doc []byte, want document.Kind) bool {
	kind, err := document.KindOf(doc)
	if err != nil {
		return bytes.Contains(bytes.ToLower(doc[:min(len(doc), 256)]), []byte("<html"))
	}
	return kind != want && kind != document.Errors
}

package mtconnect

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
	"unicode"
	"weak"
)

const (
	connectTimeout = 5 * time.Second
	maxHeaderBytes = 10 << 20 // as http.Transport has it
)

// transport carries one kind of request to an agent, and holds as little as it can
// while a stream is all that is open, because a plant has a thousand of those.
//
// An http.Transport keeps two goroutines for each connection so as to use it again,
// and a stream's is used once. So a stream that needs neither TLS nor a proxy is
// asked for directly. All else goes by an http.Transport.
type transport struct {
	config        *Config
	silence       time.Duration
	streams, gzip bool
	proxy         func(*http.Request) (*url.URL, error) // as in http.Transport, but never nil

	mu sync.Mutex // guards general
	// Its requests and connections keep it alive, and it is of no use without them.
	general weak.Pointer[http.Transport]
}

func newTransport(config *Config, silence time.Duration, streams, gzip bool) *transport {
	return &transport{config: config, silence: silence, streams: streams, gzip: gzip, proxy: http.ProxyFromEnvironment}
}

func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	if t.streams && t.isDirect(request) {
		return t.openStream(request)
	}
	return t.generalTransport().RoundTrip(request)
}

// isDirect reports whether a request goes as plain text to the very host that it names.
func (t *transport) isDirect(request *http.Request) bool {
	host := request.URL.Hostname()
	needsPunycode := strings.ContainsFunc(host, func(r rune) bool { return r > unicode.MaxASCII })
	proxy, err := t.proxy(request)
	return request.URL.Scheme == "http" && host != "" && !needsPunycode && proxy == nil && err == nil
}

func (t *transport) generalTransport() *http.Transport {
	t.mu.Lock()
	defer t.mu.Unlock()
	if general := t.general.Value(); general != nil {
		return general
	}
	general := &http.Transport{
		Proxy:              t.proxy,
		TLSClientConfig:    t.config.TLS.Clone(),
		DisableKeepAlives:  t.streams,
		DisableCompression: !t.gzip,
		WriteBufferSize:    512,             // a request has no body
		IdleConnTimeout:    2 * time.Second, // small agents have few connections to spare
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			conn, err := t.dial(ctx, address)
			if err != nil {
				return nil, err
			}
			return &watchedConn{conn, t.silence}, nil
		},
	}
	t.general = weak.Make(general)
	return general
}

// CloseIdleConnections is what the method of http.Client looks for.
func (t *transport) CloseIdleConnections() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if general := t.general.Value(); general != nil {
		general.CloseIdleConnections()
	}
}

func (t *transport) dial(ctx context.Context, address string) (net.Conn, error) {
	dialer := net.Dialer{Timeout: connectTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err == nil && t.streams && t.config.Poller != nil {
		conn = t.config.Poller.Adopt(conn)
	}
	return conn, err
}

// openStream sends a request on a connection that lasts as long as the answer's body.
func (t *transport) openStream(request *http.Request) (*http.Response, error) {
	ctx := request.Context()
	conn, err := t.dial(ctx, net.JoinHostPort(request.URL.Hostname(), cmp.Or(request.URL.Port(), "80")))
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	body := &streamBody{ctx: ctx, conn: conn}
	body.unwatch = context.AfterFunc(ctx, func() { conn.Close() })
	answer, err := t.exchange(conn, request)
	if err != nil {
		body.Close()
		return nil, cmp.Or(ctx.Err(), err)
	}
	body.content = answer.Body
	answer.Body = body
	if t.gzip && strings.EqualFold(answer.Header.Get("Content-Encoding"), "gzip") {
		body.content = &unzipper{zipped: body.content}
		answer.ContentLength = -1
	}
	// A chunked body refers to its answer, and may last for months. So the caller gets a copy.
	whole := *answer
	*answer = http.Response{}
	return &whole, nil
}

// exchange writes a request, and reads its answer as far as the body.
func (t *transport) exchange(conn net.Conn, request *http.Request) (*http.Response, error) {
	sent := *request
	sent.Close = true
	if t.gzip {
		sent.Header = request.Header.Clone()
		sent.Header.Set("Accept-Encoding", "gzip")
	}
	var text bytes.Buffer
	if err := sent.Write(&text); err != nil {
		return nil, err
	}
	watched := &watchedConn{conn, t.silence}
	if _, err := watched.Write(text.Bytes()); err != nil {
		return nil, err
	}

	limited := &io.LimitedReader{R: watched, N: maxHeaderBytes}
	in := bufio.NewReaderSize(limited, bufferSizeFor(conn))
	if _, err := in.Peek(1); err != nil { // no answer at all is io.EOF, and not one cut short
		return nil, err
	}
	answer, err := http.ReadResponse(in, request)
	for err == nil && answer.StatusCode/100 == 1 && answer.StatusCode != http.StatusSwitchingProtocols {
		answer, err = http.ReadResponse(in, request)
	}
	if err != nil && limited.N == 0 {
		return nil, fmt.Errorf("the answer's headers are over the limit of %d bytes", maxHeaderBytes)
	}
	limited.N = math.MaxInt64
	return answer, err
}

// bufferSizeFor leaves room for a usual document, so that one system call reads it,
// unless the connection sees to that itself.
func bufferSizeFor(conn net.Conn) int {
	if _, readsAhead := conn.(interface{ Buffered() int }); readsAhead {
		return 512
	}
	return 4 << 10
}

// streamBody is the body of an answer that has its connection to itself.
type streamBody struct {
	ctx     context.Context // the request's, whose end closes conn
	unwatch func() bool
	conn    net.Conn
	content io.Reader
}

func (b *streamBody) Read(p []byte) (int, error) {
	n, err := b.content.Read(p)
	if err != nil && b.ctx.Err() != nil {
		return n, b.ctx.Err()
	}
	return n, err
}

// Close does not close the body of http.ReadResponse, which would read it to its end.
func (b *streamBody) Close() error {
	b.unwatch()
	return b.conn.Close()
}

// unzipper is a gzip.Reader that reads nothing before it is asked to.
type unzipper struct {
	zipped io.Reader
	plain  *gzip.Reader
	err    error
}

func (u *unzipper) Read(p []byte) (int, error) {
	if u.plain == nil && u.err == nil {
		u.plain, u.err = gzip.NewReader(u.zipped)
	}
	if u.err != nil {
		return 0, u.err
	}
	return u.plain.Read(p)
}

// watchedConn fails when the peer stays silent. Only time spent waiting for
// bytes counts, so neither a slow line nor a full ring looks like silence.
type watchedConn struct {
	net.Conn
	silence time.Duration
}

func (c *watchedConn) Read(p []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(c.silence)) // if it fails, so does Read
	n, err := c.Conn.Read(p)
	if err != nil && isTimeout(err) {
		err = silenceError(c.silence)
	}
	return n, err
}

// Write also renews the deadline of the read that waits on an idle connection.
func (c *watchedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.silence)) // if it fails, so does Write
	return c.Conn.Write(p)
}

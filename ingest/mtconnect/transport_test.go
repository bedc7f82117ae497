package mtconnect

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"runtime"
	"strings"
	"testing"
	"time"

	"swarf/bench/fixture"
	"swarf/internal/tickpoll"
)

// cannedServer answers each request with fixed bytes, and then hangs up or waits for the
// client to. For each connection that has ended it tells what was asked.
func cannedServer(t *testing.T, answer string, hangsUp bool) (url string, asked <-chan string) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	requests := make(chan string, 32)
	serve := func(conn net.Conn) {
		defer conn.Close()
		request, err := http.ReadRequest(bufio.NewReader(conn))
		if err != nil {
			return
		}
		text, _ := httputil.DumpRequest(request, false) // only a body can fail
		_, _ = io.WriteString(conn, answer)             // the client may have had enough
		if !hangsUp {
			_, _ = io.Copy(io.Discard, conn) // an error is an end too
		}
		requests <- string(text)
	}
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go serve(conn)
		}
	}()
	return "http://user:secret@" + l.Addr().String() + "/sample?interval=100", requests
}

// outcomeOf tells all that a reader can learn of a request. It reads at most so many bytes.
func outcomeOf(ctx context.Context, via http.RoundTripper, url string, most int64) string {
	kindOf := func(err error) string {
		return fmt.Sprint(err != nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), is[silenceError](err),
			errors.Is(err, gzip.ErrHeader), err != nil && mayBeEncoding(err), err != nil && advise(err) != "")
	}
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil) // the address is sound
	answer, err := (&http.Client{Transport: via}).Do(request)
	if err != nil {
		return kindOf(withoutURL(err))
	}
	defer answer.Body.Close()
	body, err := io.ReadAll(io.LimitReader(answer.Body, most))
	return fmt.Sprintf("%d, length %d, %q, %s", answer.StatusCode, answer.ContentLength, body, kindOf(err))
}

func TestADirectStreamGoesAsByNetHTTP(t *testing.T) {
	const ok = "HTTP/1.1 200 OK\r\n"
	const chunked = ok + "Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n"
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = zipper.Write([]byte("abc")) // a buffer takes all
	zipper.Close()
	elsewhere, _ := cannedServer(t, chunked, true)
	for name, c := range map[string]struct {
		answer string
		waits  bool
		most   int64
	}{
		"chunks":           {answer: chunked + "0\r\n\r\n"},
		"long chunk":       {answer: chunked + "2710\r\n" + strings.Repeat("0123456789", 1000) + "\r\n0\r\n\r\n"},
		"chunks cut short": {answer: chunked},
		"up to the end":    {answer: "HTTP/1.0 200 OK\r\n\r\nabc"},
		"length":           {answer: ok + "Content-Length: 3\r\n\r\nabc", waits: true},
		"length cut short": {answer: ok + "Content-Length: 4\r\n\r\nabc"},
		"given up":         {answer: chunked, waits: true, most: 2},
		"gzip":             {answer: fmt.Sprintf("%sContent-Encoding: GZIP\r\nContent-Length: %d\r\n\r\n%s", ok, zipped.Len(), &zipped)},
		"no gzip":          {answer: ok + "Content-Encoding: gzip\r\n\r\nthis is plain text"},
		"hints first":      {answer: "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\n\r\n" + chunked},
		"refusal":          {answer: "HTTP/1.1 404 Not Found\r\n\r\nabc"},
		"redirect":         {answer: "HTTP/1.1 307 Temporary Redirect\r\nLocation: " + elsewhere + "\r\n\r\n"},
		"long header":      {answer: ok + "X: " + strings.Repeat("x", 10_000) + "\r\n\r\nabc"},
		"header cut short": {answer: ok},
		"not HTTP":         {answer: "2026-01-01T00:00:00Z|avail|AVAILABLE\n"},
		"no answer":        {},
	} {
		if c.most == 0 {
			c.most = 1 << 20
		}
		url, asked := cannedServer(t, c.answer, !c.waits)
		for _, config := range []Config{{}, {Poller: tickpoll.New(time.Millisecond)}} {
			direct := newTransport(&config, time.Minute, true, config.Poller == nil)
			want := outcomeOf(t.Context(), direct.generalTransport(), url, c.most) + <-asked
			got := outcomeOf(t.Context(), direct, url, c.most) + <-asked
			if got != want {
				t.Errorf("%s gives\n%.400s\nwant\n%.400s", name, got, want)
			}
		}
	}
}

func TestADirectStreamLimitsItsHeadersAndNotItsBody(t *testing.T) {
	huge := strings.Repeat("x", maxHeaderBytes)
	for _, inHeader := range []bool{true, false} {
		text := "HTTP/1.1 200 OK\r\n\r\n" + huge
		if inHeader {
			text = "HTTP/1.1 200 " + huge + "\r\n\r\n"
		}
		url, _ := cannedServer(t, text, true)
		n, err := readStream(t.Context(), url, time.Hour)
		if inHeader && !strings.Contains(fmt.Sprint(err), "over the limit") || !inHeader && n != maxHeaderBytes {
			t.Errorf("in the header: %v; %d bytes, %.100v", inHeader, n, err)
		}
	}
}

// readStream returns the length of a direct stream.
func readStream(ctx context.Context, url string, silence time.Duration) (int64, error) {
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil) // the address is sound
	answer, err := newTransport(new(Config), silence, true, false).RoundTrip(request)
	if err != nil {
		return 0, err
	}
	defer answer.Body.Close()
	return io.Copy(io.Discard, answer.Body)
}

func TestADirectStreamEndsWithItsContextOrInSilence(t *testing.T) {
	const begun = "HTTP/1.1 200 OK\r\n\r\n"
	for _, answer := range []string{"", begun} {
		url, _ := cannedServer(t, answer, false)
		// On a slow machine it is the write that runs out of time.
		if _, err := readStream(t.Context(), url, 20*time.Millisecond); !is[silenceError](err) && !isTimeout(err) {
			t.Errorf("silence after %q gives %v", answer, err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(20*time.Millisecond, cancel)
		if _, err := readStream(ctx, url, time.Hour); !errors.Is(err, context.Canceled) {
			t.Errorf("the context's end after %q gives %v", answer, err)
		}
	}
}

func TestAnIdleConnectionOutlastsACollectionAndIsClosed(t *testing.T) {
	url, asked := cannedServer(t, "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nabc", false)
	single := newTransport(new(Config), time.Hour, false, false)
	single.generalTransport()
	fixture.Eventually(t, "a transport without connections is freed", func() bool {
		runtime.GC() // one alone is not promised to do it
		return single.general.Value() == nil
	})
	general := single.generalTransport()
	general.IdleConnTimeout = 0
	outcomeOf(t.Context(), single, url, 10)
	runtime.KeepAlive(general)
	runtime.GC()
	single.CloseIdleConnections()
	select {
	case <-asked:
	case <-time.After(time.Minute):
		t.Error("the idle connection stays open")
	}
}

func TestAStreamGoesByItsProxy(t *testing.T) {
	const begun = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\n"
	agent, _ := cannedServer(t, begun+"agent\r\n", false)
	proxy, asked := cannedServer(t, begun+"proxy\r\n", false)
	for _, config := range []Config{{}, {Poller: tickpoll.New(time.Millisecond)}} {
		via := newTransport(&config, time.Hour, true, true)
		via.proxy = func(*http.Request) (*url.URL, error) { return url.Parse(proxy) }
		if got := outcomeOf(t.Context(), via, agent, 5); !strings.Contains(got, `"proxy"`) {
			t.Fatalf("the answer is %s", got)
		}
		if got := <-asked; !strings.HasPrefix(got, "GET "+strings.Replace(agent, "user:secret@", "", 1)) {
			t.Errorf("the proxy is asked\n%s", got)
		}
	}
}

// keeper is a program's own transport that goes on using an answer, as one that logs does.
type keeper struct{ answer *http.Response }

func (k *keeper) RoundTrip(request *http.Request) (*http.Response, error) {
	k.answer = &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: http.NoBody, Request: request}
	return k.answer, nil
}

func TestTheAnswerOfAProgramsTransportStaysWhole(t *testing.T) {
	var k keeper
	source, err := New(Config{URL: "127.0.0.1", Transport: &k})
	if err != nil {
		t.Fatal(err)
	}
	_, err = newClient(source.config, source.address).get(t.Context(), source.address.base, nil)
	if err != nil || k.answer.Request == nil || k.answer.Header == nil {
		t.Errorf("the answer is left as %+v: %v", k.answer, err)
	}
}

func TestOnlyPlainRequestsAreDirect(t *testing.T) {
	for url, want := range map[string]bool{"http://127.0.0.1:5000": true, "https://127.0.0.1:5000": false, "http://drehbänk": false} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil) // the address is sound
		if newTransport(new(Config), time.Hour, true, false).isDirect(request) != want {
			t.Errorf("%s: want %v", url, want)
		}
	}
}

package tickpoll_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"swarf/internal/tickpoll"
)

// pair returns an adopted connection and its peer.
func pair(t *testing.T, p *tickpoll.Poller) (ours net.Conn, theirs *net.TCPConn) {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	ours, err = net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	theirs, err = l.AcceptTCP()
	if err != nil {
		t.Fatal(err)
	}
	ours = p.Adopt(ours)
	t.Cleanup(func() {
		ours.Close()
		theirs.Close()
	})
	return ours, theirs
}

// readOne reads a byte from the peer, after which the next read has to wait.
func readOne(t *testing.T, ours, theirs net.Conn) {
	t.Helper()
	if _, err := theirs.Write([]byte("x")); err != nil {
		t.Fatal(err)
	}
	if n, err := ours.Read(make([]byte, 10)); n != 1 || err != nil {
		t.Fatalf("read %d bytes: %v", n, err)
	}
}

func TestEveryByteComesBackAndThenTheEnd(t *testing.T) {
	p := tickpoll.New(time.Millisecond)
	for _, size := range []int{1, 5000, 16 << 20} { // the last fills the sockets' buffers
		ours, theirs := pair(t, p)
		sent := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
		go func() {
			_, _ = io.CopyN(theirs, theirs, int64(size)) // a failure shows as missing bytes
			theirs.Close()
		}()
		go ours.Write(sent) //nolint:errcheck // likewise
		if got, err := io.ReadAll(ours); err != nil || !bytes.Equal(got, sent) {
			t.Errorf("%d of %d bytes came back: %v", len(got), size, err)
		}
		ours.Close() // so that the next may find the poller stopped
	}
}

func TestAnEndThatComesWithTheLastBytesIsSeen(t *testing.T) {
	ours, theirs := pair(t, tickpoll.New(50*time.Millisecond))
	readOne(t, ours, theirs)
	_, _ = theirs.Write([]byte("last"))
	theirs.Close()
	if got, err := io.ReadAll(ours); string(got) != "last" || err != nil {
		t.Errorf("got %q: %v", got, err)
	}
}

func TestAWaitingReadEnds(t *testing.T) {
	isRead := func(err error) bool {
		op, ok := errors.AsType[*net.OpError](err)
		return ok && op.Op == "read"
	}
	for name, c := range map[string]struct {
		end  func(ours net.Conn, theirs *net.TCPConn)
		want error // or nil for any
	}{
		"close":    {func(ours net.Conn, _ *net.TCPConn) { ours.Close() }, net.ErrClosed},
		"deadline": {func(ours net.Conn, _ *net.TCPConn) { _ = ours.SetDeadline(time.Now().Add(time.Millisecond)) }, os.ErrDeadlineExceeded},
		"reset": {func(_ net.Conn, theirs *net.TCPConn) {
			_ = theirs.SetLinger(0)
			theirs.Close()
		}, nil},
	} {
		ours, theirs := pair(t, tickpoll.New(time.Millisecond))
		_ = ours.SetReadDeadline(time.Now().Add(time.Hour))
		readOne(t, ours, theirs)
		go c.end(ours, theirs)
		_, err := ours.Read(make([]byte, 1))
		if !isRead(err) || c.want != nil && !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestReadingGoesOnAfterADeadline(t *testing.T) {
	ours, theirs := pair(t, tickpoll.New(time.Millisecond))
	for range 3 {
		_ = ours.SetReadDeadline(time.Now().Add(time.Millisecond))
		if _, err := ours.Read(make([]byte, 1)); !os.IsTimeout(err) {
			t.Fatal(err)
		}
		_ = ours.SetReadDeadline(time.Time{})
		readOne(t, ours, theirs)
	}
}

func TestAStreamOverTLSIsReadAndCanceled(t *testing.T) {
	sent := strings.Repeat("document ", 20_000) // many records
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, sent) // a failure shows as missing bytes
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	defer server.Close()
	p := tickpoll.New(time.Millisecond)
	server.Client().Transport.(*http.Transport).DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
		c, err := new(net.Dialer).DialContext(ctx, network, addr)
		return p.Adopt(c), err
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, server.URL, nil) // the address is sound
	response, err := server.Client().Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(response.Body, got); err != nil || string(got) != sent {
		t.Fatalf("the stream differs: %v", err)
	}
	go cancel()
	if _, err := response.Body.Read(got); err == nil {
		t.Error("a canceled stream goes on")
	}
}

func TestSmallReadsOfTwoConnectionsKeepApart(t *testing.T) {
	p := tickpoll.New(time.Millisecond)
	sent := [2]string{strings.Repeat("abcdefg", 100), strings.Repeat("0123456", 99)}
	var conns [2]net.Conn
	for i := range conns {
		ours, theirs := pair(t, p)
		conns[i] = ours
		_, _ = io.WriteString(theirs, sent[i]) // a failure shows as missing bytes
		theirs.Close()
	}
	var got [2]string
	for range 1000 {
		for i, conn := range conns {
			b := make([]byte, 3)
			n, _ := conn.Read(b) // likewise
			got[i] += string(b[:n])
		}
	}
	if got != sent {
		t.Errorf("got %q", got)
	}
}

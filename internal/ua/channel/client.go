package channel

import (
	"context"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/panics"
	"swarf/internal/ua/wire"
)

const (
	maxResponse = 16 << 20
	// responseReadAhead lets one read take a message of several hundred values.
	responseReadAhead = 16 << 10
	// RequestTimeout bounds a request whose context has no deadline, the opening
	// of a channel, and the writing of one chunk.
	RequestTimeout = 15 * time.Second
)

var (
	// ErrNotSent marks a request of which no byte has left.
	ErrNotSent = errors.New("the connection is down")
	// ErrHungUp says that the server closed the connection without a word.
	ErrHungUp = errors.New("the machine closed the connection")
)

// ClientConfig describes a channel. Without a Server it has no security.
type ClientConfig struct {
	URL string // of the endpoint

	Policy       string
	Mode         ua.MessageSecurityMode
	Certificate  []byte
	Key          *rsa.PrivateKey
	Server       *x509.Certificate // which the caller has checked
	LegacyServer bool              // its key may be too short for the policy
}

// ClientEnd is the client's end of an open channel, and is safe for concurrent
// use. One goroutine of its own reads responses, and another renews the token.
//
// Once it has failed it stays so, and every request returns the cause. That is
// never a ua.StatusCode. A panic of its goroutines is such a cause, as a
// *panics.Error.
type ClientEnd struct {
	config     ClientConfig
	handshake  handshake
	transport  transport
	maxRequest int // 0 for no limit

	ended   context.Context
	end     context.CancelCauseFunc
	running sync.WaitGroup

	sending sync.Mutex // held while a message is written

	mu                sync.Mutex // guards the rest
	current, previous *token
	nonce             []byte // of the token that is being asked for, else nil
	lastRequest       uint32
	pending           map[uint32]*exchange
}

// Open opens a channel on a connection, which it takes over even if it fails.
func Open(ctx context.Context, conn net.Conn, config ClientConfig) (*ClientEnd, error) {
	if config.Server == nil {
		config.Policy = ua.SecurityPolicyURINone
		config.Mode = ua.MessageSecurityModeNone
	}
	c := &ClientEnd{config: config, transport: newTransport(conn, RequestTimeout), pending: map[uint32]*exchange{}}
	c.transport.readAhead = responseReadAhead
	// Some servers number their chunks wrongly, and an unsigned number proves nothing.
	c.transport.anySequence = config.Server == nil
	c.ended, c.end = context.WithCancelCause(context.Background())
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { c.fail(ctx.Err()) })
	defer stop()
	if err := panics.Catch(func() error { return c.open(ctx) }); err != nil {
		c.fail(err)
		c.running.Wait()
		return nil, c.Err()
	}
	return c, nil
}

func (c *ClientEnd) open(ctx context.Context) (err error) {
	c.handshake, err = newHandshake(c.config.Policy, c.config.Certificate, c.config.Key, c.config.Server, c.config.LegacyServer)
	if err != nil {
		return err
	}
	if err := c.hello(); err != nil {
		return err
	}
	c.start(c.receive)
	if err := c.requestToken(ctx, ua.SecurityTokenRequestTypeIssue); err != nil {
		return err
	}
	c.start(c.renew)
	return nil
}

// start runs a loop whose end is the channel's.
func (c *ClientEnd) start(loop func() error) {
	c.running.Go(func() { c.fail(panics.Catch(loop)) })
}

// Err returns why the channel has ended, or nil.
func (c *ClientEnd) Err() error { return context.Cause(c.ended) }

// fail ends the channel. What is still unsent is dropped, so that no command
// arrives long after it was given up.
func (c *ClientEnd) fail(cause error) {
	if c.Err() != nil {
		return
	}
	if status, hasStatus := errors.AsType[ua.StatusCode](cause); hasStatus {
		text := strings.Replace(cause.Error(), status.Error(), wire.StatusName(status), 1)
		cause = fmt.Errorf("swarf cannot accept what the machine sent: %s", text)
	}
	c.end(cause)
	if tcp, isTCP := c.transport.conn.(*net.TCPConn); isTCP {
		_ = tcp.SetLinger(0) // fails only if it is closed already
	}
	c.transport.conn.Close()
}

// Close ends the channel, and waits for its goroutines.
func (c *ClientEnd) Close() {
	const hangUpTimeout = 100 * time.Millisecond
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { c.fail(net.ErrClosed) })
	defer stop()
	c.mu.Lock()
	c.lastRequest++
	requestID := c.lastRequest
	idle := len(c.pending) == 0
	c.mu.Unlock()
	if idle && c.send(ctx, kindClose, requestID, wire.NodeID{}, &ua.CloseSecureChannelRequest{}) == nil {
		select {
		case <-c.ended.Done():
		case <-time.After(hangUpTimeout):
		}
	}
	c.fail(net.ErrClosed)
	c.running.Wait()
}

func (c *ClientEnd) hello() error {
	t := &c.transport
	t.receiveSize = maxChunk
	t.sendSize = maxChunk
	w := t.beginLimits(kindHello, maxResponse)
	w.String(c.config.URL)
	if err := t.writePlain(w); err != nil {
		return err
	}
	_, chunk, err := c.readChunk(kindAcknowledge, kindError)
	if err != nil {
		return err
	}
	r := wire.NewReader(chunk[chunkHeader:])
	peer := readLimits(r)
	if r.Err() != nil {
		return r.Err()
	}
	c.maxRequest, err = t.agree(peer)
	return err
}

// readChunk turns an Error message into an error.
func (c *ClientEnd) readChunk(kinds ...string) (kind string, chunk []byte, err error) {
	kind, chunk, err = c.transport.readChunk(kinds...)
	if _, hasStatus := errors.AsType[ua.StatusCode](err); err != nil && !hasStatus {
		return "", nil, ErrHungUp // or was cut off, which looks the same
	}
	if kind == kindError {
		status, reason := readReason(chunk[chunkHeader:])
		return "", nil, &ErrorMessage{status, reason}
	}
	return kind, chunk, err
}

// receive hands each response to its request, until something fails.
func (c *ClientEnd) receive() error {
	for {
		kind, chunk, err := c.readChunk(kindFinal, kindIntermediate, kindAbort, kindOpen, kindError)
		if err != nil {
			return err
		}
		var p part
		if kind == kindOpen {
			// Before the next chunk is read, as that may use the token.
			p, err = c.takeToken(chunk)
		} else {
			// Some servers answer with the token of the request, so the previous one stays.
			current, previous := c.tokens()
			p, _, err = c.transport.unsealSymmetric(chunk, current, previous)
		}
		if err != nil {
			return err
		}
		c.deliver(kind, p)
	}
}

// Package client adds to gopcua's client what a reader that must lose nothing
// needs: a checked choice of endpoint, a session that outlives its connection,
// and requests cut to the server's limits. It knows no information model.
package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"
)

const (
	// requestTimeout bounds a request whose context has no deadline.
	requestTimeout = 15 * time.Second
	// longestRequest bounds every request.
	longestRequest = 2 * time.Minute
	// SessionTimeout is how long the server is asked to wait for us after a cut.
	SessionTimeout = time.Minute
)

// Session is a session on a server, which a later connection can take over.
type Session = opcua.Session

// Conn is one connection with an active session. It never reconnects. Any
// goroutine may send on it.
type Conn struct {
	client *opcua.Client

	Security string // such as "Basic256Sha256, SignAndEncrypt"
	Resumed  bool   // the session is the one that was passed to Dial
	Server   Server
}

// Dial connects and logs in. It takes over previous if that is not nil and the
// server still has it.
func Dial(ctx context.Context, cfg *Config, previous *Session) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	e, err := findEndpoint(ctx, cfg)
	if err != nil {
		return nil, err
	}
	// gopcua overwrites the pinned certificate with the peer's, so a client
	// serves one dial only.
	client, err := opcua.NewClient(e.url, e.options(cfg)...)
	if err != nil {
		return nil, err
	}
	if err := client.Dial(ctx); err != nil {
		return nil, e.explain("open a secure channel", err, true)
	}
	c := &Conn{client: client, Security: e.security()}
	if err := c.login(ctx, cfg, e, previous); err != nil {
		c.Close()
		return nil, err
	}
	if err := c.readServer(ctx); err != nil {
		if c.Resumed {
			c.Drop()
		} else {
			c.Close()
		}
		return nil, fmt.Errorf("read the server's status: %w", err)
	}
	return c, nil
}

func (c *Conn) login(ctx context.Context, cfg *Config, e *endpoint, previous *Session) error {
	if previous != nil {
		err := c.client.ActivateSession(ctx, previous)
		c.Resumed = err == nil && c.client.Session() != nil
		if c.Resumed {
			return nil
		}
		// gopcua may attach it even so, and would then close it with its subscription.
		_, _ = c.client.DetachSession(ctx) // never fails
		if err != nil && !isStatus(err) {
			return fmt.Errorf("take over the session: %w", err)
		}
	}
	session, err := c.client.CreateSession(ctx, e.session(cfg))
	if err != nil {
		return e.explain("create a session", err, false)
	}
	// gopcua reports a wrong signature as no session and no error.
	if session == nil {
		return errors.New("the server's signature does not match its certificate")
	}
	if err := c.client.ActivateSession(ctx, session); err != nil {
		return e.explainLogin(cfg, err)
	}
	if c.client.Session() == nil {
		return errors.New("cannot sign for the session with the server's certificate")
	}
	return nil
}

// Session returns the session, for the next Dial.
func (c *Conn) Session() *Session { return c.client.Session() }

// Drop closes the connection and leaves the session on the server.
func (c *Conn) Drop() {
	_, _ = c.client.DetachSession(context.Background()) // never fails
	c.Close()
}

// Close ends the session, with its subscriptions, and the connection.
func (c *Conn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.client.Close(ctx) // never fails
}

// Send sends a request, once, and returns its response.
func Send[R ua.Response](ctx context.Context, c *Conn, request ua.Request) (R, error) {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, requestTimeout)
		defer cancel()
	}
	var response R
	err := c.client.Send(ctx, request, func(r ua.Response) error {
		var ok bool
		if response, ok = r.(R); !ok {
			return ua.StatusBadUnknownResponse
		}
		return nil
	})
	return response, err
}

// Refused reports whether err concerns one request alone, so that the
// connection and the session are still good.
func Refused(err error) bool {
	var status ua.StatusCode
	if !errors.As(err, &status) {
		return false
	}
	switch status {
	case ua.StatusBadTimeout, ua.StatusBadServerNotConnected, ua.StatusBadShutdown, ua.StatusBadServerHalted,
		ua.StatusBadSessionIDInvalid, ua.StatusBadSessionClosed, ua.StatusBadSessionNotActivated,
		ua.StatusBadSecureChannelIDInvalid, ua.StatusBadSecureChannelClosed, ua.StatusBadConnectionClosed:
		return false
	}
	return true
}

func isStatus(err error) bool {
	var status ua.StatusCode
	return errors.As(err, &status) && status != ua.StatusBadTimeout
}

func isTimeout(err error) bool {
	var netErr net.Error
	return errors.Is(err, ua.StatusBadTimeout) || errors.As(err, &netErr) && netErr.Timeout()
}

// IsBad reports whether a status has the severity Bad.
func IsBad(status ua.StatusCode) bool { return status&ua.StatusBad != 0 }

// StatusName returns a status code's name, such as BadNodeIdUnknown.
func StatusName(status ua.StatusCode) string {
	const code = 0xffff0000 // the rest are flags
	if d, ok := ua.StatusCodes[status&code]; ok {
		return d.Name[len("Status"):]
	}
	return fmt.Sprintf("0x%08X", uint32(status))
}

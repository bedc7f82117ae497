// Package wire speaks to Kafka brokers, one exchange at a time on each connection.
//
// It uses kafka-go's messages and SASL mechanisms, but not its Transport,
// which serves metadata from a cache that a caller cannot refresh, hides why a
// broker is out of reach once it has been seen, and copies each record batch.
package wire

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/sasl"
)

const (
	clientID    = "swarf"
	maxResponse = 128 << 20
	dialTimeout = 5 * time.Second
	// BrokerTimeout is how long a broker may wait for its replicas or controller.
	BrokerTimeout  = 10 * time.Second
	requestTimeout = BrokerTimeout + 5*time.Second
	// chunkSize is how much must move within requestTimeout. A deadline for the
	// whole request would either fail a slow link or wait long on a dead one.
	chunkSize = 256 << 10
)

// Why a connection did not come about, beyond what the network and TLS say.
var (
	ErrWantsTLS = errors.New("the broker expects TLS")
	ErrNotKafka = errors.New("the answer is not Kafka's")
	ErrHungUp   = errors.New("the broker closed the connection at once")
)

// Security is what a new connection needs. Either part may be nil.
type Security struct {
	TLS  *tls.Config
	SASL sasl.Mechanism

	Secret string // the password or token in SASL, which no error may repeat
}

// Conn is a connection to one broker. After an error it is of no further use.
type Conn struct {
	socket          net.Conn
	versions        map[protocol.ApiKey]int16
	correlation     int32
	metadataVersion int16
	timeout         time.Duration // for each chunk of the present exchange
	response        []byte
	request         gather
	chunk           net.Buffers

	renewAt time.Time // zero if the SASL session has no end
}

// Dial connects, agrees on versions and signs in.
func Dial(ctx context.Context, addr string, security Security) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	var dialer interface {
		DialContext(ctx context.Context, network, addr string) (net.Conn, error)
	} = &net.Dialer{} // with TCP keep-alives: Azure Event Hubs drops a connection that is idle for four minutes
	if security.TLS != nil {
		dialer = &tls.Dialer{Config: security.TLS}
	}
	socket, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, hungUp(err)
	}
	c := &Conn{socket: socket}
	err = hungUp(c.agreeVersions(ctx))
	if err == nil && security.SASL != nil {
		err = c.signIn(ctx, security)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func hungUp(err error) error {
	var op *net.OpError
	if errors.Is(err, io.EOF) || errors.As(err, &op) && op.Op == "read" && !op.Timeout() {
		return ErrHungUp
	}
	return err
}

// Close ends the connection.
func (c *Conn) Close() { c.socket.Close() }

// Version returns the version in which requests of a kind are sent.
func (c *Conn) Version(key protocol.ApiKey) int16 { return c.versions[key] }

// Offers reports whether the broker takes requests of a kind.
func (c *Conn) Offers(key protocol.ApiKey) bool {
	_, offered := c.versions[key]
	return offered
}

func (c *Conn) agreeVersions(ctx context.Context) error {
	response, err := Call[*apiversions.Response](ctx, c, &apiversions.Request{})
	if err != nil {
		return err
	}
	c.versions = map[protocol.ApiKey]int16{}
	for _, api := range response.ApiKeys {
		key := protocol.ApiKey(api.ApiKey)
		c.versions[key] = key.SelectVersion(api.MinVersion, api.MaxVersion)
		c.noteVersion(key, api.MaxVersion)
	}
	if c.versions[protocol.Produce] < 3 {
		return kafkago.UnsupportedVersion
	}
	return nil
}

// Call sends a request and returns its response, which has type R.
func Call[R protocol.Message](ctx context.Context, c *Conn, request protocol.Message) (response R, err error) {
	key := request.ApiKey()
	c.correlation++
	var encoded bytes.Buffer
	if err := protocol.WriteRequest(&encoded, c.versions[key], c.correlation, clientID, request); err != nil {
		return response, err
	}
	if err := c.roundTrip(ctx, net.Buffers{encoded.Bytes()}, 0); err != nil {
		return response, err
	}
	answer, err := c.decode(key)
	if err != nil {
		return response, err
	}
	return answer.(R), nil
}

// decode returns the response that was read last.
func (c *Conn) decode(key protocol.ApiKey) (protocol.Message, error) {
	_, response, err := protocol.ReadResponse(bytes.NewBuffer(c.response), key, c.versions[key])
	return response, err
}

// roundTrip leaves the response to a request in c.response.
func (c *Conn) roundTrip(ctx context.Context, request net.Buffers, transit time.Duration) error {
	return c.within(ctx, transit, func() error {
		if err := c.write(request); err != nil {
			return err
		}
		return c.readResponse(c.correlation)
	})
}

// within sets the timeout for an exchange, and ends it with ctx.
func (c *Conn) within(ctx context.Context, transit time.Duration, exchange func() error) error {
	hangUp := c.socket.Close
	defer context.AfterFunc(ctx, func() { _ = hangUp() })()
	c.timeout = requestTimeout + transit
	err := exchange()
	if ctx.Err() != nil && err != nil {
		return fmt.Errorf("no answer: %w", ctx.Err())
	}
	return err
}

func (c *Conn) extendDeadline() {
	_ = c.socket.SetDeadline(time.Now().Add(c.timeout)) // the next read or write fails too
}

// write sends pieces, and uses them up.
func (c *Conn) write(pieces net.Buffers) error {
	for len(pieces) > 0 {
		c.chunk = c.chunk[:0]
		for room := chunkSize; room > 0 && len(pieces) > 0; {
			n := min(room, len(pieces[0]))
			c.chunk = append(c.chunk, pieces[0][:n])
			room -= n
			pieces[0] = pieces[0][n:]
			if len(pieces[0]) == 0 {
				pieces = pieces[1:]
			}
		}
		c.extendDeadline()
		chunk := c.chunk
		if _, err := chunk.WriteTo(c.socket); err != nil {
			return err
		}
	}
	return nil
}

// readResponse reads one whole response. kafka-go's decoder trusts the lengths
// in it, so what another kind of server says must not get that far.
func (c *Conn) readResponse(correlation int32) error {
	c.extendDeadline()
	var head [8]byte
	n, err := io.ReadFull(c.socket, head[:])
	const tlsAlert = "\x15\x03"
	if n >= 2 && string(head[:2]) == tlsAlert {
		return ErrWantsTLS
	} else if err != nil {
		return err
	}
	size := 4 + int64(binary.BigEndian.Uint32(head[:]))
	if size < 8 || size > maxResponse || int32(binary.BigEndian.Uint32(head[4:])) != correlation {
		return fmt.Errorf("%w: it begins %q", ErrNotKafka, head[:])
	}
	c.response = slices.Grow(c.response[:0], int(size))[:size]
	for part := range slices.Chunk(c.response[copy(c.response, head[:]):], chunkSize) {
		c.extendDeadline()
		if _, err := io.ReadFull(c.socket, part); err != nil {
			return err
		}
	}
	return nil
}

// codeError is an error code, told in fewer words than kafka-go's.
type codeError struct {
	code   kafkago.Error
	detail string
}

// CodeError returns the error for a code in a response, or nil for 0.
func CodeError(code int16, detail string) error {
	if code == 0 {
		return nil
	}
	return codeError{kafkago.Error(code), detail}
}

func (r codeError) Unwrap() error { return r.code }

func (r codeError) Error() string {
	text := fmt.Sprintf("%s (Kafka error %d)", r.code.Title(), int(r.code))
	if r.detail != "" {
		text += ": " + r.detail
	}
	return text
}

package channel

import (
	"bytes"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/internal/ua/security"
	"swarf/internal/ua/wire"
)

// tape is a connection whose peer has said all that it will.
type tape struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (t *tape) Read(b []byte) (int, error)       { return t.in.Read(b) }
func (t *tape) Write(b []byte) (int, error)      { return t.out.Write(b) }
func (t *tape) SetDeadline(time.Time) error      { return nil }
func (t *tape) SetReadDeadline(time.Time) error  { return nil }
func (t *tape) SetWriteDeadline(time.Time) error { return nil }

const channelID = 7

func chunk(kind string, fields ...any) []byte {
	w := wire.Writer{B: []byte(kind + "....")}
	for _, field := range fields {
		switch field := field.(type) {
		case int:
			w.Count(field)
		case string:
			w.String(field)
		case []byte:
			w.B = append(w.B, field...)
		}
	}
	w.Patch(4, len(w.B))
	return w.B
}

func hello(buffer int) []byte { return chunk("HELF", 0, buffer, buffer, 0, 0, "opc.tcp://test") }

func opening(policy string, sequence int, kind ua.SecurityTokenRequestType, mode ua.MessageSecurityMode) []byte {
	var w wire.Writer
	w.NodeID(wire.Numeric(0, id.OpenSecureChannelRequest_Encoding_DefaultBinary))
	w.B = append(w.B, make([]byte, 29)...) // an empty header
	return chunk("OPNF", channelID, policy, -1, -1, sequence, 1, w.B, 0, int(kind), int(mode), -1, 60_000)
}

func piece(kind string, token, sequence, request int, body string) []byte {
	return chunk(kind, channelID, token, sequence, request, []byte(body))
}

type conversation struct {
	input    []byte
	messages []string
	end      error
}

func conversations() map[string]conversation {
	none := ua.SecurityPolicyURINone
	start := slices.Concat(hello(maxChunk), opening(none, 1, 0, 1))
	renew := opening(none, 2, 1, 1)
	after := func(chunks ...[]byte) []byte { return slices.Concat(start, slices.Concat(chunks...)) }
	large := string(make([]byte, 50_000))
	return map[string]conversation{
		"chunks":          {after(piece("MSGC", 1, 2, 5, "a"), piece("MSGF", 1, 3, 5, "b"), piece("MSGF", 1, 4, 6, "c")), []string{"ab", "c"}, io.EOF},
		"abort":           {after(piece("MSGC", 1, 2, 5, "a"), piece("MSGA", 1, 3, 5, ""), piece("MSGF", 1, 4, 6, "c")), []string{"c"}, io.EOF},
		"close":           {after(piece("CLOF", 1, 2, 5, ""), piece("MSGF", 1, 3, 6, "c")), nil, io.EOF},
		"wrap":            {slices.Concat(hello(minChunk), opening(none, -9, 0, 1), piece("MSGF", 1, 1, 5, "a")), []string{"a"}, io.EOF},
		"renewal":         {after(renew, piece("MSGF", 1, 3, 5, "old"), piece("MSGF", 2, 4, 6, "new"), piece("MSGF", 1, 5, 7, "")), []string{"old", "new"}, ua.StatusBadSecureChannelTokenUnknown},
		"replay":          {after(piece("MSGF", 1, 2, 5, "a"), piece("MSGF", 1, 2, 5, "a")), []string{"a"}, ua.StatusBadSequenceNumberInvalid},
		"interleaved":     {after(piece("MSGC", 1, 2, 5, "a"), piece("MSGF", 1, 3, 6, "b")), nil, ua.StatusBadSequenceNumberInvalid},
		"large, no login": {after(piece("MSGC", 1, 2, 5, large), piece("MSGC", 1, 3, 5, large), piece("MSGC", 1, 4, 5, large)), nil, ua.StatusBadRequestTooLarge},
		"much to decrypt": {slices.Concat(hello(maxChunk), chunk("OPNF", 0, none, -1, -1, make([]byte, maxOpenBody+1))), nil, ua.StatusBadTCPMessageTooLarge},
		"other channel":   {after(chunk("MSGF", 8, 1, 2, 5)), nil, ua.StatusBadTCPSecureChannelUnknown},
		"issued twice":    {after(opening(none, 2, 0, 1)), nil, ua.StatusBadRequestTypeInvalid},
		"second hello":    {after(hello(minChunk)), nil, ua.StatusBadTCPMessageTypeInvalid},
		"http":            {[]byte("GET / HTTP/1.1\r\n\r\n"), nil, ua.StatusBadTCPMessageTypeInvalid},
		"reverse hello":   {chunk("RHEF", "urn:x", "opc.tcp://test"), nil, ua.StatusBadTCPMessageTypeInvalid},
		"huge":            {[]byte("HELF\xff\xff\xff\xff"), nil, ua.StatusBadTCPMessageTooLarge},
		"tiny buffers":    {hello(100), nil, ua.StatusBadTCPNotEnoughResources},
		"no channel":      {slices.Concat(hello(minChunk), piece("MSGF", 1, 1, 1, "")), nil, ua.StatusBadTCPSecureChannelUnknown},
		"old policy":      {slices.Concat(hello(minChunk), opening(ua.SecurityPolicyURIBasic128Rsa15, 1, 0, 3)), nil, ua.StatusBadSecurityPolicyRejected},
		"mode, no policy": {slices.Concat(hello(minChunk), opening(none, 1, 0, 3)), nil, ua.StatusBadSecurityModeRejected},
	}
}

func configOf(t testing.TB) ServerConfig {
	server := fixture.Issue(t, "server", nil)
	return ServerConfig{ID: channelID, MaxMessage: 1 << 20, Certificate: server.Raw, Key: server.Key, Trust: func([]*x509.Certificate) error { return nil }}
}

// echo answers each message with itself.
func echo(conn net.Conn, config ServerConfig) (messages []string, err error) {
	c, err := Accept(conn, config)
	for err == nil {
		var message []byte
		_, message, err = c.Receive()
		if err == nil {
			messages = append(messages, string(message))
			err = c.Send(1, Message{message})
		}
	}
	Refuse(conn, err)
	return messages, err
}

func TestConversations(t *testing.T) {
	config := configOf(t)
	for name, want := range conversations() {
		conn := &tape{in: bytes.NewReader(want.input)}
		messages, err := echo(conn, config)
		if !slices.Equal(messages, want.messages) || !errors.Is(err, want.end) {
			t.Errorf("%s: got %q and %v, want %q and %v", name, messages, err, want.messages, want.end)
		}
		if code := ua.StatusOK; errors.As(want.end, &code) && !bytes.HasSuffix(conn.out.Bytes(), chunk("ERRF", int(code), -1)) {
			t.Errorf("%s: the peer was not told", name)
		}
	}
}

func TestChunksMayArriveInAnyPieces(t *testing.T) {
	config := configOf(t)
	long := strings.Repeat("abcdefg", 2000)
	input := slices.Concat(hello(maxChunk), opening(ua.SecurityPolicyURINone, 1, 0, 1),
		piece("MSGC", 1, 2, 5, long), piece("MSGF", 1, 3, 5, long), piece("MSGF", 1, 4, 6, "x"), piece("MSGF", 1, 5, 7, long))
	for _, size := range []int{1, 7, 5000, len(input)} {
		var pieces []io.Reader
		for b := range slices.Chunk(input, size) {
			pieces = append(pieces, bytes.NewReader(b))
		}
		messages, err := echo(&tape{in: io.MultiReader(pieces...)}, config)
		if !slices.Equal(messages, []string{long + long, "x", long}) || !errors.Is(err, io.EOF) {
			t.Errorf("pieces of %d bytes gave other messages, or the error %v", size, err)
		}
	}
}

func FuzzTransport(f *testing.F) {
	config := configOf(f)
	for _, c := range conversations() {
		f.Add(c.input[:min(len(c.input), 1024)])
	}
	f.Add(slices.Concat(hello(minChunk), chunk("OPNF", 0, security.Policies()[0], string(config.Certificate), string(security.Thumbprint(config.Certificate)), make([]byte, 256))))
	f.Fuzz(func(t *testing.T, input []byte) {
		conn := &tape{in: bytes.NewReader(input)}
		if _, err := echo(conn, config); conn.out.Len() > 2*len(input)+256 {
			t.Errorf("%d bytes were answered with %d (%v)", len(input), conn.out.Len(), err)
		}
	})
}

package channel

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/security"
	"swarf/internal/ua/wire"
)

const (
	minChunk = 8192
	maxChunk = 65535
	// overshoot is tolerated, as the standard's formula for a full chunk can exceed
	// the buffer by part of a block. gopcua follows it.
	overshoot = 16

	chunkHeader     = 8  // kind and size
	symmetricHeader = 16 // with channel and token
	sequenceHeader  = 8

	// A sequence number wraps from above this to below 1024.
	lastSequence = math.MaxUint32 - 1024
)

// The kinds of chunk, which are its first four bytes.
const (
	kindHello        = "HELF"
	kindAcknowledge  = "ACKF"
	kindError        = "ERRF"
	kindOpen         = "OPNF"
	kindClose        = "CLOF"
	kindFinal        = "MSGF"
	kindIntermediate = "MSGC"
	kindAbort        = "MSGA"
)

// transport reads and writes the chunks of one connection. One goroutine at a
// time may read, and one may write.
type transport struct {
	conn                  net.Conn
	writeTimeout          time.Duration // for one chunk
	receiveSize, sendSize int           // of a chunk

	// The reader's.
	readAhead   int // the least that a read has room for
	buffer      []byte
	unread      []byte // a part of buffer
	received    uint32 // the last sequence number
	hasReceived bool
	anySequence bool // sequence numbers are not checked

	// The writer's.
	out  []byte
	sent uint32 // the last sequence number
}

func newTransport(conn net.Conn, writeTimeout time.Duration) transport {
	return transport{conn: conn, readAhead: 4 << 10, writeTimeout: writeTimeout, receiveSize: minChunk, sendSize: minChunk}
}

// part is what a chunk carries of a message. Its body holds until the next
// chunk is read.
type part struct {
	requestID uint32
	body      []byte
}

// readChunk returns a chunk of one of the given kinds, which holds until the
// next is read. An error of the protocol wraps a ua.StatusCode, and one of the
// connection does not.
func (t *transport) readChunk(kinds ...string) (kind string, chunk []byte, err error) {
	if err := t.fill(chunkHeader); err != nil {
		return "", nil, err
	}
	header := t.unread[:chunkHeader]
	i := slices.IndexFunc(kinds, func(kind string) bool { return kind == string(header[:4]) })
	size := binary.LittleEndian.Uint32(header[4:])
	switch {
	case i < 0:
		return "", nil, fmt.Errorf("%q begins no OPC UA message that is due: %w", header, ua.StatusBadTCPMessageTypeInvalid)
	case size > uint32(t.receiveSize+overshoot):
		return "", nil, ua.StatusBadTCPMessageTooLarge
	case size < symmetricHeader:
		return "", nil, ua.StatusBadDecodingError
	}
	if err := t.fill(int(size)); err != nil {
		return "", nil, err
	}
	chunk = t.unread[:size:size]
	t.unread = t.unread[size:]
	return kinds[i], chunk, nil
}

// fill reads until n bytes are unread. Beyond a large chunk it takes only the next
// header, so each chunk of a long message needs one read, and is not moved.
func (t *transport) fill(n int) error {
	if len(t.unread) >= n {
		return nil
	}
	size := max(n+chunkHeader, t.readAhead)
	t.buffer = slices.Grow(t.buffer[:0], size)[:size]
	kept := copy(t.buffer, t.unread)
	read, err := io.ReadAtLeast(t.conn, t.buffer[kept:], n-kept)
	t.unread = t.buffer[:kept+read]
	return err
}

// unseal verifies a chunk whose first header bytes are in clear, and checks
// that it is the next in sequence.
func (t *transport) unseal(chunk []byte, header int, keys security.Protector) (part, error) {
	plain, err := keys.Unprotect(chunk, header)
	if err != nil {
		return part{}, err
	}
	r := wire.NewReader(plain)
	sequence := r.Uint32()
	requestID := r.Uint32()
	if r.Err() != nil {
		return part{}, r.Err()
	}
	wrapped := t.received >= lastSequence && sequence < 1024
	if t.hasReceived && !t.anySequence && sequence != t.received+1 && !wrapped {
		return part{}, ua.StatusBadSequenceNumberInvalid
	}
	t.received = sequence
	t.hasReceived = true
	return part{requestID, r.Rest()}, nil
}

// unsealSymmetric is unseal for a chunk that names one of the tokens, and
// returns that one too. A token may be nil.
func (t *transport) unsealSymmetric(chunk []byte, tokens ...*token) (part, *token, error) {
	r := wire.NewReader(chunk[chunkHeader:])
	channelID := r.Uint32()
	tokenID := r.Uint32()
	refusal := ua.StatusBadTCPSecureChannelUnknown
	for _, candidate := range tokens {
		if candidate == nil || candidate.channelID != channelID {
			continue
		}
		if candidate.id == tokenID && !time.Now().After(candidate.acceptedUntil) {
			p, err := t.unseal(chunk, symmetricHeader, candidate.keys)
			return p, candidate, err
		}
		refusal = ua.StatusBadSecureChannelTokenUnknown
	}
	return part{}, nil, refusal
}

// begin starts a chunk in the writer's storage.
func (t *transport) begin(kind string) wire.Writer {
	w := wire.Writer{B: append(t.out[:0], kind...)}
	w.Reserve()
	return w
}

// seal completes the chunk whose clear header is in w, and writes it.
func (t *transport) seal(w wire.Writer, keys security.Protector, requestID uint32, body Message) (err error) {
	header := len(w.B)
	t.sent++
	if t.sent > lastSequence+1 {
		t.sent = 1
	}
	w.Uint32(t.sent)
	w.Uint32(requestID)
	for _, piece := range body {
		w.B = append(w.B, piece...)
	}
	t.out, err = keys.Protect(w.B, header)
	if err != nil {
		return err
	}
	if err := t.conn.SetWriteDeadline(time.Now().Add(t.writeTimeout)); err != nil {
		return err
	}
	_, err = t.conn.Write(t.out)
	return err
}

// writeMessage cuts a message into chunks, the last of which has the given
// kind. It asks for the token before each, as a slow peer can outlast one.
func (t *transport) writeMessage(last string, requestID uint32, message Message, sendingToken func() *token) error {
	for kind := kindIntermediate; kind == kindIntermediate; {
		body := message.cut(t.room())
		if message.Len() == 0 {
			kind = last
		}
		used := sendingToken()
		w := t.begin(kind)
		w.Uint32(used.channelID)
		w.Uint32(used.id)
		if err := t.seal(w, used.keys, requestID, body); err != nil {
			return err
		}
	}
	return nil
}

// room returns how much of a message fits one chunk under any policy.
func (t *transport) room() int {
	const block = 16
	return (t.sendSize-symmetricHeader)/block*block - sequenceHeader - security.MaxSymmetricOverhead
}

package encode

import (
	"encoding/binary"
	"io"
	"math"

	"swarf/encode/internal/ipc"
)

// Stream joins one table's messages, as an Encoder made them, into a single
// Arrow IPC stream. Each record batch comes with dictionaries that replace
// those before.
type Stream struct{ w io.Writer }

// NewStream writes a table's schema to w.
func (c *Codec) NewStream(w io.Writer, table string) (*Stream, error) {
	_, err := w.Write(c.schemas[table].Message)
	return &Stream{w}, err
}

// Write adds a message's rows.
func (s *Stream) Write(message []byte) error {
	_, err := s.w.Write(message[schemaLength(message) : len(message)-len(ipc.EndMarker)])
	return err
}

// Close ends the stream and leaves its writer open.
func (s *Stream) Close() error {
	_, err := io.WriteString(s.w, ipc.EndMarker)
	return err
}

// schemaLength returns how many bytes a message's schema says that it takes.
func schemaLength(message []byte) int {
	if len(message) < 8 {
		return math.MaxInt
	}
	return 8 + int(binary.LittleEndian.Uint32(message[4:]))
}

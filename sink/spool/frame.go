package spool

import (
	"encoding/binary"
	"errors"
	"fmt"

	"swarf/sink/internal/crc"
)

// Every file of the spool is a series of frames. doc.go has the layout.
const (
	magic      = "sw"
	version    = 2 // of a compressed frame; the others have 1
	headerSize = 16
	maxBody    = 1 << 30
)

type kind byte

const (
	kindSnapshot  kind = 1 + iota // a source's label and whole state
	kindReady                     // the end of a segment's snapshots
	kindCommit                    // a source's label, state changes and messages
	kindMark                      // the label again, to name a commit that is damaged
	kindCursor                    // how far the reader has come
	kindHeld                      // messages that are set aside
	kindPositions                 // where the sources have stood

	compressed kind = 0x80 // is added to a kind
)

var (
	errShort   = errors.New("the frame is cut short")
	errDamaged = errors.New("the frame is damaged")
)

type frame struct {
	kind   kind
	offset int64 // in the log
	size   int   // with the header
	body   []byte
	sum    uint32 // that body should have

	compressed bool
}

func (f frame) end() int64 { return f.offset + int64(f.size) }

// headerSum ties a header to its place, so that a frame inside a user's text,
// or one left over from a deleted file, is never taken for ours.
func headerSum(header []byte, offset int64) uint32 {
	return crc.Update(uint32(offset)^uint32(offset>>32), header[:12])
}

func putHeader(header []byte, k kind, offset int64, length int, bodySum uint32) {
	copy(header, magic)
	header[2] = 1
	if k&compressed != 0 {
		header[2] = version
	}
	header[3] = byte(k)
	binary.LittleEndian.PutUint32(header[4:], uint32(length))
	binary.LittleEndian.PutUint32(header[8:], bodySum)
	binary.LittleEndian.PutUint32(header[12:], headerSum(header, offset))
}

// appendFrame appends a frame that will lie at offset.
func appendFrame(b []byte, k kind, offset int64, body []byte) []byte {
	start := len(b)
	b = append(b, make([]byte, headerSize)...)
	putHeader(b[start:], k, offset, len(body), crc.Update(0, body))
	return append(b, body...)
}

// parseFrame reads the frame that begins b, which lies at offset. With
// errShort or errDamaged, size is how much to read or to skip.
func parseFrame(b []byte, offset int64) (frame, error) {
	f, err := parseHeader(b, offset)
	if err == nil && crc.Update(0, f.body) != f.sum {
		err = errDamaged
	}
	return f, err
}

// parseHeader is parseFrame without the check of the body.
func parseHeader(b []byte, offset int64) (frame, error) {
	if len(b) < headerSize {
		return frame{size: headerSize}, errShort
	}
	length := binary.LittleEndian.Uint32(b[4:])
	if string(b[:2]) != magic || length > maxBody || binary.LittleEndian.Uint32(b[12:]) != headerSum(b, offset) {
		return frame{size: 1}, errDamaged
	}
	if b[2] < 1 || b[2] > version {
		return frame{}, fmt.Errorf("it has format version %d and this swarf reads up to version %d: drain it with the swarf that wrote it", b[2], version)
	}
	f := frame{kind: kind(b[3]) &^ compressed, compressed: kind(b[3])&compressed != 0, offset: offset, size: headerSize + int(length)}
	if len(b) < f.size {
		return f, errShort
	}
	f.body = b[headerSize:f.size]
	f.sum = binary.LittleEndian.Uint32(b[8:])
	return f, nil
}

package spool

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"swarf/internal/durable"
)

const (
	segmentSuffix = ".log"
	damagedSuffix = ".damaged"
	draftName     = "segment.tmp"
)

// span is the part of the log that one segment file holds, or should hold.
type span struct{ base, end int64 }

func segmentPath(dir string, base int64) string {
	return filepath.Join(dir, fmt.Sprintf("%020d%s", base, segmentSuffix))
}

// listSegments returns the log offset at which each segment begins, in order.
func listSegments(dir string) ([]int64, error) {
	files, err := os.ReadDir(dir)
	var bases []int64
	for _, file := range files {
		digits, ok := strings.CutSuffix(file.Name(), segmentSuffix)
		if base, err := strconv.ParseUint(digits, 10, 63); ok && err == nil && len(digits) == 20 {
			bases = append(bases, int64(base))
		}
	}
	return bases, err
}

// createSegment writes a segment that begins with every source's state, so
// that no older segment is needed to restore it. It returns the size, and
// what the states have before compression.
func (s *Spool) createSegment(base int64) (size, plainSize int64, err error) {
	draft := filepath.Join(s.dir, draftName)
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return 0, 0, err
	}
	defer os.Remove(draft)
	out := bufio.NewWriterSize(io.NewOffsetWriter(diskFile{s, file}, 0), 64<<10)
	var body, framed []byte
	var z compressor
	put := func(k kind, body []byte) {
		framed = appendFrame(framed[:0], k, base+size, body)
		size += int64(len(framed))
		_, _ = out.Write(framed) // Flush reports the error
	}
	for range 2 { // either copy will do
		for name, src := range s.sources {
			var k kind
			body, k = z.appendSnapshot(body[:0], name, src)
			put(k, body)
			plainSize += int64(len(z.plain))
		}
	}
	put(kindReady, nil)
	if err := errors.Join(out.Flush(), s.syncData(file), file.Close()); err != nil {
		return 0, 0, err
	}
	return size, plainSize, durable.Rename(draft, segmentPath(s.dir, base))
}

// diskFile writes to a file through the spool's writeAt.
type diskFile struct {
	spool *Spool
	file  *os.File
}

func (f diskFile) WriteAt(b []byte, offset int64) (int, error) {
	return f.spool.writeAt(f.file, b, offset)
}

// readSegment fills b from the log at offset. What the file lacks, or the
// disk cannot read, comes as zeros and so counts as damage.
func readSegment(dir string, base int64, b []byte, offset int64) error {
	file, err := os.Open(segmentPath(dir, base))
	if errors.Is(err, fs.ErrNotExist) {
		clear(b)
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	const sector = 4096
	for at := offset - base; len(b) > 0; {
		n, err := file.ReadAt(b, at)
		switch {
		case errors.Is(err, io.EOF):
			clear(b[n:])
			return nil
		case isUnreadable(err):
			unreadable := min(len(b)-n, sector-int((at+int64(n))%sector))
			clear(b[n : n+unreadable])
			n += unreadable
		case err != nil:
			return err
		}
		b = b[n:]
		at += int64(n)
	}
	return nil
}

// scanner walks through the intact frames of one segment.
type scanner struct {
	dir string
	span
	offset  int64  // of the first byte of pending
	pending []byte // read and not yet parsed
	buffer  []byte
}

// next returns the next intact frame, which is valid until the next call, or
// io.EOF. A frame that does not begin where the last ended follows damage.
func (s *scanner) next() (frame, error) {
	for {
		f, err := parseFrame(s.pending, s.offset)
		switch {
		case errors.Is(err, errShort):
			if s.offset+int64(f.size) > s.end {
				return frame{}, io.EOF
			}
			size := int(min(int64(max(f.size, 256<<10)), s.end-s.offset))
			s.buffer = slices.Grow(s.buffer[:0], size)[:size]
			s.pending = s.buffer
			if err := readSegment(s.dir, s.base, s.pending, s.offset); err != nil {
				return frame{}, err
			}
		case errors.Is(err, errDamaged):
			s.skip(f.size)
		case err != nil:
			return frame{}, err
		default:
			s.skip(f.size)
			return f, nil
		}
	}
}

func (s *scanner) skip(n int) {
	s.pending = s.pending[n:]
	s.offset += int64(n)
}

// scan calls visit with each intact frame of a segment from offset on, and its
// record, until visit returns false.
func scan(dir string, segment span, offset int64, visit func(frame, *record) bool) error {
	s := scanner{dir: dir, span: segment, offset: offset}
	var r record
	for {
		r.expanded = r.expanded[:0]
		f, err := s.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = r.decode(f)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", segmentPath(dir, segment.base), err)
		}
		if !visit(f, &r) {
			return nil
		}
	}
}

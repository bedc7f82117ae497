// Package multipart splits an agent's streamed response into documents.
//
// mime/multipart hands a part on only once the next boundary has come, which
// an agent sends with its next document. This reader goes by Content-Length,
// and so delivers each part as soon as its last byte arrives.
package multipart

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync"

	"swarf/ingest/internal/document"
)

const (
	// maxFraming bounds what may stand between two documents.
	maxFraming = 64 << 10
	// A buffer starts at minBuffer, grows to need, and is given up after a
	// document over keptBuffer.
	minBuffer  = 4 << 10
	keptBuffer = 16 << 20
	// sharedBuffer is the largest that a reader does without while it waits.
	sharedBuffer = 64 << 10
	// trustedAfter is how much of a huge part must come before room is made for all
	// of it. Growing step by step would leave as much again as garbage.
	trustedAfter = 4 << 20
)

// ErrFraming is wrapped by the error for a stream that is not multipart.
var ErrFraming = errors.New("malformed multipart stream")

// ErrCutShort is wrapped by the error for a stream that ends inside a part.
var ErrCutShort = errors.New("the document is cut short")

// spareBuffers holds a *[]byte for each reader that is at work. Most streams wait
// nearly all the time, so a thousand share a few, and find those in the cache.
var spareBuffers = sync.Pool{New: func() any { return new(make([]byte, 0, minBuffer)) }}

// Reader reads the parts of one stream.
type Reader struct {
	from      io.Reader
	err       error  // of the last read
	delimiter []byte // "--" and the boundary
	buf       []byte // buf[start:] is read and not yet used
	start     int
	borrowed  *[]byte  // carries buf back to spareBuffers; nil while there is none
	first     [16]byte // what ends a wait
}

// NewReader returns a reader of the parts in r. An empty boundary is taken from
// the first line that begins with two hyphens.
func NewReader(r io.Reader, boundary string) *Reader {
	m := &Reader{from: r}
	if boundary != "" {
		m.delimiter = []byte("--" + boundary)
	}
	return m
}

// Next returns the next part's body, which lasts until the next call. The error
// is io.EOF between parts, and document.ErrTooLarge for one over the limit.
func (r *Reader) Next() ([]byte, error) {
	if cap(r.buf) > keptBuffer {
		r.buf = bytes.Clone(r.buf[r.start:])
		r.start = 0
	}
	if err := r.findBoundary(); err != nil {
		return nil, err
	}
	length, err := r.readHeaders()
	switch {
	case err != nil:
		return nil, err
	case length < 0:
		return r.readUnmeasured()
	case length > document.MaxBytes:
		return nil, document.ErrTooLarge
	}
	for len(r.buf)-r.start < int(length) {
		if err := r.fill(int(length)); err != nil {
			return nil, r.cutShort(err)
		}
	}
	return r.take(int(length)), nil
}

func (r *Reader) take(n int) []byte {
	r.start += n
	return r.buf[r.start-n : r.start]
}

func (r *Reader) cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w after %d bytes", ErrCutShort, len(r.buf)-r.start)
	}
	return err
}

// fill reads more. need is how many unused bytes the caller wants, or 0.
func (r *Reader) fill(need int) error {
	if r.err != nil {
		return r.err
	}
	unused := r.buf[r.start:]
	switch {
	case len(unused) == 0 && cap(r.buf) <= sharedBuffer:
		return r.await()
	case len(unused) == cap(r.buf):
		// Grow with what arrives, until that makes the stated length credible.
		size := max(minBuffer, 2*len(unused))
		if need > keptBuffer && len(unused) >= trustedAfter {
			size = need + minBuffer
		} else if need > size {
			size = min(2*size, need+need/4)
		}
		r.buf = append(make([]byte, 0, size), unused...)
		r.start = 0
	case len(unused) == 0 || len(r.buf) == cap(r.buf) || r.start > 0 && r.start+need > cap(r.buf):
		r.buf = append(r.buf[:0], unused...)
		r.start = 0
	}
	end := cap(r.buf)
	if need > 0 {
		// What is read past this part has to be moved, so take little of it.
		end = min(end, r.start+need+minBuffer)
	} else {
		end = min(end, len(r.buf)+max(minBuffer, len(unused)))
	}
	n, err := r.from.Read(r.buf[len(r.buf):end])
	r.buf = r.buf[:len(r.buf)+n]
	r.err = err
	if n > 0 {
		return nil
	}
	return err
}

// await is fill for a buffer that is used up. It holds none until bytes come.
func (r *Reader) await() error {
	if r.borrowed != nil {
		*r.borrowed = r.buf[:0]
		spareBuffers.Put(r.borrowed)
	}
	r.borrowed = nil
	r.buf = nil
	r.start = 0
	n, err := r.from.Read(r.first[:])
	r.err = err
	if n == 0 {
		return err
	}
	r.borrowed = spareBuffers.Get().(*[]byte)
	r.buf = *r.borrowed
	r.buf = append(r.buf, r.first[:n]...)
	return nil
}

// line returns the next line without the white space around it, and takes its
// length from budget.
func (r *Reader) line(budget *int) ([]byte, error) {
	for searched := 0; ; {
		unused := r.buf[r.start:]
		if i := bytes.IndexByte(unused[searched:], '\n'); i >= 0 && searched+i < *budget {
			*budget -= searched + i + 1
			return bytes.TrimSpace(r.take(searched + i + 1)), nil
		}
		searched = len(unused)
		if searched >= *budget {
			return nil, fmt.Errorf("%w: no part begins within %d bytes, near %.40q", ErrFraming, maxFraming, unused)
		}
		if err := r.fill(0); err != nil {
			return nil, err
		}
	}
}

func (r *Reader) findBoundary() error {
	for budget := maxFraming; ; {
		line, err := r.line(&budget)
		if err != nil {
			return err
		}
		if r.delimiter == nil && bytes.HasPrefix(line, []byte("--")) {
			r.delimiter = bytes.Clone(line)
		}
		// Some agents count the two hyphens as part of the boundary.
		if len(r.delimiter) > 2 && bytes.HasSuffix(line, r.delimiter[2:]) {
			return nil
		}
	}
}

// readHeaders returns the part's Content-Length, or -1.
func (r *Reader) readHeaders() (int64, error) {
	length := int64(-1)
	for budget := maxFraming; ; {
		line, err := r.line(&budget)
		if err != nil || len(line) == 0 {
			return length, r.cutShort(err)
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		if bytes.EqualFold(bytes.TrimSpace(name), []byte("Content-Length")) {
			length, err = strconv.ParseInt(string(bytes.TrimSpace(value)), 10, 64)
			if err != nil || length < 0 {
				return 0, fmt.Errorf("%w: a part's header is %.60q", ErrFraming, line)
			}
		}
	}
}

// readUnmeasured reads a part that states no length, up to the next boundary
// or the end of the stream.
func (r *Reader) readUnmeasured() ([]byte, error) {
	end := append([]byte("\n"), r.delimiter...)
	for searched := 0; ; {
		unused := r.buf[r.start:]
		if i := bytes.Index(unused[searched:], end); i >= 0 {
			return r.take(searched + i + 1), nil
		}
		searched = max(0, len(unused)-len(end))
		if searched > document.MaxBytes {
			return nil, document.ErrTooLarge
		}
		if err := r.fill(0); errors.Is(err, io.EOF) && len(unused) > 0 {
			return r.take(len(unused)), nil
		} else if err != nil {
			return nil, r.cutShort(err)
		}
	}
}

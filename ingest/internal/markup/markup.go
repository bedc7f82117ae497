// Package markup scans XML and JSON held in memory, without allocating, and
// builds small trees from either. It knows nothing of MTConnect's elements.
//
// Both scanners keep their first error and then act as if the document had
// ended, so a caller may check Err once, at the end.
package markup

import (
	"bytes"
	"fmt"
	"strings"
)

// MaxDepth is the deepest nesting that is read.
const MaxDepth = 128

// SyntaxError says where and why a document cannot be read.
type SyntaxError struct {
	Line, Column int // from 1; the column counts bytes
	Cause        string
	Near         string
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("line %d, column %d: %s, near %q", e.Line, e.Column, e.Cause, e.Near)
}

// cursor is a place in a document, and the first error met there.
type cursor struct {
	doc []byte
	pos int
	err error
}

// Err returns the first error.
func (c *cursor) Err() error { return c.err }

// Offset returns how many bytes of the document have been passed.
func (c *cursor) Offset() int { return c.pos }

// Fail ends the scan with an error at the present place.
func (c *cursor) Fail(format string, args ...any) { c.failAt(c.pos, format, args...) }

func (c *cursor) failAt(pos int, format string, args ...any) {
	const context = 24
	if c.err == nil {
		pos = min(pos, len(c.doc))
		before := c.doc[:pos]
		near := c.doc[max(0, pos-context):min(len(c.doc), pos+context)]
		c.err = &SyntaxError{
			Line:   1 + bytes.Count(before, []byte("\n")),
			Column: pos - bytes.LastIndexByte(before, '\n'),
			Cause:  fmt.Sprintf(format, args...),
			Near:   strings.ToValidUTF8(string(near), ""),
		}
	}
	c.pos = len(c.doc)
}

// expected fails because what stands at pos is not what.
func (c *cursor) expected(pos int, what string) {
	if pos >= len(c.doc) {
		c.failAt(pos, "the document is cut short where %s should follow", what)
		return
	}
	c.failAt(pos, "expected %s", what)
}

func (c *cursor) tooDeep() { c.Fail("nesting is over the limit of %d levels", MaxDepth) }

// skipSpace takes every control character for white space.
func skipSpace(doc []byte, i int) int {
	for i < len(doc) && doc[i] <= ' ' {
		i++
	}
	return i
}

// TrimLeft drops the white space before text.
func TrimLeft(text []byte) []byte { return text[skipSpace(text, 0):] }

// Trim drops the white space around text.
func Trim(text []byte) []byte {
	text = TrimLeft(text)
	for len(text) > 0 && text[len(text)-1] <= ' ' {
		text = text[:len(text)-1]
	}
	return text
}

// Local drops a name's namespace prefix.
func Local(name []byte) []byte { return name[bytes.IndexByte(name, ':')+1:] }

// Attr is an attribute of an XML element, or a JSON member that stands for one.
type Attr struct {
	Name, Value []byte
}

// finder finds one byte that is rare in most documents, and searches each
// stretch of a document only once.
type finder struct{ next int } // the byte does not occur from the last start up to here

// lookAhead is how far a finder searches beyond what it is asked. What has a Shape
// is never asked for.
const lookAhead = 512

// in reports whether c occurs in doc[start:end]. start must never decrease.
func (f *finder) in(doc []byte, c byte, start, end int) bool {
	return f.next < end && f.search(doc, c, start, end) < end
}

func (f *finder) search(doc []byte, c byte, start, end int) int {
	start = max(start, f.next)
	f.next = min(len(doc), end+lookAhead)
	if i := bytes.IndexByte(doc[start:f.next], c); i >= 0 {
		f.next = start + i
	}
	return f.next
}

package markup

import "bytes"

// Shape is how an element that holds only text is written, with that text and two
// of its attributes' values left open. A document that repeats one element many
// times is read faster by comparing it with its shape than by scanning each
// attribute. It lasts until the scanner's next Reset.
type Shape struct {
	Name               []byte
	Head, Middle, Tail []byte // of the start tag: before, between and after the values, quotes included
	EndTag             []byte
	Swapped            bool // the second value comes first
}

// Shape returns the shape of the element just entered, given two of its
// attributes' values. It reports false if that element cannot have one.
func (s *XML) Shape(first, second []byte) (Shape, bool) {
	start, _ := s.offset(s.Name)
	a, okA := s.offset(first)
	b, okB := s.offset(second)
	endTag := s.nextEndTag()
	if !okA || !okB || a == b || endTag == nil {
		return Shape{}, false
	}
	swapped := b < a
	if swapped {
		a, b = b, a
		first, second = second, first
	}
	return Shape{s.Name, s.doc[start-1 : a], s.doc[a+len(first) : b], s.doc[b+len(second) : s.pos], endTag, swapped}, true
}

// nextEndTag returns the end tag of the element just entered, if that is the next
// tag and has no white space.
func (s *XML) nextEndTag() []byte {
	at := bytes.IndexByte(s.doc[s.pos:], '<')
	if at < 0 || s.selfClosed {
		return nil
	}
	rest := s.doc[s.pos+at:]
	n := len("</") + len(s.Name)
	if len(rest) <= n || rest[1] != '/' || rest[n] != '>' || string(rest[2:n]) != string(s.Name) {
		return nil
	}
	return rest[:n+1]
}

// offset returns where a slice begins in the document, if it is part of it.
func (s *XML) offset(part []byte) (int, bool) {
	i := cap(s.doc) - cap(part)
	return i, len(part) > 0 && i >= 0 && i < len(s.doc) && &s.doc[i] == &part[0]
}

// Ahead returns the document from the present element's next child on, for a caller
// that compares it with a shape.
func (s *XML) Ahead() []byte {
	if s.selfClosed {
		return nil
	}
	return s.doc[skipSpace(s.doc, s.pos):]
}

// PassTo moves over whole children to rest, which is what is left of Ahead's result.
func (s *XML) PassTo(rest []byte) { s.pos = len(s.doc) - len(rest) }

// LiteralText returns the text before the next tag. It reports false if there is
// no tag, or if the text has a reference or line end to resolve.
func LiteralText(doc []byte) (text []byte, ok bool) {
	n := bytes.IndexByte(doc, '<')
	if n < 0 {
		return nil, false
	}
	text = doc[:n]
	return text, bytes.IndexByte(text, '&') < 0 && bytes.IndexByte(text, '\r') < 0
}

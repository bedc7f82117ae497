package markup

import "bytes"

// XML scans a document element by element. The slices that it gives last until
// the next Reset.
//
// It forgives what loses nothing, such as a bare ampersand or a control
// character in text. It expands no entity but XML's own five.
type XML struct {
	cursor
	// Name, with its prefix, and Attrs are those of the element last entered.
	// The next element reuses Attrs.
	Name  []byte
	Attrs []Attr

	open          [][]byte // names of the elements entered and not left
	selfClosed    bool     // the innermost has no end tag
	amp, carriage finder
	decoded       []byte // backs text that differs from the document's bytes
}

// Reset starts on a document.
func (s *XML) Reset(doc []byte) {
	*s = XML{cursor: cursor{doc: doc}, Attrs: s.Attrs[:0], open: s.open[:0], decoded: s.decoded[:0]}
}

// Room is storage for a scanner, enough for nearly any document.
type Room struct {
	attrs [24]Attr
	open  [12][]byte
}

// Use has the scanner work in room, or with nil let go of that. Call it between documents.
func (s *XML) Use(room *Room) {
	s.Attrs = nil
	s.open = nil
	if room != nil {
		s.Attrs = room.attrs[:0]
		s.open = room.open[:0]
	}
}

// Child enters the next child of the present element, or the root at first.
// If there is none it leaves the present element and reports false.
func (s *XML) Child() bool {
	if s.selfClosed {
		s.leave()
		return false
	}
	for s.findTag() {
		if c := s.doc[s.pos+1]; c != '!' && c != '?' {
			return s.tag()
		}
		s.aside()
	}
	return false
}

// Content is Child, and also returns the text that it passes on the way.
func (s *XML) Content() (text []byte, child bool) {
	if s.selfClosed {
		s.leave()
		return nil, false
	}
	start := s.pos
	if !s.findTag() {
		return nil, false
	}
	if c := s.doc[s.pos+1]; c != '!' && c != '?' {
		text = s.text(start, s.pos)
		return text, s.tag()
	}
	return s.mixedContent(start)
}

// mixedContent joins text that comments or CDATA sections interrupt.
func (s *XML) mixedContent(start int) (text []byte, child bool) {
	first := len(s.decoded)
	for {
		s.decoded = appendUnescaped(s.decoded, s.doc[start:s.pos], true)
		if c := s.doc[s.pos+1]; c != '!' && c != '?' {
			text = s.decoded[first:]
			return text, s.tag()
		}
		s.decoded = appendUnescaped(s.decoded, s.aside(), false)
		start = s.pos
		if !s.findTag() {
			return nil, false
		}
	}
}

// Skip leaves the present element.
func (s *XML) Skip() {
	for depth := len(s.open); depth > 0 && len(s.open) >= depth && s.err == nil; {
		s.Child()
	}
}

// Attr returns the value of an attribute of the element last entered, or nil.
func (s *XML) Attr(name string) []byte {
	for _, a := range s.Attrs {
		if string(a.Name) == name {
			return a.Value
		}
	}
	return nil
}

// TagOffset returns where the start tag of the element last entered begins.
func (s *XML) TagOffset() int {
	name, _ := s.offset(s.Name)
	return name - len("<")
}

// End checks that nothing but comments follows the root, and returns Err.
func (s *XML) End() error {
	for s.pos = skipSpace(s.doc, s.pos); s.pos < len(s.doc); s.pos = skipSpace(s.doc, s.pos) {
		if !s.at("<!--") && !s.at("<?") {
			s.Fail("more follows the end of the document")
			break
		}
		s.aside()
	}
	return s.err
}

func (s *XML) at(prefix string) bool { return bytes.HasPrefix(s.doc[s.pos:], []byte(prefix)) }

func (s *XML) leave() {
	s.open = s.open[:len(s.open)-1]
	s.selfClosed = false
}

// findTag moves to the next "<", and makes sure that a byte follows it.
func (s *XML) findTag() bool {
	rest := s.doc[s.pos:]
	if len(rest) > 1 && rest[0] == '<' {
		return true
	}
	if i := bytes.IndexByte(rest, '<'); i >= 0 && i+1 < len(rest) {
		s.pos += i
		return true
	}
	if len(s.open) == 0 {
		s.failAt(len(s.doc), "the document has no element")
	} else {
		s.failAt(len(s.doc), "the document is cut short inside <%.64s>", s.open[len(s.open)-1])
	}
	return false
}

// tag reads a start tag and reports true, or an end tag.
func (s *XML) tag() bool {
	if s.doc[s.pos+1] == '/' {
		s.endTag()
		return false
	}
	doc := s.doc
	start := s.pos + 1
	i := nameEnd(doc, start)
	if i == start {
		s.expected(i, "an element's name")
		return false
	}
	if len(s.open) == MaxDepth {
		s.tooDeep()
		return false
	}
	s.Name = doc[start:i]
	s.Attrs = s.Attrs[:0]
	s.open = append(s.open, s.Name)
	for i = skipSpace(doc, i); i < len(doc) && inName[doc[i]]; {
		i = skipSpace(doc, s.attribute(i))
	}
	switch {
	case i < len(doc) && doc[i] == '>':
		s.pos = i + 1
	case i+1 < len(doc) && doc[i] == '/' && doc[i+1] == '>':
		s.pos = i + 2
		s.selfClosed = true
	default:
		s.expected(i, `an attribute or ">"`)
		return false
	}
	return true
}

// attribute reads the attribute at start and returns where it ends.
func (s *XML) attribute(start int) int {
	doc := s.doc
	end := nameEnd(doc, start)
	i := skipSpace(doc, end)
	if i == len(doc) || doc[i] != '=' {
		s.expected(i, `"="`)
		return len(doc)
	}
	i = skipSpace(doc, i+1)
	if i == len(doc) || doc[i] != '"' && doc[i] != '\'' {
		s.expected(i, "a quoted value")
		return len(doc)
	}
	n := bytes.IndexByte(doc[i+1:], doc[i])
	if n < 0 {
		s.expected(len(doc), "a closing quote")
		return len(doc)
	}
	s.Attrs = append(s.Attrs, Attr{doc[start:end], s.text(i+1, i+1+n)})
	return i + n + 2
}

func (s *XML) endTag() {
	if len(s.open) == 0 {
		s.Fail("an end tag closes no element")
		return
	}
	name := s.open[len(s.open)-1]
	rest := s.doc[s.pos+2:]
	if len(rest) > len(name) && string(rest[:len(name)]) == string(name) {
		if i := skipSpace(rest, len(name)); i < len(rest) && rest[i] == '>' {
			s.pos += 2 + i + 1
			s.leave()
			return
		}
	}
	if bytes.IndexByte(rest, '>') < 0 {
		s.pos = len(s.doc)
	}
	s.expected(s.pos, "</"+string(name[:min(len(name), 64)])+">")
}

// aside passes a comment, instruction, declaration or CDATA section, and
// returns the text of the last.
func (s *XML) aside() (cdata []byte) {
	switch {
	case s.at("<![CDATA["):
		return s.enclosed("<![CDATA[", "]]>")
	case s.at("<!--"):
		s.enclosed("<!--", "-->")
	case s.at("<?"):
		s.enclosed("<?", "?>")
	default:
		start := s.pos
		if bytes.ContainsAny(s.enclosed("<!", ">"), "[<") {
			s.failAt(start, "a DTD is never expanded: remove the DOCTYPE and its entities")
		}
	}
	return nil
}

func (s *XML) enclosed(opener, closer string) []byte {
	inside, _, found := bytes.Cut(s.doc[s.pos+len(opener):], []byte(closer))
	if !found {
		s.Fail("the document is cut short: this %s has no %s", opener, closer)
		return nil
	}
	s.pos += len(opener) + len(inside) + len(closer)
	return inside
}

// text returns doc[start:end] with its references and line ends resolved.
func (s *XML) text(start, end int) []byte {
	if s.isLiteral(start, end) {
		return s.doc[start:end]
	}
	first := len(s.decoded)
	s.decoded = appendUnescaped(s.decoded, s.doc[start:end], true)
	return s.decoded[first:]
}

// isLiteral reports whether doc[start:end] has nothing to resolve.
func (s *XML) isLiteral(start, end int) bool {
	return !s.amp.in(s.doc, '&', start, end) && !s.carriage.in(s.doc, '\r', start, end)
}

func nameEnd(doc []byte, i int) int {
	for i < len(doc) && inName[doc[i]] {
		i++
	}
	return i
}

// inName holds the bytes that may be part of a name.
var inName = func() (in [256]bool) {
	for c := range in {
		letter := c|0x20 >= 'a' && c|0x20 <= 'z'
		in[c] = letter || c >= '0' && c <= ':' || c == '_' || c == '-' || c == '.' || c >= 0x80
	}
	return in
}()

package markup

import (
	"iter"
	"strings"
)

// maxNodes bounds a tree's memory. It leaves 20 elements for each item of the
// largest model.
const maxNodes = 2_000_000

// MaxShort is the length in bytes at which a tree's names and texts are cut, so
// that a model's texts always fit the rows that repeat them.
const MaxShort = 4 << 10

// Short returns text trimmed, and cut at MaxShort between characters.
func Short(text []byte) string {
	if len(text) > MaxShort {
		text = Trim(text)
		if len(text) > MaxShort {
			return strings.ToValidUTF8(string(text[:MaxShort]), "")
		}
	}
	return string(Trim(text))
}

// Node is an XML element, or a JSON object read as the element it stands for.
type Node struct {
	Name     string // without a prefix
	Text     string // trimmed
	Children []*Node
	Cut      bool // its text or an attribute was over MaxShort
	attrs    []field
}

type field struct{ name, value string }

// short is Short for one of the node's texts.
func (n *Node) short(text []byte) string {
	n.Cut = n.Cut || len(Trim(text)) > MaxShort
	return Short(text)
}

// Get returns an attribute, or else the text of a child, as JSON does not tell
// the two apart. Like the other methods it works on a nil node.
func (n *Node) Get(name string) string {
	if n == nil {
		return ""
	}
	for _, a := range n.attrs {
		if a.name == name {
			return a.value
		}
	}
	if c := n.Child(name); c != nil {
		return c.Text
	}
	return ""
}

// Child returns the first child of that name, or nil.
func (n *Node) Child(name string) *Node {
	for c := range n.All() {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// All yields the children.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		for i := 0; n != nil && i < len(n.Children) && yield(n.Children[i]); {
			i++
		}
	}
}

// IsXML reports whether a document begins as XML does.
func IsXML(doc []byte) bool { return begins(doc, '<') }

// IsJSON reports whether a document begins as a JSON object does.
func IsJSON(doc []byte) bool { return begins(doc, '{') }

func begins(doc []byte, c byte) bool {
	i := skipSpace(doc, 0)
	return i < len(doc) && doc[i] == c
}

// Parse returns the root element of an XML document, or of a JSON one, where
// that is the outermost object's first member with a capital initial.
func Parse(doc []byte) (*Node, error) { return new(Builder).Parse(doc) }

// Builder builds trees in storage that can serve again.
type Builder struct {
	count  int // of the tree's nodes
	xml    XML
	nodes  block[Node]
	fields block[field]
	words  map[string]string // the short texts so far
}

// Parse is as the function. The tree lasts until Reset, and its strings for ever.
func (b *Builder) Parse(doc []byte) (*Node, error) {
	b.count = 0
	if IsJSON(doc) {
		var s JSON
		s.Reset(doc)
		outer := b.object(&s, "")
		for c := range outer.All() {
			if isElementName(c.Name) {
				return c, s.End()
			}
		}
		return outer, s.End()
	}
	s := &b.xml
	s.Reset(doc)
	if !s.Child() {
		return nil, s.Err()
	}
	root := b.element(s)
	return root, s.End()
}

// Reset ends the trees so far. It keeps as much storage as an ordinary model needs.
func (b *Builder) Reset() {
	b.xml = XML{}
	b.nodes.reset()
	b.fields.reset()
	if len(b.words) > maxBlock {
		b.words = nil
	}
	clear(b.words)
}

// block hands out values that were allocated together.
type block[T any] []T

// maxBlock is the most values that are allocated before they are needed.
const maxBlock = 4096

// take returns n zero values.
func (b *block[T]) take(n int) []T {
	if n > maxBlock {
		return make([]T, n)
	}
	if len(*b)+n > cap(*b) {
		*b = make([]T, 0, min(2*cap(*b)+n, maxBlock))
	}
	start := len(*b)
	*b = (*b)[:start+n]
	return (*b)[start : start+n : start+n]
}

func (b *block[T]) reset() {
	clear(*b)
	*b = (*b)[:0]
}

// maxWord is the length up to which equal texts are stored once. A model repeats a few
// names, types and units hundreds of times, and its catalog keeps them.
const maxWord = 32

func (b *Builder) intern(text []byte) string {
	if word, known := b.words[string(text)]; known {
		return word
	}
	word := string(text)
	if len(word) <= maxWord {
		if b.words == nil {
			b.words = map[string]string{}
		}
		b.words[word] = word
	}
	return word
}

func (b *Builder) attribute(n *Node, value []byte) string {
	if len(value) > maxWord {
		return n.short(value)
	}
	return b.intern(Trim(value))
}

func (b *Builder) node(c *cursor, name string) *Node {
	b.count++
	if b.count > maxNodes {
		c.Fail("the document is over the limit of %d elements", maxNodes)
	}
	n := &b.nodes.take(1)[0]
	n.Name = name
	return n
}

// name returns an element's name without its prefix.
func (b *Builder) name(full []byte) string {
	if len(full) > maxWord {
		return Short(Local(full))
	}
	return b.intern(Trim(Local(full)))
}

func (b *Builder) element(s *XML) *Node {
	n := b.node(&s.cursor, b.name(s.Name))
	n.attrs = b.fields.take(len(s.Attrs))
	for i, a := range s.Attrs {
		n.attrs[i] = field{b.intern(a.Name), b.attribute(n, a.Value)}
	}
	var all []byte
	for {
		text, child := s.Content()
		if len(all) == 0 {
			text = TrimLeft(text) // most is only the indent of a child
		}
		all = append(all, text...)
		if !child {
			n.Text = n.short(all)
			return n
		}
		n.Children = append(n.Children, b.element(s))
	}
}

// object reads the next value as an element. A scalar is the element's text.
func (b *Builder) object(s *JSON, name string) *Node {
	n := b.node(&s.cursor, name)
	if s.Peek() != '{' {
		n.Text = n.short(s.Scalar())
		return n
	}
	s.Enter('{')
	for key, ok := s.Key(); ok; key, ok = s.Key() {
		name := b.name(key)
		switch c := s.Peek(); {
		case c == '[':
			n.Children = append(n.Children, b.array(s, name)...)
		case c == '{' || isElementName(name):
			n.Children = append(n.Children, b.object(s, name))
		case name == "value":
			n.Text = n.short(s.Scalar())
		default:
			n.attrs = append(n.attrs, field{string(key), n.short(s.Scalar())})
		}
	}
	return n
}

// array reads "A":[{"B":…},{"C":…}] as one A that holds a B and a C, and any
// other array as one A for each element.
func (b *Builder) array(s *JSON, name string) []*Node {
	var elements, wrapped []*Node
	for in := s.Enter('['); in && s.Element(); {
		e := b.object(s, name)
		elements = append(elements, e)
		if len(e.attrs) == 0 && len(e.Children) == 1 {
			wrapped = append(wrapped, e.Children[0])
		}
	}
	if len(wrapped) == len(elements) {
		return []*Node{{Name: name, Children: wrapped}}
	}
	return elements
}

func isElementName(name string) bool {
	return strings.IndexFunc(name, func(r rune) bool { return r >= 'A' && r <= 'Z' }) == 0
}

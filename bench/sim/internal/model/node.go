package model

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
)

// Node is an XML element. Names keep their prefixes.
type Node struct {
	Name     string
	Attrs    []Attr
	Text     string
	Children []*Node
}

// Attr is an attribute.
type Attr struct{ Name, Value string }

// Element returns a node with attributes, given as name and value in turn.
func Element(name string, attrs ...string) *Node {
	n := &Node{Name: name}
	for pair := range slices.Chunk(attrs, 2) {
		n.Set(pair[0], pair[1])
	}
	return n
}

// Leaf returns a node that holds only text.
func Leaf(name, text string) *Node { return &Node{Name: name, Text: text} }

// With appends children and returns n.
func (n *Node) With(children ...*Node) *Node {
	n.Children = append(n.Children, children...)
	return n
}

// Get returns an attribute's value, or nothing.
func (n *Node) Get(name string) string {
	for _, a := range n.Attrs {
		if a.Name == name {
			return a.Value
		}
	}
	return ""
}

// Set adds or replaces an attribute.
func (n *Node) Set(name, value string) {
	n.Attrs = append(slices.DeleteFunc(n.Attrs, func(a Attr) bool { return a.Name == name }), Attr{name, value})
}

// Under returns the children of the child with that name.
func (n *Node) Under(name string) []*Node {
	for _, child := range n.Children {
		if child.Name == name {
			return child.Children
		}
	}
	return nil
}

// ParseNode reads the root element of an XML document in UTF-8.
func ParseNode(document []byte) (*Node, error) {
	d := xml.NewDecoder(bytes.NewReader(document))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	open := []*Node{{}}
	for {
		token, err := d.RawToken()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("no complete XML element")
		} else if err != nil {
			return nil, err
		}
		top := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			n := &Node{Name: prefixed(t.Name)}
			for _, a := range t.Attr {
				n.Set(prefixed(a.Name), a.Value)
			}
			top.With(n)
			open = append(open, n)
		case xml.CharData:
			top.Text += string(t)
		case xml.EndElement:
			if prefixed(t.Name) != top.Name {
				return nil, errors.New("</" + prefixed(t.Name) + "> closes no open element")
			}
			top.Text = strings.TrimSpace(top.Text)
			if open = open[:len(open)-1]; len(open) == 1 {
				return top, nil
			}
		}
	}
}

func prefixed(name xml.Name) string {
	if name.Space == "" {
		return name.Local
	}
	return name.Space + ":" + name.Local
}

// AppendXML appends the element.
func (n *Node) AppendXML(b []byte) []byte {
	b = append(append(b, '<'), n.Name...)
	for _, a := range n.Attrs {
		b = AppendAttr(b, a.Name, a.Value)
	}
	if n.Text == "" && len(n.Children) == 0 {
		return append(b, "/>"...)
	}
	b = AppendText(append(b, '>'), n.Text)
	for _, child := range n.Children {
		b = child.AppendXML(b)
	}
	return AppendEnd(b, n.Name)
}

// AppendAttr appends a space and an attribute.
func AppendAttr(b []byte, name, value string) []byte {
	b = append(append(append(b, ' '), name...), `="`...)
	return append(AppendText(b, value), '"')
}

// AppendEnd appends an end tag.
func AppendEnd(b []byte, name string) []byte {
	return append(append(append(b, "</"...), name...), '>')
}

// AppendText appends text, escaped for content and for an attribute.
func AppendText(b []byte, text string) []byte {
	for i := range len(text) {
		switch c := text[i]; c {
		case '<':
			b = append(b, "&lt;"...)
		case '>':
			b = append(b, "&gt;"...)
		case '&':
			b = append(b, "&amp;"...)
		case '"':
			b = append(b, "&quot;"...)
		case '\r':
			b = append(b, "&#13;"...)
		default:
			b = append(b, c)
		}
	}
	return b
}

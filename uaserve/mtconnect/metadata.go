package mtconnect

import (
	"strconv"
	"time"

	"github.com/gopcua/opcua/id"

	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// Each of these adds a property unless the model leaves it out. What the
// NodeSet has no place for becomes a property in our namespace, so none is lost.

func (b *builder) text(node *companion.Instance, name, value string) {
	if value != "" {
		b.constant(node, name, id.String, value)
	}
}

func (b *builder) number(node *companion.Instance, name string, value float64) {
	switch {
	case value == 0:
	case node.DataTypeOf(name) == server.Std(id.Float):
		node.Put(name, float32(value))
	default:
		b.constant(node, name, id.Double, value)
	}
}

func (b *builder) constant(node *companion.Instance, name string, dataType uint32, value any) {
	if node.Declares(name) {
		node.Put(name, value)
	} else {
		b.property(node, b.plant.Name(name), server.Node{DataType: server.Std(dataType), Value: value})
	}
}

// property adds one that the node's type does not declare.
func (b *builder) property(node *companion.Instance, name server.Name, n server.Node) {
	n.Name = name
	n.Type = server.Std(id.PropertyType)
	node.AddLeaf(n)
}

// parsed adds the value that a text stands for. If it stands for none, or the
// type has no such property, it adds the text as NAMEText.
func (b *builder) parsed(node *companion.Instance, name, text string, value any, ok bool) {
	if ok && node.Declares(name) {
		node.Put(name, value)
	} else {
		b.text(node, name+"Text", text)
	}
}

func (b *builder) word(node *companion.Instance, name, dataType, text string) {
	if text != "" {
		value, ok := b.enumerated(dataType, text)
		b.parsed(node, name, text, value, ok)
	}
}

func (b *builder) limit(node *companion.Instance, name, text string) {
	value, err := strconv.ParseFloat(text, 32)
	b.parsed(node, name, text, float32(value), err == nil)
}

func (b *builder) date(node *companion.Instance, name, text string) {
	for _, layout := range []string{time.DateOnly, time.DateOnly + "Z07:00", time.RFC3339} {
		if date, err := time.Parse(layout, text); err == nil {
			node.Put(name, date)
			return
		}
	}
	b.text(node, name+"Text", text)
}

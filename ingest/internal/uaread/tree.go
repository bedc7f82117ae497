package uaread

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
)

// Node is a node of a machine, with what only this run of its server knows.
type Node struct {
	*ingest.Node
	Remote         *ua.NodeID // nil for a group
	TypeDefinition *ua.NodeID // may be nil
	Parent, Device *Node
	Below          []*Node

	// Of a variable.
	Value    *ua.DataValue // as read at discovery
	DataType *ua.NodeID
	Metadata map[string]*ua.DataValue // properties such as EngineeringUnits, which are no items
	Units    string
	Decoder  Decoder

	DeclaredInputs []*ua.Argument // of a method

	key  string           // Remote as text
	top  bool             // ids begin anew below it
	byID map[string]*Node // of a device
}

// Tree is what one discovery found. It never changes afterwards.
type Tree struct {
	Devices   []*Node
	Notifiers []*Notifier

	branches []listing
	leaves   []listing // methods, and properties with nothing below them, as the standard has them
	absent   []root    // NodeIds that are configured, and that the server lacks
	skipped  []skipped

	incomplete bool // the server was too busy to list some object
}

// listing is what a node had below it, to notice a change.
type listing struct {
	remote      *ua.NodeID
	fingerprint uint64
}

// skipped is a node that cannot be used.
type skipped struct{ id, cause string }

// Group returns a device that the server has no node for. It takes the name of
// the source. Ids begin anew below each member that is an object.
func Group(members []*Node) *Node {
	return &Node{Node: &ingest.Node{Class: ingest.Object}, Below: members}
}

// Child returns the first node of a name below n, or nil.
func (n *Node) Child(name string) *Node {
	for _, c := range n.Below {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// ByID returns a node of n's device, or nil.
func (n *Node) ByID(id string) *Node { return n.Device.byID[id] }

// Walk visits the nodes below n, parents first.
func (n *Node) Walk(visit func(*Node)) {
	for _, c := range n.Below {
		visit(c)
		c.Walk(visit)
	}
}

// Walk visits the nodes below every device.
func (t *Tree) Walk(visit func(*Node)) {
	for _, device := range t.Devices {
		device.Walk(visit)
	}
}

// sameShape reports whether two discoveries found the same at and below a node. The
// length of an array does not count: it may be another with every value.
func sameShape(a, b *Node) bool {
	own := func(n *Node) ingest.Node {
		public := *n.Node
		public.Length = 0
		public.Children = nil
		return public
	}
	return a.Units == b.Units && reflect.DeepEqual(own(a), own(b)) && slices.EqualFunc(a.Below, b.Below, sameShape)
}

// describesParent reports whether the node is part of its parent's description.
func (n *Node) describesParent() bool {
	switch n.Name {
	case "EngineeringUnits", "EURange", "InstrumentRange", "EnumStrings", "EnumValues", "NodeVersion":
		return n.Class == ingest.Variable && n.Parent.Remote != nil
	}
	return n.Parent.Class == ingest.Method
}

// name gives the devices distinct names, and the nodes below them their ids.
// A device without a name will have the source's.
func (t *Tree) name(layout *Layout, source string) {
	taken := map[string]bool{source: slices.ContainsFunc(t.Devices, func(n *Node) bool { return n.Name == "" })}
	for _, device := range t.Devices {
		name := device.Name
		for n := 2; taken[device.Name]; n++ {
			device.Name = fmt.Sprintf("%s_%d", name, n)
		}
		taken[device.Name] = true
		device.Device = device
		device.byID = map[string]*Node{}
		t.nameBelow(layout, device, "")
	}
}

// nameBelow also links the public halves of the nodes.
func (t *Tree) nameBelow(layout *Layout, n *Node, prefix string) {
	device := n.Device
	kept := n.Below[:0]
	for _, c := range n.Below {
		if c.describesParent() {
			continue
		}
		c.Device = device
		c.ID = prefix + c.Name
		if device.hasID(layout, c.ID) {
			c.ID = n.ID + "." + c.Name
		}
		if device.hasID(layout, c.ID) || c.Name == "" {
			t.skip(c.ID, "another node has the same name, or it has none")
			continue
		}
		device.byID[c.ID] = c
		kept = append(kept, c)
		n.Children = append(n.Children, c.Node)
		c.top = c.top || is(layout.IsTop, c)
		if c.top {
			t.nameBelow(layout, c, "")
		} else {
			t.nameBelow(layout, c, c.ID+".")
		}
	}
	n.Below = kept
}

// hasID also keeps clear of the ids that swarf makes itself.
func (n *Node) hasID(layout *Layout, id string) bool {
	isElement := strings.HasSuffix(id, "]") && n.byID[id[:max(0, strings.LastIndexByte(id, '['))]] != nil
	return n.byID[id] != nil || isElement || is(layout.IsReserved, id)
}

func (t *Tree) skip(id, cause string) { t.skipped = append(t.skipped, skipped{id, cause}) }

// Path names a node in a message, before it has an id.
func (n *Node) Path(separator string) string {
	if n.Parent == nil || n.Parent.Name == "" {
		return n.Name
	}
	return n.Parent.Path(separator) + separator + n.Name
}

// label names a node in a message, with its device if that is not the source's own.
func (n *Node) label() string {
	if n.Device.Name == "" {
		return n.ID
	}
	return n.Device.Name + "/" + n.ID
}

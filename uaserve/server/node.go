package server

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"unique"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// Node describes a node of any class. ID, Class and Name are required.
type Node struct {
	ID          NodeID
	Class       ua.NodeClass
	Name        Name   // the BrowseName
	DisplayName string // default: the text of Name
	Description string

	// Parent owns the node: removing it removes this node too. For a type it is
	// the supertype.
	Parent NodeID
	// Reference leads from Parent to the node. The default is HasSubtype for a
	// type, HasProperty for a PropertyType, and otherwise HasComponent.
	Reference NodeID
	// Type is the type definition. The default is BaseObjectType or BaseDataVariableType.
	Type NodeID

	Notifier bool // an object whose events can be subscribed to

	// For variables and variable types.
	DataType   NodeID // default: BaseDataType
	Rank       Rank
	Dimensions []uint32
	Value      any       // a constant, which costs less than a Variable
	Variable   *Variable // a live value, which several nodes may share
	// Writable marks a declaration in a type as writable. An instance is
	// writable if its Behavior has Write.
	Writable bool

	// For types.
	Abstract    bool
	Symmetric   bool
	InverseName string
	Definition  *Definition // of a structure or an enumeration

	Behavior *Behavior // may be shared by many nodes

	// Leaves are child variables that cost a sixth of other nodes, and that
	// clients cannot tell from them. Each has this node's string id, "/" and its
	// name as its id, and needs no ID, Class or Parent. An edit cannot link to or
	// remove one alone, and a constant one cannot be made live.
	Leaves []Node
}

// Rank is a ValueRank, shifted so that its zero value is a scalar. A positive
// rank is the number of dimensions.
type Rank int8

// The ranks that have names.
const (
	Scalar              Rank = 0
	Array               Rank = 1
	OneOrMoreDimensions Rank = -1
	AnyRank             Rank = -2
	ScalarOrArray       Rank = -3
)

// RankOf converts the ValueRank attribute.
func RankOf(valueRank int32) Rank {
	if valueRank == 0 || valueRank == -1 {
		return Rank(-1 - valueRank)
	}
	return Rank(valueRank)
}

// ValueRank returns the ValueRank attribute.
func (r Rank) ValueRank() int32 { return int32(RankOf(int32(r))) } // the mapping is its own inverse

// Behavior lets a model answer for a variable or a method. Every function is
// optional. Read, Write and Call may block: other requests go on meanwhile, and
// the context ends with the request's timeout, its session or the server. The
// operations of one request run in order.
//
// An error that is or wraps a ua.StatusCode reaches the client as that code, be
// it Good, Uncertain or Bad. Any other is logged and becomes BadInternalError.
type Behavior struct {
	// Read answers the Read service. Monitored items follow the node's Variable
	// if it has one, and otherwise poll Read.
	Read func(context.Context, *Request) Value
	// Write gets a value that fits the node's data type and rank. It is for
	// Write to store it.
	Write func(context.Context, *Request) error
	// FullArrayOnly tells clients, in AccessLevelEx, that Write refuses an index range.
	FullArrayOnly bool
	// Call gets arguments that fit the method's InputArguments.
	Call func(context.Context, *Request) ([]any, error)

	// Allow decides who may write or call, and so UserAccessLevel and
	// UserExecutable. It must not block. Without it only operators may.
	Allow func(*Session) error
	// Refused learns of each write or call that did not reach Write or Call,
	// by itself or in the MoreRefused of another.
	Refused func(*Request, ua.StatusCode)
	// WriteRefused learns of each such write at once, before the request's next one.
	WriteRefused func(*Session)

	access *access // to one of the diagnostics; nil for any other node
}

// Request is one read, write or call.
type Request struct {
	Session *Session
	Node    NodeID // the variable or the method
	Object  NodeID // whose method is called
	Args    []any
	Value   any    // to be written
	Range   string // the index range of a write, such as "2:3", or ""

	// MoreRefused counts, for Refused, the later operations of the same service
	// request, on any node, that were refused too and are not told by themselves.
	MoreRefused int
}

// ArgumentErrors refuses a call with BadInvalidArgument and a status for each argument.
type ArgumentErrors []ua.StatusCode

func (e ArgumentErrors) Error() string { return fmt.Sprint("invalid arguments: ", []ua.StatusCode(e)) }

// node is a Node as it is stored, in 80 bytes. The space's lock guards its children and links.
type node struct {
	key      wire.Abridged // its id; see nodeid.go
	shared   unique.Handle[attributes]
	leafList *leafList // nil if it has none; never changed, as other nodes may share it
	live     atomic.Pointer[Variable]
	parent   *node
	links    *links // nil if it has none

	// A node's children form a ring, in which the first follows the last.
	lastChild, nextSibling *node
}

// attributes is what the like nodes of different machines have in common.
type attributes struct {
	name                                  Name
	displayName, description, inverseName string
	dimensions                            wire.Variant
	reference, typeDefinition, dataType   NodeID
	definition                            *Definition
	class                                 ua.NodeClass
	rank                                  Rank
	notifier, writable                    bool
	abstract, symmetric                   bool
	polled                                bool // has Behavior.Read and no Variable
}

const typeClasses = ua.NodeClassObjectType | ua.NodeClassVariableType | ua.NodeClassReferenceType | ua.NodeClassDataType

func (d *draft) compact(n *Node) (addition, error) {
	if n.ID.IsNull() || n.Name.Text == "" || n.Class == 0 || n.Class&(n.Class-1) != 0 {
		return addition{}, fmt.Errorf("node %s (%q) needs an id, a name and a class", n.ID, n.Name.Text)
	}
	if d.scratch == nil {
		d.scratch = new(draftScratch)
	}
	constant, err := d.scratch.constantOf(n.Value)
	if err != nil {
		return addition{}, fmt.Errorf("node %s: %w", n.ID, err)
	}
	leaves, variables, err := d.compactLeaves(n)
	return addition{
		id: n.ID, parent: n.Parent, shared: d.scratch.share(attributesOf(n)), constant: constant,
		live: n.Variable, behavior: n.Behavior, leaves: leaves, variables: variables,
	}, err
}

// newNode makes the node, which has no references or leaves yet.
func (a *addition) newNode() *node {
	n := &node{key: wire.Unabridged(a.id), shared: a.shared}
	n.live.Store(a.live)
	if a.behavior != nil {
		n.rare().behavior = a.behavior
	}
	n.setConstant(a.constant)
	return n
}

// constantOf allocates nothing for a short value that another node has.
func (s *draftScratch) constantOf(value any) (none unique.Handle[wire.Variant], err error) {
	if value == nil {
		return none, nil
	}
	w := &s.constant
	w.B = w.B[:0]
	if err := w.Any(value); err != nil || w.B[0] == byte(ua.TypeIDNull) {
		return none, err
	}
	return unique.Make(wire.Variant(w.B)), nil
}

func attributesOf(n *Node) attributes {
	a := attributes{
		name: n.Name, description: n.Description, inverseName: n.InverseName, definition: n.Definition,
		class: n.Class, rank: n.Rank, notifier: n.Notifier, writable: n.Writable, abstract: n.Abstract, symmetric: n.Symmetric,
		polled: n.Behavior != nil && n.Behavior.Read != nil && n.Variable == nil,
	}
	if n.DisplayName != n.Name.Text {
		a.displayName = n.DisplayName
	}
	if len(n.Dimensions) > 0 {
		a.dimensions = mustEncode(n.Dimensions)
	}
	switch n.Class {
	case ua.NodeClassObject:
		a.typeDefinition = cmp.Or(n.Type, Std(id.BaseObjectType))
	case ua.NodeClassVariable:
		a.typeDefinition = cmp.Or(n.Type, Std(id.BaseDataVariableType))
		fallthrough
	case ua.NodeClassVariableType:
		a.dataType = cmp.Or(n.DataType, Std(id.BaseDataType))
	}
	switch {
	case n.Parent.IsNull():
	case n.Class&typeClasses != 0:
		a.reference = cmp.Or(n.Reference, Std(id.HasSubtype))
	case n.Type == Std(id.PropertyType):
		a.reference = cmp.Or(n.Reference, Std(id.HasProperty))
	default:
		a.reference = cmp.Or(n.Reference, Std(id.HasComponent))
	}
	return a
}

func (n *node) describe() Node {
	a := n.shared.Value()
	d := Node{
		ID: n.id(), Class: a.class, Name: a.name, DisplayName: cmp.Or(a.displayName, a.name.Text), Description: a.description,
		Reference: a.reference, Type: a.typeDefinition, Notifier: a.notifier,
		DataType: a.dataType, Rank: a.rank, Value: n.constantValue().Decode(), Variable: n.live.Load(), Writable: a.writable,
		Abstract: a.abstract, Symmetric: a.symmetric, InverseName: a.inverseName, Definition: a.definition, Behavior: n.behavior(),
	}
	d.Dimensions, _ = a.dimensions.Decode().([]uint32)
	if n.parent != nil {
		d.Parent = n.parent.id()
	}
	return d
}

// setConstant is for a node that is being made.
func (n *node) setConstant(constant unique.Handle[wire.Variant]) {
	if constant != (unique.Handle[wire.Variant]{}) {
		n.rare().constant = constant
	}
}

// constantValue needs the space's lock.
func (n *node) constantValue() wire.Variant {
	if n.links == nil || n.links.rare == nil || n.links.rare.constant == (unique.Handle[wire.Variant]{}) {
		return ""
	}
	return n.links.rare.constant.Value()
}

func (n *node) behavior() *Behavior {
	if n.links == nil || n.links.rare == nil {
		return nil
	}
	return n.links.rare.behavior
}

func (n *node) setAttributes(a attributes) { n.shared = unique.Make(a) }

// sample returns the node's stored value.
func (n *node) sample() sample {
	if v := n.live.Load(); v != nil {
		return v.sample()
	}
	return sample{variant: n.constantValue()}
}

// variable returns the node's live value, which it makes from the constant if need be.
func (n *node) variable() *Variable {
	if n.live.Load() == nil {
		n.live.CompareAndSwap(nil, &Variable{now: sample{variant: n.constantValue(), set: true}})
	}
	return n.live.Load()
}

// mustEncode is for values whose Go type is known to be right.
func mustEncode(v any) wire.Variant {
	encoded, err := wire.Encode(v)
	if err != nil {
		panic(err)
	}
	return encoded
}

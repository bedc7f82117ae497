package server

import (
	"cmp"
	"strconv"
	"sync"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// Edit gathers changes that clients see all at once. Whatever order they were
// made in, removals apply first, then new nodes, then new references. So a node
// can be replaced in one edit, and its monitored items carry on.
//
// The zero value is an empty edit. It is not safe for concurrent use.
type Edit struct {
	own  draft
	self *Edit // tells a copy from the edit that it was made of

	lender   *sync.Pool // nil unless it is from NewEdit
	borrowed *draft     // from lender, in place of own; nil while the edit is empty
}

// NewEdit returns an empty edit that borrows its storage from the server until it is
// applied, so that building many models leaves little garbage. Unlike the zero
// value, it must not be copied while it holds changes.
func (s *Server) NewEdit() Edit { return Edit{lender: &s.spareDrafts} }

// open returns the changes so far, for adding to them.
func (e *Edit) open() *draft {
	if e.lender != nil {
		if e.borrowed == nil {
			e.borrowed = e.lender.Get().(*draft)
		}
		return e.borrowed
	}
	if e.self != e {
		e.self = e
		e.own.detach()
	}
	return &e.own
}

// Add adds a node and returns its id. For a structure's data type it also adds
// the node of Definition.Encoding. Apply reports any error.
func (e *Edit) Add(n Node) NodeID {
	d := e.open()
	added, err := d.compact(&n)
	if err != nil {
		d.err = cmp.Or(d.err, err)
		return n.ID
	}
	d.added = append(d.added, added)
	if n.Definition != nil && !n.Definition.Encoding.IsNull() {
		e.Add(Node{
			ID: n.Definition.Encoding, Class: ua.NodeClassObject, Name: Name{Text: defaultBinary},
			Parent: n.ID, Reference: Std(id.HasEncoding), Type: Std(id.DataTypeEncodingType),
		})
	}
	return n.ID
}

// AddMethod adds a method with its InputArguments and OutputArguments, whose
// ids are the method's with "/InputArguments" and "/OutputArguments" appended.
func (e *Edit) AddMethod(n Node, inputs, outputs []Argument) NodeID {
	n.Class = ua.NodeClassMethod
	e.Add(n)
	e.addArguments(n.ID, "InputArguments", inputs)
	e.addArguments(n.ID, "OutputArguments", outputs)
	return n.ID
}

func (e *Edit) addArguments(method NodeID, name string, arguments []Argument) {
	if len(arguments) == 0 {
		return
	}
	stem := cmp.Or(method.Text(), strconv.Itoa(int(method.Number())))
	e.Add(Node{
		ID: StringID(method.Namespace(), stem+"/"+name), Class: ua.NodeClassVariable, Name: Name{Text: name},
		Parent: method, Type: Std(id.PropertyType), DataType: Std(id.Argument),
		Rank: Array, Dimensions: []uint32{uint32(len(arguments))}, Value: Arguments(arguments...),
	})
}

// Remove removes a node, the nodes that it owns, and all references to them.
// A node that is not there is ignored.
func (e *Edit) Remove(id NodeID) {
	d := e.open()
	d.removed = append(d.removed, id)
}

// Link adds a reference unless it is there already.
func (e *Edit) Link(source, reference, target NodeID) {
	d := e.open()
	d.linked = append(d.linked, triple{source, reference, target})
}

// Unlink removes a reference that Link added, if it is there.
func (e *Edit) Unlink(source, reference, target NodeID) {
	d := e.open()
	d.unlinked = append(d.unlinked, triple{source, reference, target})
}

// Apply makes all the changes of an edit or, on an error, none, and empties the
// edit. Each node that has a NodeVersion property and whose references changed
// gets the time as its version, and is named in a GeneralModelChangeEvent that
// passes through it as a notifier. Type dictionaries follow the data types.
func (s *Server) Apply(e *Edit) error {
	taken := *e
	*e = Edit{lender: taken.lender}
	affected, changes, err := s.change(cmp.Or(taken.borrowed, &taken.own))
	if taken.borrowed != nil && taken.borrowed.recycle() {
		taken.lender.Put(taken.borrowed)
	}
	if err != nil {
		return err
	}
	if len(changes) > 0 && s.EventsWanted() {
		e := Event{Type: Std(id.GeneralModelChangeEventType), Message: "The address space changed.", Fields: Fields{"Changes": changes}}
		s.deliver(s.newEvent(e, s.newEventID()), affected...)
	}
	return nil
}

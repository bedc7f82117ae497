package server

import (
	"iter"
	"sync"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// space is the address space. Its methods expect the caller to hold mu, which
// is never held across I/O or a model's handler.
type space struct {
	mu        sync.RWMutex
	nodes     index
	leafLists leafLists
	typeLinks typeLinks
	encodings map[NodeID]NodeID // from a "Default Binary" node to its data type
}

// Reference is a reference as seen from one of its ends.
type Reference struct {
	Type    NodeID
	Target  NodeID
	Forward bool
}

// edge is a Reference with its target resolved.
type edge struct {
	reference NodeID
	target    *node
	forward   bool
}

// edges yields a node's references. A type does not list its instances.
func (sp *space) edges(n *node, direction ua.BrowseDirection) iter.Seq[edge] {
	return func(yield func(edge) bool) {
		if direction != ua.BrowseDirectionInverse && !sp.forwardEdges(n, yield) || direction == ua.BrowseDirectionForward {
			return
		}
		if n.parent != nil && !yield(edge{n.shared.Value().reference, n.parent, false}) {
			return
		}
		for _, l := range n.inverse() {
			if !yield(edge{l.reference.Value(), l.target, false}) {
				return
			}
		}
	}
}

func (sp *space) forwardEdges(n *node, yield func(edge) bool) bool {
	if t := sp.nodes.get(n.shared.Value().typeDefinition); t != nil && !yield(edge{Std(id.HasTypeDefinition), t, true}) {
		return false
	}
	for leaf := range n.leaves() {
		if !yield(edge{leaf.shared.Value().reference, leaf, true}) {
			return false
		}
	}
	for child := range n.children() {
		if !yield(edge{child.shared.Value().reference, child, true}) {
			return false
		}
	}
	for _, l := range n.forward() {
		if !yield(edge{l.reference.Value(), l.target, true}) {
			return false
		}
	}
	return true
}

// lineage yields a type and its supertypes.
func (sp *space) lineage(t NodeID) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for n := sp.nodes.get(t); n != nil && yield(n) && n.shared.Value().reference == Std(id.HasSubtype); {
			n = n.parent
		}
	}
}

func (sp *space) isSubtype(t, super NodeID) bool {
	if t == super {
		return true
	}
	for n := range sp.lineage(t) {
		if n.id() == super {
			return true
		}
	}
	return false
}

// child follows hierarchical references by the text of browse names. It takes and may return nil.
func (sp *space) child(n *node, path ...string) *node {
	if n == nil || len(path) == 0 {
		return n
	}
	for e := range sp.edges(n, ua.BrowseDirectionForward) {
		if e.target.shared.Value().name.Text == path[0] && sp.isSubtype(e.reference, Std(id.HierarchicalReferences)) {
			return sp.child(e.target, path[1:]...)
		}
	}
	return nil
}

// Node describes the node with the given id, if there is one.
func (s *Server) Node(id NodeID) (Node, bool) {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	if n := s.space.lookUp(id); n != nil {
		return n.describe(), true
	}
	return Node{}, false
}

// References returns a node's references in both directions.
func (s *Server) References(id NodeID) (references []Reference) {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	if n := s.space.lookUp(id); n != nil {
		for e := range s.space.edges(n, ua.BrowseDirectionBoth) {
			references = append(references, Reference{e.reference, e.target.id(), e.forward})
		}
	}
	return references
}

// Child follows hierarchical references by browse name, in whatever namespace.
// It returns the null NodeId if the path leads nowhere.
func (s *Server) Child(from NodeID, path ...string) NodeID {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	if n := s.space.child(s.space.lookUp(from), path...); n != nil {
		return n.id()
	}
	return NodeID{}
}

// IsSubtype reports whether t is super or derives from it.
func (s *Server) IsSubtype(t, super NodeID) bool {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	return s.space.isSubtype(t, super)
}

// Variable returns the live value of a variable, even of one that was added
// with a constant. It returns nil if there is no such variable.
func (s *Server) Variable(id NodeID) *Variable {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	if n := s.space.lookUp(id); n != nil && n.shared.Value().class == ua.NodeClassVariable {
		return n.variable()
	}
	return nil
}

// Value returns the value that is stored for a node.
func (s *Server) Value(id NodeID) Value {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	if n := s.space.lookUp(id); n != nil {
		return n.sample().value()
	}
	return Value{Status: ua.StatusBadNodeIDUnknown}
}

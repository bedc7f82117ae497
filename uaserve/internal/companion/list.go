package companion

import "swarf/uaserve/server"

// List is as much of an instance as it takes to start its members. It is small, and
// outlasts the instance.
type List struct {
	ID server.NodeID

	kind         server.NodeID
	types        *Types
	declared     *declaration
	defaultValue func(*Instance) *server.Variable
	packed       bool
}

// List returns the instance as a list. Its Stem is not kept.
func (in *Instance) List() *List {
	in.identify()
	return &List{ID: in.ID, kind: in.Type, types: in.types, declared: in.declared, defaultValue: in.Default, packed: in.Packed}
}

// Member is Instance.Member, with the given id.
func (l *List) Member(placeholder string, name server.Name, id server.NodeID) *Instance {
	parent := Instance{Packed: l.packed, Default: l.defaultValue, types: l.types, declared: l.declared}
	parent.ID = l.ID
	parent.Type = l.kind
	member := parent.Member(placeholder, name)
	member.ID = id
	return member
}

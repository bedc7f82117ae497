package companion

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gopcua/opcua/ua"

	"swarf/uaserve/server"
)

// Instance is a node that is being put together, with the children chosen so
// far. Any field of its Node may be changed before AddTo; to make it of a
// subtype, set Type before asking for a child.
type Instance struct {
	server.Node

	// Stem is what the ids of its children begin with, before "/" and their
	// name. The default is its own id.
	Stem string

	// Packed makes server.Node.Leaves of the variables below it that have no
	// children. They take far less memory, but cannot be linked to. No variable below
	// it need have an ID before it is added. Set it before asking for a child.
	Packed bool

	// Default may give a value to each variable below it that has none at AddTo.
	// Set it before asking for a child.
	Default func(*Instance) *server.Variable

	types    *Types
	declared *declaration // nil unless its parent's type declares it
	children []*Instance

	leafStorage *[]server.Node // from Types.spareLeaves, while Leaves uses it
}

// New starts an instance of n.Type. The node needs a string ID, a Name and a
// Parent. Its class, and a variable's data type and rank, come from the type.
func (t *Types) New(n server.Node) *Instance {
	kind, _ := t.server.Node(n.Type)
	n.Class = ua.NodeClassObject
	if kind.Class == ua.NodeClassVariableType {
		n.Class = ua.NodeClassVariable
		n.DataType = cmp.Or(n.DataType, kind.DataType)
		if kind.Rank > server.Scalar {
			n.Rank = kind.Rank
		}
	}
	in := t.spareInstances.Get().(*Instance)
	*in = Instance{Node: n, types: t, children: in.children}
	return in
}

// Child returns a declared child by a path of browse names, such as
// "Monitoring/MachineTool/IsWarmUp". Asking for an optional child chooses it,
// and all above it.
func (in *Instance) Child(path string) *Instance {
	for name := range strings.SplitSeq(path, "/") {
		in = in.child(in.mustFind(name))
	}
	return in
}

// Declares reports whether the instance may have a child of this name.
func (in *Instance) Declares(name string) bool { return in.find(name) != nil }

// Set gives a child a constant value, and returns the child.
func (in *Instance) Set(path string, value any) *Instance {
	child := in.Child(path)
	child.Value = value
	return child
}

// Put is Set for a plain variable directly below the instance, given once. Where
// that can be packed it makes no Instance, and so no garbage.
func (in *Instance) Put(name string, value any) {
	if !in.Packed || in.Stem != "" {
		in.Set(name, value)
		return
	}
	leaf := in.mustFind(name).node
	leaf.Value = value
	in.AddLeaf(leaf)
}

// DataTypeOf returns the declared data type of a child, which is null if there
// can be no such variable.
func (in *Instance) DataTypeOf(name string) server.NodeID {
	if d := in.find(name); d != nil {
		return d.node.DataType
	}
	return server.NodeID{}
}

// Live returns the live value of a child, or of the instance itself if the path
// is empty. It reads as BadWaitingForInitialData until it is set.
func (in *Instance) Live(path string) *server.Variable {
	if path != "" {
		in = in.Child(path)
	}
	if in.Variable == nil {
		in.Value = nil
		in.Variable = new(server.Variable)
	}
	return in.Variable
}

// Member starts an instance of one of this instance's placeholders, such as
// "<Tool>". It is not part of this instance: give it its own AddTo, in the same
// edit or a later one.
func (in *Instance) Member(placeholder string, name server.Name) *Instance {
	return in.start(in.mustFind(placeholder), name)
}

// ChildID returns the id that a child of this name has.
func (in *Instance) ChildID(name string) server.NodeID {
	in.identify()
	return server.StringID(in.ID.Namespace(), cmp.Or(in.Stem, in.ID.Text())+"/"+name)
}

// AddTo adds the instance with its chosen and mandatory children, and returns
// its id. A variable without a value reads as BadWaitingForInitialData.
// Afterwards the children of a packed instance must not be used again; see List.
func (in *Instance) AddTo(edit *server.Edit) server.NodeID {
	in.identify()
	in.complete()
	for _, child := range in.children {
		child.complete()
		if in.packs(child) {
			in.AddLeaf(child.Node)
		}
	}
	edit.Add(in.Node)
	in.releaseLeaves()

	for _, child := range in.children {
		if !in.packs(child) {
			child.AddTo(edit)
		}
		if in.Packed {
			child.Release()
		}
	}
	clear(in.children)
	in.children = in.children[:0]
	return in.ID
}

// AddLeaf adds one of server.Node.Leaves, which the instance's type need not declare.
func (in *Instance) AddLeaf(n server.Node) {
	if in.leafStorage == nil {
		in.leafStorage = in.types.spareLeaves.Get().(*[]server.Node)
		in.Leaves = append(*in.leafStorage, in.Leaves...)
	}
	in.Leaves = append(in.Leaves, n)
}

func (in *Instance) releaseLeaves() {
	if in.leafStorage != nil {
		clear(in.Leaves)
		*in.leafStorage = in.Leaves[:0]
		in.types.spareLeaves.Put(in.leafStorage)
	}
	in.leafStorage = nil
	in.Leaves = nil
}

// Release lets another instance have the storage of one that has been added. It is
// optional, and the last use.
func (in *Instance) Release() {
	types := in.types
	*in = Instance{children: in.children[:0]}
	types.spareInstances.Put(in)
}

// identify gives an id to a variable that start has left without one.
func (in *Instance) identify() {
	if in.ID.IsNull() && in.declared != nil {
		in.ID = server.StringID(in.Parent.Namespace(), in.Parent.Text()+"/"+in.Name.Text)
	}
}

func (in *Instance) complete() {
	for _, d := range in.declarations() {
		if d.mandatory && !in.hasLeaf(d.node.Name) {
			in.child(d)
		}
	}
	if in.Class == ua.NodeClassVariable && in.Value == nil {
		if in.Variable == nil && in.Default != nil {
			in.Variable = in.Default(in)
		}
		in.Live("")
	}
}

func (in *Instance) hasLeaf(name server.Name) bool {
	for i := range in.Leaves {
		if in.Leaves[i].Name == name {
			return true
		}
	}
	return false
}

func (in *Instance) packs(child *Instance) bool {
	return in.Packed && in.Stem == "" && child.Class == ua.NodeClassVariable && len(child.children)+len(child.Leaves) == 0 &&
		child.Behavior == nil && child.Name != server.Name{Text: "NodeVersion"}
}

func (in *Instance) declarations() []*declaration {
	return in.types.children(usage{in.declared, in.Type})
}

func (in *Instance) find(name string) *declaration {
	all := in.declarations()
	if i := slices.IndexFunc(all, func(d *declaration) bool { return d.node.Name.Text == name }); i >= 0 {
		return all[i]
	}
	return nil
}

func (in *Instance) mustFind(name string) *declaration {
	d := in.find(name)
	if d == nil {
		in.identify()
		panic("companion: " + in.ID.String() + " can have no child " + name)
	}
	return d
}

func (in *Instance) child(d *declaration) *Instance {
	for _, child := range in.children {
		if child.declared.node.Name == d.node.Name {
			return child
		}
	}
	child := in.start(d, d.node.Name)
	in.children = append(in.children, child)
	return child
}

// start leaves the id of a likely leaf for later, as most never need one.
func (in *Instance) start(d *declaration, name server.Name) *Instance {
	in.identify()
	child := in.types.spareInstances.Get().(*Instance)
	*child = Instance{Node: d.node, Packed: in.Packed, Default: in.Default, types: in.types, declared: d, children: child.children}
	child.Name = name
	child.Parent = in.ID
	if !in.Packed || in.Stem != "" || child.Class != ua.NodeClassVariable {
		child.ID = in.ChildID(name.Text)
	}
	return child
}

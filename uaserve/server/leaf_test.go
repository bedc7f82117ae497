package server

import (
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

func TestLeavesActAsNodes(t *testing.T) {
	b := serve(t, open())
	parent := variable("parent", Std(id.ObjectsFolder), 1.0)
	live := new(Variable)
	leafID := func(name string) NodeID { return StringID(parent.ID.Namespace(), parent.ID.Text()+"/"+name) }
	replace := func(leaves ...Node) {
		var e Edit
		parent.Leaves = leaves
		e.Remove(parent.ID)
		e.Add(parent)
		apply(t, b.Server, &e)
	}
	unit := func(value string) Node {
		return Node{Name: Name{Text: "Unit"}, Type: Std(id.PropertyType), Value: value}
	}
	mean := Node{Name: Name{Text: "Mean"}, Variable: live}
	live.SetFloat(1, 0)
	replace(unit("mm"), mean)
	equal(t, "a leaf's references", b.References(leafID("Unit")), []Reference{
		{Std(id.HasTypeDefinition), Std(id.PropertyType), true}, {Std(id.HasProperty), parent.ID, false},
	})
	equal(t, "a leaf by its path", b.Child(parent.ID, "Mean"), leafID("Mean"))

	c := b.connect()
	equal(t, "no such leaf", c.read(valueOf(leafID("Max"))), any(ua.StatusBadNodeIDUnknown))
	sub := c.subscribe()
	c.monitor(sub, valueOf(leafID("Unit")), queued(10, nil))
	c.expect("a constant", "mm")
	c.monitor(sub, valueOf(leafID("Mean")), queued(10, nil))
	live.SetFloat(2, 0)
	c.expect("a live one", 1.0, 2.0)
	replace(unit("in"), mean)
	c.expect("one replaced", "in")
	replace(unit("in"))
	c.expect("one removed", ua.StatusBadNodeIDUnknown)

	var e Edit
	parent.ID = leafID("other")
	parent.Leaves = []Node{{Name: Name{Text: "a/b"}}}
	if e.Add(parent); b.Apply(&e) == nil {
		t.Error("a leaf may have a slash in its name")
	}
}

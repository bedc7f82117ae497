package server

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
)

func TestIDsSurviveAbridging(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	pieces := []string{"/", "/", "a", "b", "name", strings.Repeat("long", 30)}
	s := newServer(t, Config{})
	ids := []NodeID{Std(id.ObjectsFolder)}
	parents := map[NodeID]NodeID{}
	var e Edit
	for i := range 1000 {
		parent := ids[random.IntN(len(ids))]
		text := parent.Text()[:max(0, len(parent.Text())-random.IntN(3)*random.IntN(4))]
		for range 1 + random.IntN(3) {
			text += pieces[random.IntN(len(pieces))]
		}
		n := object("name", parent)
		n.ID = StringID(uint16(1+random.IntN(2)), text)
		n.Leaves = []Node{{Name: Name{Text: "leaf"}, Value: text}}
		if parents[n.ID].IsNull() {
			parents[n.ID] = parent
			ids = append(ids, e.Add(n))
		}
		if i%10 == 9 {
			apply(t, s, &e)
		}
	}
	for node, parent := range parents {
		got, _ := s.Node(node)
		equal(t, "a node and its parent", []NodeID{got.ID, got.Parent}, []NodeID{node, parent})
		leaf := StringID(node.Namespace(), node.Text()+"/leaf")
		equal(t, "its leaf", s.Child(node, "leaf"), leaf)
		equal(t, "its leaf's value", s.Value(leaf).Value, node.Text())
		equal(t, "its text in another namespace", s.space.nodes.get(node).hasID(StringID(3, node.Text())), false)
	}
}

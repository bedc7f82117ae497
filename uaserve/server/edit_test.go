package server

import (
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// addWithLeaf adds a child of "p" whose leaf holds its name.
func addWithLeaf(e *Edit, name string) {
	n := object("p/"+name, named("p"))
	n.Leaves = []Node{{Name: Name{Text: "leaf"}, Value: name}}
	e.Add(n)
}

func TestCopiesOfAnEditAreApart(t *testing.T) {
	var base Edit
	base.Remove(named("p"))
	base.Add(object("p", Std(id.ObjectsFolder)))
	addWithLeaf(&base, "a")
	addWithLeaf(&base, "b")
	base.Link(Std(id.Server), Std(id.HasNotifier), named("p"))
	left := base
	right := base
	addWithLeaf(&left, "left")
	addWithLeaf(&right, "right")
	addWithLeaf(&base, "base")

	one := newServer(t, Config{})
	other := newServer(t, Config{})
	applyCopy := func(s *Server, e Edit) { apply(t, s, &e) }
	expect := func(s *Server, last string) {
		t.Helper()
		equal(t, "the children", targets(s, "p", id.HasComponent), "p/a p/b p/"+last)
		equal(t, "the last leaf", s.Value(named("p/"+last+"/leaf")).Value, last)
		equal(t, "the link", s.Child(Std(id.Server), "p"), named("p"))
	}
	applyCopy(one, left)
	applyCopy(other, right)
	expect(one, "left")
	expect(other, "right")

	applyCopy(one, base)
	applyCopy(one, base)
	applyCopy(other, base)
	expect(one, "base")

	var removal Edit
	removal.Remove(named("p"))
	release := one.KeepRemoved(func(NodeID) bool { return true })
	applyCopy(one, removal)
	equal(t, "the release", release(), nil)
	expect(other, "base")
	applyCopy(other, removal)
	for _, s := range []*Server{one, other} {
		equal(t, "a removed node", s.Value(named("p/a")).Status, ua.StatusBadNodeIDUnknown)
	}
}

func TestACopyOfARefusedEditCanBeTriedAgain(t *testing.T) {
	s := newServer(t, Config{})
	var e Edit
	addWithLeaf(&e, "a")
	again := e
	if s.Apply(&e) == nil {
		t.Fatal("a node needs no parent")
	}
	e.Add(object("p", Std(id.ObjectsFolder)))
	apply(t, s, &e)
	apply(t, s, &again)
	equal(t, "the children", targets(s, "p", id.HasComponent), "p/a")
}

func TestBorrowedStorageHoldsNothingOfTheEditBefore(t *testing.T) {
	s := newServer(t, Config{})
	e := s.NewEdit()
	addWithLeaf(&e, "refused")
	e.Add(Node{})
	if s.Apply(&e) == nil {
		t.Fatal("a node needs no id")
	}
	e.Remove(named("p"))
	e.Add(object("p", Std(id.ObjectsFolder)))
	addWithLeaf(&e, "a")
	apply(t, s, &e)
	addWithLeaf(&e, "b")
	apply(t, s, &e)
	equal(t, "the children", targets(s, "p", id.HasComponent), "p/a p/b")
	equal(t, "the first leaf", s.Value(named("p/a/leaf")).Value, "a")
}

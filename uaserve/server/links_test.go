package server

import (
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// targets returns the texts of the ids that one kind of reference leads to, in the order of browsing.
func targets(s *Server, from string, reference uint32) string {
	var texts []string
	for _, r := range s.References(named(from)) {
		if r.Forward && r.Type == Std(reference) {
			texts = append(texts, r.Target.Text())
		}
	}
	return strings.Join(texts, " ")
}

func TestChildrenKeepTheirOrder(t *testing.T) {
	s := newServer(t, Config{})
	var e Edit
	e.Add(object("p", Std(id.ObjectsFolder)))
	for _, step := range []struct{ remove, add, want string }{
		{"", "a b c d e", "a b c d e"},
		{"a c e", "", "b d"},
		{"b", "b f", "d b f"},
		{"d b f", "", ""},
		{"", "g", "g"},
	} {
		for name := range strings.FieldsSeq(step.remove) {
			e.Remove(named(name))
		}
		for name := range strings.FieldsSeq(step.add) {
			e.Add(object(name, named("p")))
		}
		apply(t, s, &e)
		equal(t, "the children", targets(s, "p", id.HasComponent), step.want)
	}
}

func TestNodesWithLikeLinksChangeApart(t *testing.T) {
	s := newServer(t, Config{})
	var e Edit
	face := Std(id.HasInterface)
	for _, name := range []string{"T", "U"} {
		e.Add(Node{ID: named(name), Class: ua.NodeClassObjectType, Name: Name{Text: name}, Parent: Std(id.BaseObjectType)})
	}
	for _, name := range []string{"a", "b", "c", "d"} {
		e.Add(object(name, Std(id.ObjectsFolder)))
		e.Link(named(name), face, named("T"))
	}
	expect := func(want map[string]string) {
		t.Helper()
		apply(t, s, &e)
		for name, faces := range want {
			equal(t, name, targets(s, name, id.HasInterface), faces)
		}
	}
	expect(map[string]string{"a": "T", "b": "T", "c": "T", "d": "T"})

	e.Link(named("a"), face, named("U"))
	e.Unlink(named("b"), face, named("T"))
	e.Link(Std(id.Server), Std(id.HasNotifier), named("c"))
	expect(map[string]string{"a": "T U", "b": "", "c": "T", "d": "T"})
	equal(t, "the references of c beyond d's", len(s.References(named("c")))-len(s.References(named("d"))), 1)

	e.Remove(named("T"))
	expect(map[string]string{"a": "U", "b": "", "c": "", "d": ""})
}

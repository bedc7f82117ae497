package server

import (
	"reflect"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

func newServer(t testing.TB, config Config) *Server {
	t.Helper()
	s, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func apply(t testing.TB, s *Server, e *Edit) {
	t.Helper()
	if err := s.Apply(e); err != nil {
		t.Fatal(err)
	}
}

func equal(t testing.TB, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}

func named(name string) NodeID { return StringID(1, name) }

func object(name string, parent NodeID) Node {
	return Node{ID: named(name), Class: ua.NodeClassObject, Name: Name{Namespace: 1, Text: name}, Parent: parent, Notifier: true}
}

func variable(name string, parent NodeID, value any) Node {
	return Node{ID: named(name), Class: ua.NodeClassVariable, Name: Name{Namespace: 1, Text: name}, Parent: parent, Value: value}
}

func TestEditIsAtomic(t *testing.T) {
	s := newServer(t, Config{})
	var e Edit
	e.Add(variable("speed", named("mill"), 1.5)) // before its parent
	e.Add(object("mill", Std(id.ObjectsFolder)))
	e.Link(Std(id.Server), Std(id.HasNotifier), named("mill"))
	apply(t, s, &e)

	for name, spoil := range map[string]func(){
		"twice":        func() { e.Add(object("lathe", NodeID{})) },
		"no parent":    func() { e.Add(object("x", named("mill"))) },
		"no target":    func() { e.Link(named("lathe"), Std(id.Organizes), named("speed")) },
		"no value":     func() { e.Add(variable("x", named("lathe"), 1)) },
		"own ancestor": func() { e.Add(object("x", named("y"))); e.Add(object("y", named("x"))) },
		"into a cycle": func() { e.Add(object("x", named("y"))); e.Add(object("y", named("x"))); e.Add(object("z", named("x"))) },
	} {
		e.Remove(named("mill"))
		e.Add(object("lathe", Std(id.ObjectsFolder)))
		spoil()
		if s.Apply(&e) == nil {
			t.Errorf("%s: no error", name)
		}
		equal(t, name, s.Value(s.Child(Std(id.ObjectsFolder), "mill", "speed")).Value, 1.5)
		equal(t, name, s.Child(Std(id.ObjectsFolder), "lathe"), NodeID{})
	}

	e.Remove(named("mill"))
	apply(t, s, &e)
	equal(t, "the child", s.Value(named("speed")).Status, ua.StatusBadNodeIDUnknown)
	equal(t, "the link", s.Child(Std(id.Server), "mill"), NodeID{})
}

func TestStructures(t *testing.T) {
	s := newServer(t, Config{})
	var e Edit
	job := e.Add(Node{ID: named("Job"), Class: ua.NodeClassDataType, Name: Name{Text: "Job"}, Parent: Std(id.Structure), Definition: &Definition{
		Encoding: named("Job/binary"),
		Fields: []Field{
			{Name: "Note", DataType: Std(id.String), Optional: true},
			{Name: "Limits", DataType: Std(id.Range), Rank: Array, Optional: true},
			{Name: "Class", DataType: Std(id.NodeClass)},
			{Name: "Extra"},
		},
	}})
	apply(t, s, &e)
	fields := Fields{"Limits": []Fields{{"Low": 0.0, "High": 2.0}}, "Class": int32(4), "Extra": []string{"a"}}
	encoded, err := s.Encode(job, fields)
	equal(t, "error", err, nil)
	equal(t, "body", string(encoded.Body), "\x02\x00\x00\x00"+"\x01\x00\x00\x00"+"\x00\x00\x00\x00\x00\x00\x00\x00"+"\x00\x00\x00\x00\x00\x00\x00\x40"+
		"\x04\x00\x00\x00"+"\x8c\x01\x00\x00\x00\x01\x00\x00\x00a")
	decoded, err := s.Decode(encoded)
	equal(t, "error", err, nil)
	equal(t, "fields", decoded, fields)

	encoded.Body = encoded.Body[:9]
	_, err = s.Decode(encoded)
	equal(t, "a short body", err, ua.StatusBadDecodingError)
	for _, wrong := range []Fields{{"Class": "four"}, {"Colour": "red"}, {"Limits": 1.0}} {
		if _, err := s.Encode(job, wrong); err == nil {
			t.Errorf("%v: no error", wrong)
		}
	}
}

func BenchmarkNew(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		newServer(b, Config{})
	}
}

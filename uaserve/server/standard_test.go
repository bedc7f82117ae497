package server

import (
	"encoding/xml"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/schema"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

func TestNamespaceZeroAgreesWithEncodingXML(t *testing.T) {
	t.Parallel()
	var set struct {
		Aliases []struct {
			Alias string `xml:",attr"`
			ID    string `xml:",chardata"`
		} `xml:"Aliases>Alias"`
		Nodes []struct {
			XMLName      xml.Name
			ID           string `xml:"NodeId,attr"`
			Name         string `xml:"BrowseName,attr"`
			Rank         *int32 `xml:"ValueRank,attr"`
			DisplayName  string
			Fields       []struct{} `xml:"Definition>Field"`
			ArgumentName []string   `xml:"Value>ListOfExtensionObject>ExtensionObject>Body>Argument>Name"`
			References   []struct {
				Type      string `xml:"ReferenceType,attr"`
				IsForward string `xml:",attr"`
				Target    string `xml:",chardata"`
			} `xml:"References>Reference"`
		} `xml:",any"`
	}
	if err := xml.Unmarshal(schema.OpcUaNodeSet2, &set); err != nil {
		t.Fatal(err)
	}
	aliases := map[string]string{}
	for _, a := range set.Aliases {
		aliases[a.Alias] = a.ID
	}
	parse := func(text string) NodeID { return wire.FromUA(ua.MustParseNodeID(text)) }
	s := newServer(t, Config{})
	compared := 0
	for _, want := range set.Nodes[1:] { // after Models
		got, ok := s.Node(parse(want.ID))
		if !ok {
			equal(t, want.Name+" is a type and missing", strings.HasSuffix(want.XMLName.Local, "Type"), false)
			continue
		}
		compared++
		equal(t, want.ID, []any{"UANodeClass" + want.XMLName.Local[2:], strings.TrimPrefix(want.Name, "0:"), want.DisplayName},
			[]any{"UA" + got.Class.String(), got.Name.Text, got.DisplayName})
		if want.Rank != nil {
			equal(t, want.ID, got.Rank.ValueRank(), *want.Rank)
		}
		if len(want.Fields) > 0 {
			equal(t, want.ID, len(got.Definition.Fields), len(want.Fields))
		}
		for i, name := range want.ArgumentName {
			fields, _ := s.Decode(got.Value.([]Struct)[i])
			equal(t, want.ID, fields["Name"], name)
		}
		references := s.References(got.ID)
		for _, r := range want.References {
			if alias, ok := aliases[r.Type]; ok {
				r.Type = alias
			}
			reference := Reference{parse(r.Type), parse(r.Target), r.IsForward != "false"}
			if _, ok := s.Node(reference.Target); ok && !slices.Contains(references, reference) {
				t.Errorf("%s lacks %v", want.ID, reference)
			}
		}
	}
	equal(t, "most nodes were compared", compared > 3500, true)
}

func TestServerObjectHasNoEmptyVariable(t *testing.T) {
	s := newServer(t, Config{})
	var visit func(NodeID)
	visit = func(node NodeID) {
		n, _ := s.Node(node)
		if n.Class == ua.NodeClassVariable && n.Behavior == nil && s.Value(node) == (Value{}) {
			t.Errorf("%s (%s) is Good and null", n.Name.Text, node)
		}
		for _, r := range s.References(node) {
			if child, _ := s.Node(r.Target); r.Forward && child.Parent == node {
				visit(r.Target)
			}
		}
	}
	visit(Std(id.ObjectsFolder))
	equal(t, "a new namespace, twice", []uint16{s.AddNamespace(Namespace{URI: "urn:a"}), s.AddNamespace(Namespace{URI: "urn:a"})}, []uint16{2, 2})
	equal(t, "its metadata", s.Value(s.Child(Std(id.Server_Namespaces), "urn:a", "NamespaceUri")).Value, "urn:a")
}

func TestIndexAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	x := newIndex()
	want := map[NodeID]*node{}
	for range 20_000 {
		id := named(fmt.Sprint(random.IntN(300)))
		if x.get(id) != want[id] {
			t.Fatalf("%s: got %v, want %v", id, x.get(id), want[id])
		}
		if want[id] == nil {
			want[id] = &node{key: wire.Unabridged(id)}
			x.put(want[id])
		} else {
			delete(want, id)
			x.remove(id)
		}
	}
}

func FuzzElement(f *testing.F) {
	f.Add([]byte(`<Value a="1" b="&lt;"><Value>2</Value><Text /></Value>`))
	f.Fuzz(func(t *testing.T, text []byte) {
		size := 0
		for e := range (element{content: text}).children() {
			e.find("Value", "Text").attribute("b")
			size += len(e.name) + len(e.attributes) + len(e.content)
		}
		equal(t, "the elements overlap", size > len(text), false)
	})
}

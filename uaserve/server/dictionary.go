package server

import (
	"maps"
	"slices"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// Clients from before OPC UA 1.04 decode structures by type dictionaries (OPC
// 10000-5, annex D): a variable below OPC Binary for each namespace, whose value
// is a schema, and below it a description of each structure, which the structure's
// encoding refers to.
//
// An edit that adds or removes data types brings their dictionaries up to date.
// A model may add those nodes itself, to give them the ids of its NodeSet. What is
// missing gets a string id in the namespace that it describes, since some clients
// take the namespace from there.

// dictionaryID begins with a slash, so that no path of a model's names is the same.
const dictionaryID = "/TypeDictionary"

// updateDictionaries follows a change, under the space's lock.
func (s *Server) updateDictionaries(c *change) {
	changed := map[uint16]bool{}
	note := func(n *node) {
		if n.shared.Value().definition != nil {
			changed[n.key.Namespace()] = true
		}
	}
	for n := range c.gone {
		note(n)
	}
	for _, a := range c.added {
		note(a.node)
	}
	if len(changed) == 0 {
		return
	}
	uris, _ := s.space.nodes.get(Std(id.Server_NamespaceArray)).sample().value().Value.([]string)
	if len(uris) == 0 {
		uris = []string{standardURI}
	}
	for _, namespace := range slices.Sorted(maps.Keys(changed)) {
		if int(namespace) >= len(uris) {
			continue // without a URI no client can name its types
		}
		if err := s.updateDictionary(newSchema(&s.space, uris, namespace)); err != nil {
			s.log.Error("an OPC UA namespace has no type dictionary", "uri", uris[namespace], "error", err)
		}
	}
}

func (s *Server) updateDictionary(schema *typeSchema) error {
	sp := &s.space
	var e Edit
	dictionary := StringID(schema.namespace, dictionaryID)
	described := map[string]*node{}
	if n := sp.dictionary(schema.namespace); n != nil {
		dictionary = n.id()
		described = sp.descriptions(n)
	} else {
		addDictionary(&e, dictionary, schema.uris[schema.namespace])
	}

	values := map[NodeID]any{dictionary: schema.text()}
	for _, t := range schema.types {
		a := t.shared.Value()
		if a.definition.Encoding.IsNull() {
			continue
		}
		description := StringID(schema.namespace, dictionaryID+"/"+a.name.Text)
		if n := described[a.name.Text]; n != nil {
			description = n.id()
		} else {
			e.Add(Node{
				ID: description, Class: ua.NodeClassVariable, Name: Name{Namespace: schema.namespace, Text: a.name.Text},
				Parent: dictionary, Type: Std(id.DataTypeDescriptionType), DataType: Std(id.String),
			})
		}
		delete(described, a.name.Text)
		e.Link(a.definition.Encoding, Std(id.HasDescription), description)
		values[description] = a.name.Text
	}
	for _, stale := range described {
		e.Remove(stale.id())
	}

	c := newChange(sp)
	err := c.begin(e.open())
	if err == nil {
		err = c.commit()
	}
	if err != nil {
		return err
	}
	for node, value := range values {
		sp.nodes.get(node).variable().Set(value, 0)
	}
	s.rebind(c)
	return nil
}

func addDictionary(e *Edit, dictionary NodeID, uri string) {
	namespace := dictionary.Namespace()
	e.Add(Node{
		ID: dictionary, Class: ua.NodeClassVariable, Name: Name{Namespace: namespace, Text: "TypeDictionary"},
		Parent: Std(id.OPCBinarySchema_TypeSystem), Type: Std(id.DataTypeDictionaryType), DataType: Std(id.ByteString),
	})
	property := func(name string, dataType uint32, value any) {
		e.Add(Node{
			ID: StringID(namespace, dictionaryID+"."+name), Class: ua.NodeClassVariable, Name: Name{Text: name},
			Parent: dictionary, Type: Std(id.PropertyType), DataType: Std(dataType), Value: value,
		})
	}
	property("NamespaceUri", id.String, uri)
	property("Deprecated", id.Boolean, true) // a client that knows DataTypeDefinition needs no dictionary
}

// dictionary returns a namespace's dictionary, or nil.
func (sp *space) dictionary(namespace uint16) *node {
	for e := range sp.edges(sp.nodes.get(Std(id.OPCBinarySchema_TypeSystem)), ua.BrowseDirectionForward) {
		if e.target.key.Namespace() == namespace && e.target.shared.Value().typeDefinition == Std(id.DataTypeDictionaryType) {
			return e.target
		}
	}
	return nil
}

// descriptions returns those of a dictionary by name.
func (sp *space) descriptions(dictionary *node) map[string]*node {
	found := map[string]*node{}
	for e := range sp.edges(dictionary, ua.BrowseDirectionForward) {
		if a := e.target.shared.Value(); a.typeDefinition == Std(id.DataTypeDescriptionType) {
			found[a.name.Text] = e.target
		}
	}
	return found
}

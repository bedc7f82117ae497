package server

import (
	"slices"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// Namespace describes a namespace for its NamespaceMetadata object.
type Namespace struct {
	URI       string
	Version   string
	Published time.Time
	Subset    bool // the server holds only some of its nodes
	Static    bool // its numeric NodeIds mean the same in every server
}

// AddNamespace returns the index of a namespace, which it adds if its URI is
// new. Index 1 is the server's own.
func (s *Server) AddNamespace(ns Namespace) uint16 {
	s.listMu.Lock()
	defer s.listMu.Unlock()
	if i := slices.Index(s.namespaces, ns.URI); i >= 0 {
		return uint16(i)
	}
	index := uint16(len(s.namespaces))
	s.namespaces = append(s.namespaces, ns.URI)
	s.Variable(Std(id.Server_NamespaceArray)).Set(s.namespaces, 0)

	var e Edit
	stem := "Namespaces/" + ns.URI
	object := e.Add(Node{
		ID: StringID(1, stem), Class: ua.NodeClassObject, Name: Name{Namespace: index, Text: ns.URI},
		Parent: Std(id.Server_Namespaces), Type: Std(id.NamespaceMetadataType),
	})
	property := func(name string, dataType uint32, rank Rank, value any) {
		e.Add(Node{
			ID: StringID(1, stem+"/"+name), Class: ua.NodeClassVariable, Name: Name{Text: name},
			Parent: object, Type: Std(id.PropertyType), DataType: Std(dataType), Rank: rank, Value: value,
		})
	}
	var static []int32
	if ns.Static {
		static = append(static, int32(ua.IDTypeNumeric))
	}
	property("NamespaceUri", id.String, Scalar, ns.URI)
	property("NamespaceVersion", id.String, Scalar, ns.Version)
	property("NamespacePublicationDate", id.DateTime, Scalar, ns.Published)
	property("IsNamespaceSubset", id.Boolean, Scalar, ns.Subset)
	property("StaticNodeIdTypes", id.IDType, Array, static)
	property("StaticNumericNodeIdRange", id.NumericRange, Array, []string{})
	property("StaticStringNodeIdPattern", id.String, Scalar, "")
	if err := s.Apply(&e); err != nil {
		s.log.Error("an OPC UA namespace has no metadata", "uri", ns.URI, "error", err)
	}
	return index
}

// SetProfile lists a profile's URI in ServerProfileArray, or takes it out.
func (s *Server) SetProfile(uri string, met bool) {
	s.setListed(id.Server_ServerCapabilities_ServerProfileArray, uri, met, func(uris []string) any { return uris })
}

// SetConformanceUnit lists a unit in ConformanceUnits, or takes it out.
func (s *Server) SetConformanceUnit(name string, met bool) {
	s.setListed(id.Server_ServerCapabilities_ConformanceUnits, name, met, func(units []string) any {
		names := make([]Name, len(units))
		for i, unit := range units {
			names[i].Text = unit
		}
		return names
	})
}

func (s *Server) setListed(variable uint32, entry string, listed bool, value func([]string) any) {
	s.listMu.Lock()
	defer s.listMu.Unlock()
	switch i := slices.Index(s.lists[variable], entry); {
	case listed && i < 0:
		s.lists[variable] = append(s.lists[variable], entry)
	case !listed && i >= 0:
		s.lists[variable] = slices.Delete(s.lists[variable], i, i+1)
	default:
		return
	}
	s.Variable(Std(variable)).Set(value(s.lists[variable]), 0)
}

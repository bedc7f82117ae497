package wire

import "github.com/gopcua/opcua/ua"

// Abridged is a NodeID whose text may lack a beginning that its holder can find
// elsewhere. It is no larger than a NodeID.
type Abridged struct {
	id NodeID // a string id has no number, so that field counts the omitted bytes
}

// Unabridged returns an id with nothing omitted.
func Unabridged(id NodeID) Abridged { return Abridged{id} }

// Abridge returns the string id whose text is so many omitted bytes and then the rest.
func Abridge(ns uint16, omitted int, rest string) Abridged {
	return Abridged{NodeID{ns: ns, kind: ua.NodeIDTypeString, number: uint32(omitted), text: rest}}
}

// Whole returns the id, and whether nothing of it is omitted.
func (a Abridged) Whole() (NodeID, bool) {
	return a.id, a.id.number == 0 || a.id.kind != ua.NodeIDTypeString
}

// Namespace returns the namespace index.
func (a Abridged) Namespace() uint16 { return a.id.ns }

// Parts returns what Abridge was given. It is for string ids.
func (a Abridged) Parts() (omitted int, rest string) { return int(a.id.number), a.id.text }

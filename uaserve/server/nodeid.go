package server

import (
	"strings"

	"swarf/internal/ua/wire"
)

// A string id mostly begins as that of the node's parent does, and goes on with a slash
// and the node's name. So a node in the address space keeps only the length of what it
// has in common with its parent's id, and what follows the slash. A node's parent never
// changes, so its id can be put together without the lock, even after its removal.

// usualIDSize is the room on the stack for putting an id together.
const usualIDSize = 192

// id allocates if the id is abridged, which that of a type never is.
func (n *node) id() NodeID {
	if id, whole := n.key.Whole(); whole {
		return id
	}
	return StringID(n.key.Namespace(), string(n.appendID(make([]byte, 0, usualIDSize))))
}

// hasID is id() == id, without allocating.
func (n *node) hasID(id NodeID) bool {
	if own, whole := n.key.Whole(); whole {
		return own == id
	}
	return n.key.Namespace() == id.Namespace() && string(n.appendID(make([]byte, 0, usualIDSize))) == id.Text()
}

// appendID appends the text of a string id to an empty slice.
func (n *node) appendID(text []byte) []byte {
	inherited, rest := n.key.Parts()
	if inherited > 0 {
		text = n.parent.appendID(text)[:inherited]
		text = append(text, '/')
	}
	return append(text, rest...)
}

// idSize returns the length of the text of a string id.
func (n *node) idSize() int {
	inherited, rest := n.key.Parts()
	if inherited > 0 {
		return inherited + len("/") + len(rest)
	}
	return len(rest)
}

// abridgeID is for a new node that no client has seen. It is given its parent's id.
func (n *node) abridgeID(parent NodeID) {
	text := n.id().Text()
	common := 0
	for common < min(len(text), len(parent.Text())) && text[common] == parent.Text()[common] {
		common++
	}
	slash := strings.LastIndexByte(text[:min(common+1, len(text))], '/')
	a := n.shared.Value()
	if slash <= 0 || a.class&typeClasses != 0 {
		return
	}
	rest := a.name.Text // which like nodes share
	if rest != text[slash+1:] {
		rest = strings.Clone(text[slash+1:])
	}
	n.key = wire.Abridge(n.key.Namespace(), slash, rest)
}

package server

import (
	"iter"
	"slices"
	"unique"

	"swarf/internal/ua/wire"
)

// links holds a node's references, but for those to its parent, its children and
// its type definition. The space's lock guards it.
type links struct {
	forward, inverse []link
	rare             *rareParts
	common           bool // several nodes have it, so it never changes; see typeLinks
}

// rareParts holds what very few nodes have.
type rareParts struct {
	behavior *Behavior
	constant unique.Handle[wire.Variant] // a plant's constants are nearly all leaves
}

type link struct {
	reference unique.Handle[NodeID]
	target    *node
}

func (n *node) forward() []link {
	if n.links == nil {
		return nil
	}
	return n.links.forward
}

func (n *node) inverse() []link {
	if n.links == nil {
		return nil
	}
	return n.links.inverse
}

// ownLinks returns links that may be changed.
func (n *node) ownLinks() *links {
	if n.links == nil || n.links.common {
		n.links = &links{forward: slices.Clone(n.forward())}
	}
	return n.links
}

// rare returns parts that may be changed.
func (n *node) rare() *rareParts {
	if n.ownLinks().rare == nil {
		n.links.rare = new(rareParts)
	}
	return n.links.rare
}

func hasLink(source *node, reference unique.Handle[NodeID], target *node) bool {
	if len(source.forward()) < len(target.inverse()) {
		return slices.Contains(source.forward(), link{reference, target})
	}
	return slices.Contains(target.inverse(), link{reference, source})
}

// typeLinks holds one copy of the links of all nodes that only refer to the same one
// or two types, as most items refer only to their classes.
type typeLinks map[[2]link]*links

// share gives a node the common copy of its links, if they can have one.
func (t typeLinks) share(n *node) {
	var key [2]link
	l := n.links
	leadsToInstance := func(l link) bool { return l.target.shared.Value().class&typeClasses == 0 }
	if l == nil || l.rare != nil || len(l.inverse) > 0 || len(l.forward) > len(key) || slices.ContainsFunc(l.forward, leadsToInstance) {
		return
	}
	copy(key[:], l.forward)
	if t[key] == nil {
		l.common = true
		t[key] = l
	}
	n.links = t[key]
}

// children yields the nodes that a node owns, oldest first, without its leaves.
func (n *node) children() iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for child := n.lastChild; child != nil; {
			child = child.nextSibling
			if !yield(child) || child == n.lastChild {
				return
			}
		}
	}
}

func (n *node) appendChild(child *node) {
	if n.lastChild == nil {
		child.nextSibling = child
	} else {
		child.nextSibling = n.lastChild.nextSibling
		n.lastChild.nextSibling = child
	}
	n.lastChild = child
}

// dropReferences takes out a node's children and links that lead to nodes that are gone.
func (n *node) dropReferences(gone map[*node]bool) {
	if last := n.lastChild; last != nil {
		first := last.nextSibling
		last.nextSibling = nil
		n.lastChild = nil
		for child := first; child != nil; {
			next := child.nextSibling
			child.nextSibling = nil
			if !gone[child] {
				n.appendChild(child)
			}
			child = next
		}
	}
	if n.links != nil {
		leadsToGone := func(l link) bool { return gone[l.target] }
		l := n.ownLinks()
		l.forward = slices.DeleteFunc(l.forward, leadsToGone)
		l.inverse = slices.DeleteFunc(l.inverse, leadsToGone)
	}
}

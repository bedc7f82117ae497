package server

import (
	"cmp"
	"fmt"
	"slices"
	"time"
	"unique"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// change applies an edit, and returns what its model change event is to say.
func (s *Server) change(d *draft) (affected []NodeID, changes []Struct, err error) {
	// What needs no other node is done before the lock, which every source and client shares.
	c := s.spareChanges.Get().(*change)
	defer s.releaseChange(c)
	if err := c.begin(d); err != nil {
		return nil, nil, err
	}
	s.space.mu.Lock()
	defer s.space.mu.Unlock()
	if err := s.keeper.commit(c); err != nil {
		return nil, nil, err
	}
	affected, changes = s.newVersions(c)
	s.rebind(c)
	s.updateDictionaries(c)
	for _, a := range c.added { // last, as the steps above would have to put the ids together again
		a.node.abridgeID(a.parent)
	}
	return affected, changes, nil
}

// change is an edit while it is applied. Its tables take more memory than the nodes
// that it makes, so it serves one edit after another.
type change struct {
	*space
	draft *draft // only read

	added   []newNode
	removed []NodeID // the draft's, until the keeper has had its say
	fresh   index
	gone    map[*node]bool
	verbs   map[*node]ua.ModelChangeStructureVerbMask // of the nodes that stay
	checked map[unique.Handle[attributes]]bool
}

type newNode struct {
	*addition
	node *node
}

func newChange(sp *space) *change {
	return &change{
		space:   sp,
		fresh:   newIndex(),
		gone:    map[*node]bool{},
		verbs:   map[*node]ua.ModelChangeStructureVerbMask{},
		checked: map[unique.Handle[attributes]]bool{},
	}
}

// begin makes the nodes of a draft. It needs no lock.
func (c *change) begin(d *draft) error {
	if d.err != nil {
		return d.err
	}
	c.draft = d
	c.removed = append(c.removed, d.removed...)
	c.fresh.reset(len(d.added))
	for i := range d.added {
		a := &d.added[i]
		if c.fresh.get(a.id) != nil {
			return fmt.Errorf("node %s exists already", a.id)
		}
		n := a.newNode()
		c.added = append(c.added, newNode{a, n})
		c.fresh.put(n)
	}
	return nil
}

// releaseChange is the last use of a change.
func (s *Server) releaseChange(c *change) {
	if len(c.added)+len(c.removed)+len(c.gone)+len(c.verbs) > largeEdit {
		return // emptying its tables would slow each later edit
	}
	c.draft = nil
	c.added = emptied(c.added)
	c.removed = emptied(c.removed)
	c.fresh.reset(0)
	clear(c.gone)
	clear(c.verbs)
	clear(c.checked)
	s.spareChanges.Put(c)
}

// commit makes all of the change or, on an error, none. It needs the space's lock.
func (c *change) commit() error {
	if err := c.check(); err != nil {
		return err
	}
	c.remove()
	c.add()
	return nil
}

// find returns the node that will have an id after the change.
func (c *change) find(id NodeID) *node {
	if n := c.fresh.get(id); n != nil {
		return n
	}
	if n := c.nodes.get(id); n != nil && !c.gone[n] {
		return n
	}
	return nil
}

func (c *change) markGone(n *node) {
	if n == nil || c.gone[n] {
		return
	}
	c.gone[n] = true
	for child := range n.children() {
		c.markGone(child)
	}
}

// check finds every error before anything that clients can see is changed.
func (c *change) check() error {
	for _, id := range c.removed {
		c.markGone(c.nodes.get(id))
	}
	for _, a := range c.added {
		if n := c.nodes.get(a.id); n != nil && !c.gone[n] {
			return fmt.Errorf("node %s exists already", a.id)
		}
	}
	checkOnce := func(shared unique.Handle[attributes]) error {
		if c.checked[shared] {
			return nil
		}
		c.checked[shared] = true
		return c.checkTypes(shared.Value())
	}
	for _, a := range c.added {
		a.node.parent = c.find(a.parent)
		if a.node.parent == nil && !a.parent.IsNull() {
			return fmt.Errorf("node %s: its parent %s does not exist", a.id, a.parent)
		}
		for n := a.node.parent; n != nil; n = n.parent {
			if n == a.node {
				return fmt.Errorf("node %s is its own ancestor", n.id())
			}
		}
		err := checkOnce(a.node.shared)
		for _, l := range a.leaves {
			err = cmp.Or(err, checkOnce(l.shared))
		}
		if err != nil {
			return fmt.Errorf("node %s: %w", a.id, err)
		}
	}
	for _, t := range c.draft.linked {
		if c.find(t.source) == nil || c.find(t.target) == nil || t.reference.IsNull() || !c.is(t.reference, ua.NodeClassReferenceType) {
			return fmt.Errorf("reference %s from %s to %s: one of the three does not exist", t.reference, t.source, t.target)
		}
	}
	return nil
}

func (c *change) checkTypes(a attributes) error {
	switch {
	case !c.is(a.reference, ua.NodeClassReferenceType):
		return fmt.Errorf("%s is no reference type", a.reference)
	case !c.is(a.dataType, ua.NodeClassDataType):
		return fmt.Errorf("%s is no data type", a.dataType)
	case a.class == ua.NodeClassObject && !c.is(a.typeDefinition, ua.NodeClassObjectType):
		return fmt.Errorf("%s is no object type", a.typeDefinition)
	case a.class == ua.NodeClassVariable && !c.is(a.typeDefinition, ua.NodeClassVariableType):
		return fmt.Errorf("%s is no variable type", a.typeDefinition)
	}
	return nil
}

// is reports whether an id is null or will be a node of the class.
func (c *change) is(id NodeID, class ua.NodeClass) bool {
	n := c.find(id)
	return id.IsNull() || n != nil && n.shared.Value().class == class
}

func (c *change) note(n *node, verb ua.ModelChangeStructureVerbMask) {
	if !c.gone[n] && c.fresh.get(n.id()) != n {
		c.verbs[n] |= verb
	}
}

func (c *change) remove() {
	for n := range c.gone {
		for e := range c.edges(n, ua.BrowseDirectionBoth) {
			if e.reference != Std(id.HasTypeDefinition) && e.target.parent != n { // its children go with it
				c.note(e.target, ua.ModelChangeStructureVerbMaskReferenceDeleted)
			}
		}
		removed := n.id()
		c.nodes.remove(removed)
		delete(c.encodings, removed)
		if n.shared.Value().class&typeClasses != 0 {
			clear(c.typeLinks) // which would keep it alive
		}
	}
	// Each neighbour is swept once, however many of its references go.
	for n := range c.verbs {
		n.dropReferences(c.gone)
	}
	for _, t := range c.draft.unlinked {
		source := c.nodes.get(t.source)
		reference := unique.Make(t.reference)
		target := c.nodes.get(t.target)
		if source != nil && target != nil && hasLink(source, reference, target) {
			from := source.ownLinks()
			from.forward = slices.DeleteFunc(from.forward, func(l link) bool { return l == link{reference, target} })
			to := target.ownLinks()
			to.inverse = slices.DeleteFunc(to.inverse, func(l link) bool { return l == link{reference, source} })
			c.note(source, ua.ModelChangeStructureVerbMaskReferenceDeleted)
			c.note(target, ua.ModelChangeStructureVerbMaskReferenceDeleted)
		}
	}
}

func (c *change) add() {
	for _, a := range c.added {
		c.nodes.put(a.node)
		if len(a.leaves) > 0 {
			a.node.leafList = c.leafLists.share(a.leaves, a.variables)
		}
		if parent := a.node.parent; parent != nil {
			parent.appendChild(a.node)
			c.note(parent, ua.ModelChangeStructureVerbMaskReferenceAdded)
		}
		if d := a.node.shared.Value().definition; d != nil && !d.Encoding.IsNull() {
			c.encodings[d.Encoding] = a.id
		}
	}
	for _, t := range c.draft.linked {
		source := c.nodes.get(t.source)
		reference := unique.Make(t.reference)
		target := c.nodes.get(t.target)
		if hasLink(source, reference, target) || target.parent == source && target.shared.Value().reference == t.reference {
			continue
		}
		from := source.ownLinks()
		from.forward = append(from.forward, link{reference, target})
		to := target.ownLinks()
		to.inverse = append(to.inverse, link{reference, source})
		c.note(source, ua.ModelChangeStructureVerbMaskReferenceAdded)
		c.note(target, ua.ModelChangeStructureVerbMaskReferenceAdded)
	}
	for _, a := range c.added {
		c.typeLinks.share(a.node)
	}
}

const nodeVersion = "NodeVersion"

// newVersions updates NodeVersion properties and returns the Changes of the
// event. OPC 10000-3, 9.32.2 ties the two together.
func (s *Server) newVersions(c *change) (affected []NodeID, changes []Struct) {
	s.version = max(s.version+1, time.Now().UnixMicro())
	version := time.UnixMicro(s.version).UTC().Format("2006-01-02T15:04:05.000000Z")
	report := func(n *node, verb ua.ModelChangeStructureVerbMask) {
		var w wire.Writer
		w.NodeID(n.id())
		w.NodeID(n.shared.Value().typeDefinition)
		w.Byte(byte(verb))
		affected = append(affected, n.id())
		changes = append(changes, Struct{Encoding: Std(id.ModelChangeStructureDataType_Encoding_DefaultBinary), Body: w.B})
	}
	isVersion := func(n *node) bool { return n.parent != nil && n.shared.Value().name == Name{Text: nodeVersion} }
	for n := range c.gone {
		if isVersion(n) && c.gone[n.parent] {
			report(n.parent, ua.ModelChangeStructureVerbMaskNodeDeleted)
		}
	}
	for _, a := range c.added {
		if isVersion(a.node) {
			a.node.variable().Set(version, 0)
			if c.verbs[a.node.parent] == 0 {
				report(a.node.parent, ua.ModelChangeStructureVerbMaskNodeAdded)
			}
		}
	}
	for n, verb := range c.verbs {
		for child := range n.children() {
			if isVersion(child) {
				child.variable().Set(version, 0)
				report(n, verb)
				break
			}
		}
	}
	return affected, changes
}

package server

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"
	"unique"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// Edit gathers changes that clients see all at once. Whatever order they were
// made in, removals apply first, then new nodes, then new references. So a node
// can be replaced in one edit, and its monitored items carry on.
//
// The zero value is an empty edit. It is not safe for concurrent use, and of two
// copies of one that holds changes only one may be used.
type Edit struct {
	draft *draft // nil while it is empty
}

func (e *Edit) open() *draft {
	if e.draft == nil {
		e.draft = spareDrafts.Get().(*draft)
	}
	return e.draft
}

// Add adds a node and returns its id. For a structure's data type it also adds
// the node of Definition.Encoding. Apply reports any error.
func (e *Edit) Add(n Node) NodeID {
	d := e.open()
	added, err := d.compact(&n)
	if err != nil {
		d.err = cmp.Or(d.err, err)
		return n.ID
	}
	d.added = append(d.added, added)
	if n.Definition != nil && !n.Definition.Encoding.IsNull() {
		e.Add(Node{
			ID: n.Definition.Encoding, Class: ua.NodeClassObject, Name: Name{Text: defaultBinary},
			Parent: n.ID, Reference: Std(id.HasEncoding), Type: Std(id.DataTypeEncodingType),
		})
	}
	return n.ID
}

// AddMethod adds a method with its InputArguments and OutputArguments, whose
// ids are the method's with "/InputArguments" and "/OutputArguments" appended.
func (e *Edit) AddMethod(n Node, inputs, outputs []Argument) NodeID {
	n.Class = ua.NodeClassMethod
	e.Add(n)
	e.addArguments(n.ID, "InputArguments", inputs)
	e.addArguments(n.ID, "OutputArguments", outputs)
	return n.ID
}

func (e *Edit) addArguments(method NodeID, name string, arguments []Argument) {
	if len(arguments) == 0 {
		return
	}
	stem := cmp.Or(method.Text(), strconv.Itoa(int(method.Number())))
	e.Add(Node{
		ID: StringID(method.Namespace(), stem+"/"+name), Class: ua.NodeClassVariable, Name: Name{Text: name},
		Parent: method, Type: Std(id.PropertyType), DataType: Std(id.Argument),
		Rank: Array, Dimensions: []uint32{uint32(len(arguments))}, Value: Arguments(arguments...),
	})
}

// Remove removes a node, the nodes that it owns, and all references to them.
// A node that is not there is ignored.
func (e *Edit) Remove(id NodeID) {
	d := e.open()
	d.removed = append(d.removed, id)
}

// Link adds a reference unless it is there already.
func (e *Edit) Link(source, reference, target NodeID) {
	d := e.open()
	d.linked = append(d.linked, triple{source, reference, target})
}

// Unlink removes a reference that Link added, if it is there.
func (e *Edit) Unlink(source, reference, target NodeID) {
	d := e.open()
	d.unlinked = append(d.unlinked, triple{source, reference, target})
}

// Apply makes all the changes of an edit or, on an error, none, and empties the
// edit. Each node that has a NodeVersion property and whose references changed
// gets the time as its version, and is named in a GeneralModelChangeEvent that
// passes through it as a notifier. Type dictionaries follow the data types.
func (s *Server) Apply(e *Edit) error {
	d := e.open()
	*e = Edit{}
	affected, changes, err := s.change(d)
	d.release()
	if err != nil {
		return err
	}
	if len(changes) > 0 && s.EventsWanted() {
		e := Event{Type: Std(id.GeneralModelChangeEventType), Message: "The address space changed.", Fields: Fields{"Changes": changes}}
		s.deliver(s.newEvent(e, s.newEventID()), affected...)
	}
	return nil
}

// change applies an edit, and returns what its model change event is to say.
func (s *Server) change(d *draft) (affected []NodeID, changes []Struct, err error) {
	// What needs no other node is done before the lock, which every source and client shares.
	c, err := newChange(&s.space, d)
	if err != nil {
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

// change is an edit while it is applied.
type change struct {
	*space
	*draft
}

func newChange(sp *space, d *draft) (*change, error) {
	c := &change{sp, d}
	return c, cmp.Or(d.err, c.indexAdded())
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

func (c *change) indexAdded() error {
	c.fresh.reset(len(c.added))
	for _, a := range c.added {
		if c.fresh.get(a.node.id()) != nil {
			return fmt.Errorf("node %s exists already", a.node.id())
		}
		c.fresh.put(a.node)
	}
	return nil
}

// check finds every error before anything that clients can see is changed.
func (c *change) check() error {
	for _, id := range c.removed {
		c.markGone(c.nodes.get(id))
	}
	for _, a := range c.added {
		if n := c.nodes.get(a.node.id()); n != nil && !c.gone[n] {
			return fmt.Errorf("node %s exists already", a.node.id())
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
			return fmt.Errorf("node %s: its parent %s does not exist", a.node.id(), a.parent)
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
			return fmt.Errorf("node %s: %w", a.node.id(), err)
		}
	}
	for _, t := range c.linked {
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
	for _, t := range c.unlinked {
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
			c.encodings[d.Encoding] = a.node.id()
		}
	}
	for _, t := range c.linked {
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

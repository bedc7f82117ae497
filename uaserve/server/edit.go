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
// The zero value is an empty edit. It is not safe for concurrent use.
type Edit struct {
	added            []addition
	removed          []NodeID
	linked, unlinked []triple
	releasesKept     bool // see KeepRemoved
	err              error
	scratch          *editScratch // nil until a node is added
}

// editScratch is what an edit reuses from one node to the next.
type editScratch struct {
	constant wire.Writer

	// recent holds the attributes of the last nodes, by a rough hash of their names. Most
	// nodes are properties that equal one of them, and comparing is cheaper than interning.
	recent [64]unique.Handle[attributes]
}

func (e *Edit) scratchSpace() *editScratch {
	if e.scratch == nil {
		e.scratch = new(editScratch)
	}
	return e.scratch
}

// share returns the one copy of some attributes, whose name is not empty.
func (s *editScratch) share(a attributes) unique.Handle[attributes] {
	name := a.name.Text
	slot := &s.recent[(len(name)+7*int(name[0])+int(name[len(name)-1]))%len(s.recent)]
	if *slot == (unique.Handle[attributes]{}) || slot.Value() != a {
		*slot = unique.Make(a)
	}
	return *slot
}

type addition struct {
	node   *node
	parent NodeID
}

type triple struct{ source, reference, target NodeID }

// Add adds a node and returns its id. For a structure's data type it also adds
// the node of Definition.Encoding. Apply reports any error.
func (e *Edit) Add(n Node) NodeID {
	stored, err := e.compact(&n)
	if err != nil {
		e.err = cmp.Or(e.err, err)
		return n.ID
	}
	e.added = append(e.added, addition{stored, n.Parent})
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
func (e *Edit) Remove(id NodeID) { e.removed = append(e.removed, id) }

// Link adds a reference unless it is there already.
func (e *Edit) Link(source, reference, target NodeID) {
	e.linked = append(e.linked, triple{source, reference, target})
}

// Unlink removes a reference that Link added, if it is there.
func (e *Edit) Unlink(source, reference, target NodeID) {
	e.unlinked = append(e.unlinked, triple{source, reference, target})
}

// Apply makes all the changes of an edit or, on an error, none, and empties the
// edit. Each node that has a NodeVersion property and whose references changed
// gets the time as its version, and is named in a GeneralModelChangeEvent that
// passes through it as a notifier. Type dictionaries follow the data types.
func (s *Server) Apply(e *Edit) error {
	edit := *e
	*e = Edit{}
	affected, changes, err := s.change(&edit)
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
func (s *Server) change(edit *Edit) (affected []NodeID, changes []Struct, err error) {
	// What needs no other node is done before the lock, which every source and client shares.
	c, err := newChange(&s.space, edit)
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
	return affected, changes, nil
}

// change is an edit while it is applied.
type change struct {
	*space
	*Edit
	fresh index
	gone  map[*node]bool
	verbs map[*node]ua.ModelChangeStructureVerbMask // of the nodes that stay
}

func newChange(sp *space, edit *Edit) (*change, error) {
	c := &change{space: sp, Edit: edit, gone: map[*node]bool{}, verbs: map[*node]ua.ModelChangeStructureVerbMask{}}
	return c, cmp.Or(edit.err, c.indexAdded())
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
	if n.links != nil {
		for _, child := range n.links.children {
			c.markGone(child)
		}
	}
}

func (c *change) indexAdded() error {
	c.fresh = newIndex(len(c.added))
	for _, a := range c.added {
		if c.fresh.get(a.node.id) != nil {
			return fmt.Errorf("node %s exists already", a.node.id)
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
		if n := c.nodes.get(a.node.id); n != nil && !c.gone[n] {
			return fmt.Errorf("node %s exists already", a.node.id)
		}
	}
	checked := map[unique.Handle[attributes]]bool{}
	checkOnce := func(shared unique.Handle[attributes]) error {
		if checked[shared] {
			return nil
		}
		checked[shared] = true
		return c.checkTypes(shared.Value())
	}
	for _, a := range c.added {
		a.node.parent = c.find(a.parent)
		if a.node.parent == nil && !a.parent.IsNull() {
			return fmt.Errorf("node %s: its parent %s does not exist", a.node.id, a.parent)
		}
		for n := a.node.parent; n != nil; n = n.parent {
			if n == a.node {
				return fmt.Errorf("node %s is its own ancestor", n.id)
			}
		}
		err := checkOnce(a.node.shared)
		for _, l := range a.node.packed() {
			err = cmp.Or(err, checkOnce(l.shared))
		}
		if err != nil {
			return fmt.Errorf("node %s: %w", a.node.id, err)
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
	if !c.gone[n] && c.fresh.get(n.id) != n {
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
		c.nodes.remove(n.id)
		delete(c.encodings, n.id)
	}
	// Each neighbour is swept once, however many of its references go.
	leadsToGone := func(l link) bool { return c.gone[l.target] }
	for n := range c.verbs {
		l := n.linked()
		l.children = slices.DeleteFunc(l.children, func(child *node) bool { return c.gone[child] })
		l.forward = slices.DeleteFunc(l.forward, leadsToGone)
		if l.rare != nil {
			l.rare.inverse = slices.DeleteFunc(l.rare.inverse, leadsToGone)
		}
	}
	for _, t := range c.unlinked {
		source := c.nodes.get(t.source)
		reference := unique.Make(t.reference)
		target := c.nodes.get(t.target)
		if source != nil && target != nil && hasLink(source, reference, target) {
			source.links.forward = slices.DeleteFunc(source.links.forward, func(l link) bool { return l == link{reference, target} })
			target.rare().inverse = slices.DeleteFunc(target.inverse(), func(l link) bool { return l == link{reference, source} })
			c.note(source, ua.ModelChangeStructureVerbMaskReferenceDeleted)
			c.note(target, ua.ModelChangeStructureVerbMaskReferenceDeleted)
		}
	}
}

func (c *change) add() {
	for _, a := range c.added {
		c.nodes.put(a.node)
		if a.node.leafList != nil {
			a.node.leafList = c.leafLists.share(a.node.leafList)
		}
		if parent := a.node.parent; parent != nil {
			parent.linked().children = append(parent.linked().children, a.node)
			c.note(parent, ua.ModelChangeStructureVerbMaskReferenceAdded)
		}
		if d := a.node.shared.Value().definition; d != nil && !d.Encoding.IsNull() {
			c.encodings[d.Encoding] = a.node.id
		}
	}
	for _, t := range c.linked {
		source := c.nodes.get(t.source)
		reference := unique.Make(t.reference)
		target := c.nodes.get(t.target)
		if hasLink(source, reference, target) || target.parent == source && target.shared.Value().reference == t.reference {
			continue
		}
		source.linked().forward = append(source.linked().forward, link{reference, target})
		target.rare().inverse = append(target.inverse(), link{reference, source})
		c.note(source, ua.ModelChangeStructureVerbMaskReferenceAdded)
		c.note(target, ua.ModelChangeStructureVerbMaskReferenceAdded)
	}
}

func hasLink(source *node, reference unique.Handle[NodeID], target *node) bool {
	switch {
	case source.links == nil || target.links == nil:
		return false
	case len(source.links.forward) < len(target.inverse()):
		return slices.Contains(source.links.forward, link{reference, target})
	default:
		return slices.Contains(target.inverse(), link{reference, source})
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
		w.NodeID(n.id)
		w.NodeID(n.shared.Value().typeDefinition)
		w.Byte(byte(verb))
		affected = append(affected, n.id)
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
		if i := slices.IndexFunc(n.links.children, isVersion); i >= 0 {
			n.links.children[i].variable().Set(version, 0)
			report(n, verb)
		}
	}
	return affected, changes
}

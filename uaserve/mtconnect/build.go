package mtconnect

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

// builder makes the nodes of one device.
//
// An item's id is <source>/<device>/<item>. Every other node of the device lies
// below <source>/<device>//, so that no name in a model can make two collide.
type builder struct {
	*View
	device *device
	first  int     // the index of the device's first item
	before *device // the one that it replaces
	edit   server.Edit
	err    error // the first one

	*workspace
}

// workspace holds a builder's tables, and serves one builder after another.
type workspace struct {
	taken        map[server.NodeID]bool
	elements     map[string]server.NodeID // components, compositions and items by their XML id
	compositions map[string]string        // their types by id
	mentions     []mention
	started      []*item // those that are new
	conditions   []newCondition

	// These hold for later builders too.
	units   map[string]any // encoded
	classes map[classKey]server.NodeID
}

type classKey struct {
	category ingest.Category
	itemType string
}

func newWorkspace() *workspace {
	return &workspace{
		taken: map[server.NodeID]bool{}, elements: map[string]server.NodeID{},
		compositions: map[string]string{}, units: map[string]any{}, classes: map[classKey]server.NodeID{},
	}
}

// emptied returns a workspace for the next builder: this one, unless it has grown large.
func (w *workspace) emptied() *workspace {
	const large = 1024
	if len(w.taken)+len(w.elements)+len(w.units)+len(w.classes) > large {
		return newWorkspace()
	}
	clear(w.taken)
	clear(w.elements)
	clear(w.compositions)
	w.mentions = slices.Delete(w.mentions, 0, len(w.mentions))
	w.started = slices.Delete(w.started, 0, len(w.started))
	w.conditions = slices.Delete(w.conditions, 0, len(w.conditions))
	return w
}

// newCondition is one that the server is to learn of, once its nodes exist.
type newCondition struct {
	condition *condition
	info      server.ConditionInfo
}

// mention is a reference to an element that may come later, or not exist.
type mention struct {
	from      server.NodeID
	reference string
	element   string
}

func (b *builder) build() error {
	b.workspace = <-b.workspaces
	defer func() { b.workspaces <- b.emptied() }()
	d := b.device.declared
	b.noteCompositions(&d.Component)
	node := b.instance(server.Node{
		ID: b.device.id, Name: b.plant.Name(cmp.Or(d.Name, "Device")), Type: b.types.ID("mtc:MTDeviceType"),
		DisplayName: b.device.label, Description: "A device of the source " + b.source,
		Parent: server.Std(id.ObjectsFolder), Reference: server.Std(id.Organizes),
	})
	node.Stem = node.ID.Text() + "/"
	node.Put("Name", d.Name)
	node.Put("Uuid", d.UUID)
	b.text(node, "Iso841Class", d.ISO841Class)
	b.edit.Add(server.Node{
		ID: node.ChildID("NodeVersion"), Class: ua.NodeClassVariable, Name: server.Name{Text: "NodeVersion"},
		Parent: node.ID, Type: server.Std(id.PropertyType), DataType: server.Std(id.String),
	})
	b.plant.AddReset(&b.edit, node.ID, node.ChildID(plant.ResetName), b.source, d.Name, b.reset)
	b.addComponent(node, &d.Component, server.Std(id.Server))

	for _, m := range b.mentions {
		if target, ok := b.elements[m.element]; ok && target != m.from {
			b.edit.Link(m.from, b.types.ID(m.reference), target)
		}
	}
	if b.err != nil {
		return b.err
	}
	slices.SortFunc(b.device.items, func(a, b *item) int { return cmp.Compare(a.declared.ID, b.declared.ID) })
	for _, it := range b.before.items {
		if b.device.item(it.declared.ID) != it {
			it.close()
		}
	}
	if err := b.server.Apply(&b.edit); err != nil {
		return err
	}
	b.start()
	return nil
}

func (b *builder) noteCompositions(c *ingest.Component) {
	for _, composition := range c.Compositions {
		b.compositions[composition.ID] = composition.Type
	}
	for _, child := range c.Children {
		b.noteCompositions(child)
	}
}

// instance starts a node. Its properties are packed, as a plant has some 300,000.
func (b *builder) instance(n server.Node) *companion.Instance {
	node := b.types.New(n)
	node.Packed = true
	return node
}

// add is the last use of an instance.
func (b *builder) add(node *companion.Instance) {
	node.AddTo(&b.edit)
	node.Release()
}

func (b *builder) must(kind server.NodeID, err error) server.NodeID {
	b.err = cmp.Or(b.err, err)
	return kind
}

func (b *builder) mention(from server.NodeID, reference string, elements ...string) {
	for _, element := range elements {
		if element != "" {
			b.mentions = append(b.mentions, mention{from, reference, element})
		}
	}
}

// element starts the object of a component or composition in a folder. Its
// NodeId comes from its XML id, so it stays when it is moved or renamed.
func (b *builder) element(folder *companion.Instance, xmlID, name string, kind server.NodeID) *companion.Instance {
	stem := b.device.id.Text() + "//" + folder.Name.Text + "/" + url.PathEscape(cmp.Or(xmlID, name))
	node := b.plant.ID(stem)
	for n := 2; b.taken[node]; n++ {
		node = b.plant.ID(stem + "#" + strconv.Itoa(n))
	}
	b.taken[node] = true
	return b.instance(server.Node{ID: node, Name: b.plant.Name(name), Type: kind, Parent: folder.ID, Reference: server.Std(id.Organizes)})
}

func (b *builder) addComponent(node *companion.Instance, c *ingest.Component, notifier server.NodeID) {
	node.Notifier = true
	b.elements[c.ID] = node.ID
	b.edit.Link(notifier, server.Std(id.HasNotifier), node.ID)
	b.mention(node.ID, "mtc:HasMTReference", c.References...)
	node.Put("XmlId", c.ID)
	b.text(node, "Name", c.Name)
	b.text(node, "NativeName", c.NativeName)
	b.text(node, "Uuid", c.UUID)
	b.number(node, "SampleInterval", c.SampleInterval)
	b.number(node, "SampleRate", c.SampleRate)
	if c.Description != (ingest.Description{}) {
		b.describe(node.Child("Description"), c.Description)
	}
	if c.Sensor != nil {
		b.addSensor(node.Child("Configuration"), c.Sensor)
	}
	for i, name := range compositionNames(c.Compositions) {
		b.addComposition(node.Child("Compositions"), &c.Compositions[i], name)
	}
	component := new(node.ID)
	for i, name := range itemNames(c.Items, b.compositions) {
		b.addItem(component, c.Items[i], name)
	}
	for i, name := range componentNames(c.Children) {
		child := c.Children[i]
		kind, err := b.componentTypeOf(child)
		b.err = cmp.Or(b.err, err)
		if err == nil {
			b.addComponent(b.element(node.Child("Components"), child.ID, name, kind), child, node.ID)
		}
	}
	b.add(node)
}

func (b *builder) describe(node *companion.Instance, d ingest.Description) {
	b.text(node, "Manufacturer", d.Manufacturer)
	b.text(node, "Model", d.Model)
	b.text(node, "SerialNumber", d.SerialNumber)
	b.text(node, "Station", d.Station)
	b.text(node, "Data", d.Text)
}

func (b *builder) addComposition(folder *companion.Instance, c *ingest.Composition, name string) {
	node := b.element(folder, c.ID, name, b.types.ID("mtc:MTCompositionType"))
	b.elements[c.ID] = node.ID
	node.Put("XmlId", c.ID)
	node.Put("MTTypeName", c.Type)
	b.text(node, "Name", c.Name)
	b.text(node, "Uuid", c.UUID)
	b.describe(node, c.Description)
	b.add(node)
}

func (b *builder) addSensor(node *companion.Instance, s *ingest.Sensor) {
	node.Type = b.types.ID("mtc:MTSensorConfigurationType")
	node.Put("FirwareVersion", s.FirmwareVersion) // so the NodeSet spells it
	b.calibration(node, s.Calibration)
	siblings := make([]candidate, len(s.Channels))
	for i, c := range s.Channels {
		siblings[i] = candidate{base: "Channel", name: c.Number, id: c.Name, named: true}
	}
	for i, name := range browseNames(siblings) {
		c := s.Channels[i]
		folder := node.Child("Channels")
		channel := b.instance(server.Node{
			ID: folder.ChildID(strconv.Itoa(i + 1)), Name: b.plant.Name(name), Type: b.types.ID("mtc:MTChannelType"),
			Parent: folder.ID, Reference: server.Std(id.Organizes),
		})
		number, err := strconv.ParseInt(c.Number, 10, 32)
		b.parsed(channel, "Number", c.Number, int32(number), err == nil)
		b.text(channel, "Name", c.Name)
		b.text(channel, "MTDescription", c.Description)
		b.calibration(channel, c.Calibration)
		b.add(channel)
	}
}

func (b *builder) calibration(node *companion.Instance, c ingest.Calibration) {
	b.date(node, "CalibrationDate", c.Date)
	b.date(node, "NextCalibrationDate", c.NextDate)
	b.text(node, "CalibrationInitials", c.Initials)
}

// Package model reads and writes MTConnect device models for the simulators.
package model

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Model is an MTConnectDevices document.
type Model struct {
	Namespaces []Attr // those of extensions
	Devices    []*Device
	Items      []*Item // in the document's order, so grouped by component
	ByID       map[string]*Item

	components int // counts those that have been read
}

// Device is a device, or an agent's description of itself.
type Device struct {
	Node       *Node
	Name, UUID string
}

// Component is a device or a part of one.
type Component struct {
	Device         *Device
	Type, ID, Name string
}

// Shape is how an item's observations are written.
type Shape int

// The shapes.
const (
	Text Shape = iota
	Number
	ThreeSpace
	Series
	Message
	Condition
	DataSet
	Table
	AssetEvent
)

// groups are in the order in which an agent lists them.
var groups = []string{"Samples", "Events", "Condition"}

// Item is a data item.
type Item struct {
	Index     int
	List      int // orders the lists of a streams document: by component, and then by group
	Component *Component
	Shape     Shape
	Element   string // the name of its observations
	Group     string // Samples, Events or Condition

	ID, Name, Type, SubType, Statistic string
}

// Parse reads a device model.
func Parse(document []byte) (*Model, error) {
	root, err := ParseNode(document)
	if err != nil {
		return nil, fmt.Errorf("device model: %w", err)
	}
	m := &Model{ByID: map[string]*Item{}}
	for _, a := range root.Attrs {
		if strings.HasPrefix(a.Name, "xmlns:") && a.Name != "xmlns:m" && a.Name != "xmlns:xsi" {
			m.Namespaces = append(m.Namespaces, a)
		}
	}
	for _, n := range root.Under("Devices") {
		device := &Device{Node: n, Name: n.Get("name"), UUID: n.Get("uuid")}
		m.Devices = append(m.Devices, device)
		m.addComponent(device, n)
	}
	if len(m.Items) == 0 {
		return nil, errors.New("device model: no data item under MTConnectDevices/Devices")
	}
	return m, nil
}

// Device finds a device by name or uuid, and returns nil if there is none. No
// name at all means the first that is not the agent.
func (m *Model) Device(name string) *Device {
	for _, d := range m.Devices {
		if name == "" && d.Node.Name != "Agent" || name == d.Name || name == d.UUID {
			return d
		}
	}
	return nil
}

// Find returns a device's first item of a type, or nil.
func (m *Model) Find(device *Device, itemType string) *Item {
	for _, item := range m.Items {
		if item.Component.Device == device && item.Type == itemType {
			return item
		}
	}
	return nil
}

func (m *Model) addComponent(device *Device, n *Node) {
	component := &Component{Device: device, Type: n.Name, ID: n.Get("id"), Name: n.Get("name")}
	for _, d := range n.Under("DataItems") {
		item := newItem(d)
		item.Index = len(m.Items)
		item.Component = component
		item.List = len(groups)*m.components + slices.Index(groups, item.Group)
		m.Items = append(m.Items, item)
		m.ByID[item.ID] = item
	}
	m.components++
	for _, child := range n.Under("Components") {
		m.addComponent(device, child)
	}
}

func newItem(n *Node) *Item {
	item := &Item{
		ID: n.Get("id"), Name: n.Get("name"), Type: n.Get("type"), SubType: n.Get("subType"),
		Statistic: n.Get("statistic"), Element: PascalCase(n.Get("type")), Group: "Events",
	}
	category, representation := n.Get("category"), n.Get("representation")
	if category == "SAMPLE" {
		item.Group = "Samples"
	}
	switch {
	case category == "CONDITION":
		item.Shape, item.Group = Condition, "Condition"
	case representation == "TIME_SERIES":
		item.Shape, item.Element = Series, item.Element+"TimeSeries"
	case representation == "DATA_SET":
		item.Shape, item.Element = DataSet, item.Element+"DataSet"
	case representation == "TABLE":
		item.Shape, item.Element = Table, item.Element+"Table"
	case category == "SAMPLE" && strings.HasSuffix(n.Get("units"), "_3D"):
		item.Shape = ThreeSpace
	case category == "SAMPLE":
		item.Shape = Number
	case item.Type == "MESSAGE":
		item.Shape = Message
	case strings.HasPrefix(item.Type, "ASSET_"):
		item.Shape = AssetEvent
	}
	return item
}

// PascalCase turns a word such as x:PART_COUNT into PartCount.
func PascalCase(word string) string {
	var name strings.Builder
	for part := range strings.SplitSeq(word[strings.IndexByte(word, ':')+1:], "_") {
		switch part {
		case "", "AC", "DC", "PH", "URI":
			name.WriteString(part)
		case "MTCONNECT":
			name.WriteString("MTConnect")
		default:
			name.WriteString(part[:1] + strings.ToLower(part[1:]))
		}
	}
	return name.String()
}

package document

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"swarf/ingest"
	"swarf/ingest/charset"
	"swarf/ingest/internal/markup"
	"swarf/ingest/internal/reading"
)

// NoteMisplacedItem counts a model's item that stands where no component owns it.
const NoteMisplacedItem = "misplaced_item"

// Model is a device model.
type Model struct {
	Header  Header
	Version string // of the agent's software
	Catalog *ingest.Catalog
	// Errors says what had to be renamed or left out. A live agent's model is
	// used all the same; in a file they are errors.
	Errors []string
}

// ParseModel reads an MTConnectDevices document, or a bare Device or Devices
// element, as an adapter sends it.
func ParseModel(doc []byte) (*Model, error) {
	room := borrowTreeRoom()
	defer room.release()
	root, err := parseTree(&room.builder, doc, Devices)
	if errors.Is(err, ErrForeign) {
		root, err = bareDevices(charset.Decode(doc), err)
	}
	if err != nil {
		return nil, err
	}
	r := modelReader{names: map[string]bool{}, ids: room.ids, items: room.items}
	var devices []*ingest.Device
	for n := range root.All() {
		switch {
		case n.Name == "Devices":
			for device := range n.All() {
				devices = append(devices, r.device(device))
			}
		case holdsItems(n): // a device outside its list
			devices = append(devices, r.device(n))
		}
	}
	if len(devices) == 0 {
		return nil, errors.New("the device model holds no device")
	}
	catalog, err := ingest.NewCatalog(devices)
	if err != nil {
		return nil, err
	}
	var losses ingest.Frame
	r.noteLosses(&losses, root, "")
	catalog.Notes = losses.Notes
	return &Model{headerOf(root), root.Child("Header").Get("version"), catalog, r.errors}, nil
}

// bareDevices gives a Device or Devices element the root that it lacks, and
// returns otherwise for any other document.
func bareDevices(doc []byte, otherwise error) (*markup.Node, error) {
	n, err := markup.Parse(doc)
	if n == nil || n.Name != "Device" && n.Name != "Devices" {
		return nil, otherwise
	}
	if n.Name == "Device" {
		n = &markup.Node{Name: "Devices", Children: []*markup.Node{n}}
	}
	return &markup.Node{Children: []*markup.Node{n}}, err
}

type modelReader struct {
	names  map[string]bool   // of the devices so far
	name   string            // of the present device
	ids    map[string]string // the name of the latest device with an item of that id
	errors []string
	items  map[*markup.Node]bool // those that were read as items
}

// noteLosses counts the texts that were cut and the items that were not found.
// Owner is the id of the nearest element that has one.
func (r *modelReader) noteLosses(f *ingest.Frame, n *markup.Node, owner string) {
	owner = cmp.Or(n.Get("id"), owner)
	if n.Cut {
		f.Note(reading.NoteTextCut, owner)
	}
	if strings.EqualFold(n.Name, "DataItem") && n.Get("category") != "" && !r.items[n] {
		f.Note(NoteMisplacedItem, owner)
	}
	for c := range n.All() {
		r.noteLosses(f, c, owner)
	}
}

func (r *modelReader) errorf(format string, args ...any) {
	r.errors = append(r.errors, fmt.Sprintf(format, args...))
}

func (r *modelReader) device(n *markup.Node) *ingest.Device {
	name := cmp.Or(n.Get("name"), n.Get("uuid"), n.Get("id"), unnamedDevice)
	if r.names[name] {
		r.errorf("two devices are named %q", name)
	}
	r.name = freeName(name, r.names)
	d := &ingest.Device{Component: *r.component(n), ISO841Class: n.Get("iso841Class")}
	d.Name = r.name
	return d
}

// freeName takes name, with a number added if it is taken.
func freeName(name string, taken map[string]bool) string {
	free := name
	for n := len(taken) + 1; taken[free]; n++ {
		free = fmt.Sprintf("%s-%d", name, n)
	}
	taken[free] = true
	return free
}

func (r *modelReader) component(n *markup.Node) *ingest.Component {
	c := &ingest.Component{
		Type:           n.Name,
		ID:             n.Get("id"),
		Name:           n.Get("name"),
		NativeName:     n.Get("nativeName"),
		UUID:           n.Get("uuid"),
		SampleInterval: finite(n.Get("sampleInterval"), 0),
		SampleRate:     finite(n.Get("sampleRate"), 0),
		Description:    description(n),
		Sensor:         sensor(n.Child("Configuration").Child("SensorConfiguration")),
	}
	r.readChildren(c, n)
	return c
}

// readChildren also finds the components and items that a model written by hand
// has outside their lists, such as a Systems element right under its device.
func (r *modelReader) readChildren(c *ingest.Component, n *markup.Node) {
	for e := range n.All() {
		switch {
		case e.Name == "Description", e.Name == "Configuration":
		case e.Name == "Compositions":
			c.Compositions = append(c.Compositions, compositions(e)...)
		case e.Name == "References":
			c.References = append(c.References, references(e)...)
		case isDataItem(e), n.Name == "DataItems" && !holdsItems(e):
			if it := r.dataItem(e); r.admit(it) {
				c.Items = append(c.Items, it)
			}
		case e.Name == "Components", e.Name == "DataItems":
			r.readChildren(c, e)
		case n.Name == "Components", holdsItems(e):
			c.Children = append(c.Children, r.component(e))
		}
	}
}

// isDataItem also knows an item of a JSON array that is named for its list.
func isDataItem(n *markup.Node) bool {
	return n.Name == "DataItem" || n.Name == "DataItems" && n.Get("category") != ""
}

func holdsItems(n *markup.Node) bool {
	return slices.ContainsFunc(n.Children, func(c *markup.Node) bool { return isDataItem(c) || holdsItems(c) })
}

func compositions(list *markup.Node) (all []ingest.Composition) {
	for e := range list.All() {
		all = append(all, ingest.Composition{
			ID: e.Get("id"), Type: e.Get("type"), Name: e.Get("name"), UUID: e.Get("uuid"), Description: description(e),
		})
	}
	return all
}

func references(list *markup.Node) (ids []string) {
	for e := range list.All() {
		if id := cmp.Or(e.Get("idRef"), e.Get("dataItemId")); id != "" {
			ids = append(ids, id)
		}
	}
	return ids
}

func (r *modelReader) admit(it *ingest.Item) bool {
	switch {
	case it.ID == "":
		r.errorf("device %q has a data item of type %q with neither id nor name", r.name, it.Type)
	case r.ids[it.ID] == r.name:
		r.errorf("device %q has two items with the id %q", r.name, it.ID)
	case it.Category != ingest.Sample && it.Category != ingest.Event && it.Category != ingest.Condition:
		r.errorf("item %q of device %q has the category %q, not SAMPLE, EVENT or CONDITION", it.ID, r.name, it.Category)
	default:
		r.ids[it.ID] = r.name
		return true
	}
	return false
}

func (r *modelReader) dataItem(n *markup.Node) *ingest.Item {
	r.items[n] = true
	source := n.Child("Source")
	constraints := n.Child("Constraints")
	it := &ingest.Item{
		ID:                cmp.Or(n.Get("id"), n.Get("name")),
		Name:              n.Get("name"),
		Category:          ingest.Category(strings.ToUpper(n.Get("category"))),
		Type:              n.Get("type"),
		SubType:           n.Get("subType"),
		Representation:    ingest.Representation(strings.ToUpper(n.Get("representation"))),
		Units:             n.Get("units"),
		NativeUnits:       n.Get("nativeUnits"),
		NativeScale:       r.number(n, "nativeScale", n.Get("nativeScale")),
		SampleRate:        max(0, r.number(n, "sampleRate", n.Get("sampleRate"))),
		Statistic:         n.Get("statistic"),
		ResetTrigger:      n.Get("ResetTrigger"),
		InitialValue:      n.Get("InitialValue"),
		CompositionID:     n.Get("compositionId"),
		CoordinateSystem:  n.Get("coordinateSystem"),
		SignificantDigits: int(min(max(0, finite(n.Get("significantDigits"), 0)), 1000)),
		Source: ingest.ItemSource{
			Text: n.Get("Source"), ComponentID: source.Get("componentId"),
			CompositionID: source.Get("compositionId"), DataItemID: source.Get("dataItemId"),
		},
		Constraints: ingest.Constraints{
			Minimum: constraints.Get("Minimum"), Maximum: constraints.Get("Maximum"), Nominal: constraints.Get("Nominal"),
		},
	}
	it.Discrete = isTrue(n.Get("discrete")) || it.Representation == ingest.Discrete
	it.ThreeSpace = isThreeSpace(it.Type) && (it.Units == "" || it.Type == "PATH_POSITION")
	for c := range constraints.All() {
		if c.Name == "Value" {
			it.Constraints.Values = append(it.Constraints.Values, c.Text)
		}
	}
	r.readFilters(it, n, constraints) // where schema 1.3 has them
	r.readFilters(it, n, n.Child("Filters"))
	return it
}

// isThreeSpace knows the types whose samples are three numbers.
func isThreeSpace(itemType string) bool {
	switch itemType {
	case "PATH_POSITION", "ORIENTATION", "POSITION_CARTESIAN":
		return true
	}
	return false
}

func (r *modelReader) readFilters(it *ingest.Item, item, list *markup.Node) {
	for n := range list.All() {
		switch kind := n.Get("type"); kind {
		case "MINIMUM_DELTA":
			it.MinimumDelta = max(0, r.number(item, kind, n.Text))
		case "PERIOD":
			it.Period = max(0, r.number(item, kind, n.Text))
		}
	}
}

// number reads a number that changes an item's values or times, so that one
// which cannot be read must not pass for absent.
func (r *modelReader) number(item *markup.Node, name, text string) float64 {
	v := finite(text, math.NaN())
	if !math.IsNaN(v) {
		return v
	}
	if text != "" {
		r.errorf("item %q of device %q has the %s %.40q, which is no number", item.Get("id"), r.name, name, text)
	}
	return 0
}

func description(owner *markup.Node) ingest.Description {
	n := owner.Child("Description")
	return ingest.Description{
		Manufacturer: n.Get("manufacturer"), Model: n.Get("model"),
		SerialNumber: n.Get("serialNumber"), Station: n.Get("station"), Text: owner.Get("Description"),
	}
}

func sensor(n *markup.Node) *ingest.Sensor {
	if n == nil {
		return nil
	}
	s := &ingest.Sensor{FirmwareVersion: n.Get("FirmwareVersion"), Calibration: calibration(n)}
	for c := range n.Child("Channels").All() {
		s.Channels = append(s.Channels, ingest.Channel{
			Number: c.Get("number"), Name: c.Get("name"), Description: c.Get("Description"), Calibration: calibration(c),
		})
	}
	return s
}

func calibration(n *markup.Node) ingest.Calibration {
	return ingest.Calibration{
		Date: n.Get("CalibrationDate"), NextDate: n.Get("NextCalibrationDate"), Initials: n.Get("CalibrationInitials"),
	}
}

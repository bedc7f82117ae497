package lastmodel

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/pipeline/machine"
)

// formatVersion is that of every file in the folder.
const formatVersion = 1

// model is all that decides which nodes a source has. It never changes once made.
type model struct {
	protocol string
	catalog  *ingest.Catalog
	tools    map[string][]*machine.Element // by device, in the order of their names
	windows  []window                      // in order
	bands    []pipeline.PlannedBand        // those that no rule names
	aliases  map[string]string             // see aliased

	// configured stands for the settings that gave the source its first catalog, if any did.
	configured string
}

// window is one that no rule plans, as a source's own reset began it.
type window struct {
	Device string `json:"device"`
	Item   string `json:"item"`
	Name   string `json:"name"`
}

// document is the stored form of a model. Devices, tools and bands are written
// under the names of their Go fields, which are promised and so as stable as tags.
type document struct {
	head[[]*ingest.Device]
	tail
}

// head is most of a document, and changes only with the catalog.
type head[Devices any] struct {
	Version  int     `json:"version"`
	Source   string  `json:"source"`
	Protocol string  `json:"protocol"`
	Devices  Devices `json:"devices"`
}

// tail changes whenever a machine shows another tool.
type tail struct {
	Tools      map[string][]*machine.Element `json:"tools,omitempty"`
	Windows    []window                      `json:"windows,omitempty"`
	Bands      []pipeline.PlannedBand        `json:"bands,omitempty"`
	Aliases    map[string]string             `json:"aliases,omitempty"`
	Configured string                        `json:"configured,omitempty"`
}

// headEncoder holds the buffers in which a document is begun.
type headEncoder struct {
	devices sparseWriter
	out     bytes.Buffer
}

// encode begins a document, and encodeTail ends it. Equal models give equal bytes.
// The result holds until the next call.
func (e *headEncoder) encode(source string, m *model) ([]byte, error) {
	devices, err := e.devices.marshal(m.catalog.Devices)
	if err != nil {
		return nil, err
	}
	e.out.Reset()
	err = json.NewEncoder(&e.out).Encode(head[json.RawMessage]{Version: formatVersion, Source: source, Protocol: m.protocol, Devices: devices})
	return bytes.TrimSuffix(e.out.Bytes(), []byte("}\n")), err
}

func encodeTail(m *model) ([]byte, error) {
	data, err := json.Marshal(tail{Tools: m.tools, Windows: m.windows, Bands: m.bands, Aliases: m.aliases, Configured: m.configured})
	if err != nil {
		return nil, err
	}
	if string(data) == "{}" {
		return []byte("}"), nil
	}
	data[0] = ',' // in place of the opening brace
	return data, nil
}

func decode(data []byte) (*model, error) {
	var doc document
	err := json.Unmarshal(data, &doc)
	if doc.Version > formatVersion {
		return nil, fmt.Errorf("it has format version %d, and this swarf reads up to %d", doc.Version, formatVersion)
	}
	if err != nil {
		return nil, err
	}
	catalog, err := ingest.NewCatalog(mapped(doc.Devices, unlinkedDevice))
	if err != nil {
		return nil, err
	}
	for device, tools := range doc.Tools {
		doc.Tools[device] = mapped(tools, wholeElement)
	}
	return &model{
		protocol: doc.Protocol, catalog: catalog, tools: doc.Tools, windows: doc.Windows, bands: doc.Bands,
		aliases: doc.Aliases, configured: doc.Configured,
	}, nil
}

// fingerprint returns a text that is equal for equal settings.
func fingerprint(catalog *ingest.Catalog, device string) (string, error) {
	devices, err := new(sparseWriter).marshal(catalog.Devices)
	return fmt.Sprintf("%x", sha256.Sum256(append(devices, device...))), err
}

// mapped returns a list of changed copies, without nils. It keeps a nil list apart
// from an empty one, so that a model which is read back is deeply equal to its original.
func mapped[T any](list []*T, change func(T) T) []*T {
	copies := slices.DeleteFunc(slices.Clone(list), func(element *T) bool { return element == nil })
	for i, element := range copies {
		copies[i] = new(change(*element))
	}
	return copies
}

// isLink reports whether a field is one that ingest.NewCatalog fills in.
func isLink(owner reflect.Type, field string) bool {
	switch owner {
	case reflect.TypeFor[ingest.Device]():
		return field == "Index"
	case reflect.TypeFor[ingest.Component]():
		return field == "Parent" || field == "Path"
	case reflect.TypeFor[ingest.Item]():
		return field == "Index" || field == "Device" || field == "Component" || field == "Axes" || field == "Whole"
	}
	return false
}

// unlinkedDevice clears the links and nils that a damaged file may hold.
func unlinkedDevice(d ingest.Device) ingest.Device {
	d.Component = unlinkedComponent(d.Component)
	d.Index = 0
	return d
}

func unlinkedComponent(c ingest.Component) ingest.Component {
	c.Items = mapped(c.Items, unlinkedItem)
	c.Children = mapped(c.Children, unlinkedComponent)
	c.Parent = nil
	c.Path = ""
	return c
}

func unlinkedItem(it ingest.Item) ingest.Item {
	it.Index = 0
	it.Device = nil
	it.Component = nil
	it.Axes = nil
	it.Whole = nil
	return it
}

func wholeElement(e machine.Element) machine.Element {
	e.Children = mapped(e.Children, wholeElement)
	return e
}

package agent

import (
	"fmt"

	"swarf/bench/sim"
	"swarf/bench/sim/internal/model"
)

const xmlRoot = `<?xml version="1.0" encoding="UTF-8"?>
<%[1]s xmlns:m="urn:mtconnect.org:%[1]s:%[2]s" xmlns="urn:mtconnect.org:%[1]s:%[2]s"` +
	` xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"` +
	` xsi:schemaLocation="urn:mtconnect.org:%[1]s:%[2]s http://schemas.mtconnect.org/schemas/%[1]s_%[2]s.xsd"`

func (f format) appendXML(b []byte, d document) []byte {
	root := "MTConnect" + d.kind
	b = fmt.Appendf(b, xmlRoot, root, f.schema)
	for _, namespace := range d.namespaces {
		b = model.AppendAttr(b, namespace.Name, namespace.Value)
	}
	b = d.header.AppendXML(f.newline(append(b, '>'), 1))
	b = f.newline(b, 1)
	switch {
	case d.body != nil:
		b = d.body.AppendXML(b)
	case d.written != nil:
		b = append(append(b, "<Streams>"...), d.written...)
		b = f.end(b, 1, "Streams")
	case len(d.records) == 0:
		b = append(b, "<Streams/>"...)
	default:
		b = f.appendXMLStreams(append(b, "<Streams>"...), d.records)
		b = f.end(b, 1, "Streams")
	}
	return append(f.end(b, 0, root), '\n')
}

// newline starts an indented line, as 1.4 does and 2.7 does not.
func (f format) newline(b []byte, depth int) []byte {
	if !f.old() {
		return b
	}
	return append(b, "\n          "[:1+2*depth]...)
}

// start appends the beginning of a start tag.
func (f format) start(b []byte, depth int, name string) []byte {
	return append(append(f.newline(b, depth), '<'), name...)
}

func (f format) end(b []byte, depth int, name string) []byte {
	return model.AppendEnd(f.newline(b, depth), name)
}

func (f format) appendXMLStreams(b []byte, records []*record) []byte {
	for device, records := range runs(records, (*record).device) {
		b = append(f.appendDeviceAttrs(f.start(b, 2, "DeviceStream"), device), '>')
		for component, records := range runs(records, (*record).component) {
			b = append(f.appendComponentAttrs(f.start(b, 3, "ComponentStream"), component), '>')
			for group, records := range runs(records, (*record).group) {
				b = append(f.start(b, 4, group), '>')
				for _, r := range records {
					b = f.appendXMLRecord(b, r)
				}
				b = f.end(b, 4, group)
			}
			b = f.end(b, 3, "ComponentStream")
		}
		b = f.end(b, 2, "DeviceStream")
	}
	return b
}

func (f format) appendDeviceAttrs(b []byte, d *model.Device) []byte {
	return f.text(f.text(b, "name", d.Name), "uuid", d.UUID)
}

func (f format) appendComponentAttrs(b []byte, c *model.Component) []byte {
	return f.text(f.text(f.text(b, "component", c.Type), "name", c.Name), "componentId", c.ID)
}

func (f format) appendXMLRecord(b []byte, r *record) []byte {
	name := r.element()
	b = f.appendAttrs(f.start(b, 5, name), r)
	if r.Value == "" && len(r.Entries) == 0 {
		return append(b, "/>"...)
	}
	b = append(b, '>')
	switch {
	case r.Markup:
		b = append(b, r.Value...)
	case r.item.Shape == model.Series:
		b = append(b, r.Value...) // numbers need no escaping, and there are many
		if f.old() && r.Value != sim.Unavailable {
			b = append(b, ' ')
		}
	default:
		b = appendXMLEntries(model.AppendText(b, r.Value), "Entry", r.Entries)
	}
	return model.AppendEnd(b, name)
}

func appendXMLEntries(b []byte, name string, entries []sim.Entry) []byte {
	for _, e := range entries {
		b = model.AppendAttr(append(append(b, '<'), name...), "key", e.Key)
		if e.Removed {
			b = append(b, ` removed="true"/>`...)
			continue
		}
		b = appendXMLEntries(model.AppendText(append(b, '>'), e.Value), "Cell", e.Cells)
		b = model.AppendEnd(b, name)
	}
	return b
}

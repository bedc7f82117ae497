package document

import (
	"swarf/ingest"
	"swarf/ingest/internal/markup"
)

func (d *Decoder) scanXML(doc []byte) (isStreams bool, err error) {
	s := &d.xml
	s.Reset(doc)
	if s.Child(); !markup.IsXML(doc) || string(markup.Local(s.Name)) != string(Streams) {
		return false, nil
	}
	for s.Child() {
		switch string(markup.Local(s.Name)) {
		case "Header":
			for _, a := range s.Attrs {
				d.header.set(a.Name, a.Value)
			}
			s.Skip()
		case "Streams":
			for s.Child() {
				d.xmlDevice()
			}
		default:
			s.Skip()
		}
	}
	return true, s.End()
}

func (d *Decoder) xmlDevice() {
	s := &d.xml
	d.enterDevice(s.Attr("name"), s.Attr("uuid"))
	for s.Child() {
		d.stream.componentType = s.Attr("component")
		d.stream.componentID = s.Attr("componentId")
		d.stream.componentName = s.Attr("name")
		for s.Child() {
			if d.stream.category = categoryOf(s.Name); d.stream.category == "" {
				s.Skip()
				continue
			}
			for s.Child() {
				d.xmlObservation()
			}
		}
	}
}

func (d *Decoder) xmlObservation() {
	s := &d.xml
	name := s.Name
	o := d.begin(name, s.Attrs)
	if o == nil {
		s.Skip()
		return
	}
	text, child := s.Content()
	text = markup.Trim(text)
	entries := false
	for child {
		if string(markup.Local(s.Name)) == "Entry" && o.Item.Category != ingest.Condition {
			d.xmlEntry(o.Item)
			entries = true
		} else {
			s.Skip() // a vendor's extension
		}
		var more []byte
		if more, child = s.Content(); len(text) == 0 {
			text = markup.Trim(more)
		}
	}
	if entries {
		d.set.Store(d.frame, o)
	} else {
		d.setText(o, name, text)
	}
}

func (d *Decoder) xmlEntry(it *ingest.Item) {
	s := &d.xml
	key := s.Attr("key")
	if isTrue(string(s.Attr("removed"))) {
		d.set.Remove(key)
		s.Skip()
		return
	}
	text, child := s.Content()
	text = markup.Trim(text)
	if !child && (len(text) > 0 || it.Representation != ingest.Table) {
		d.set.Put(key, text)
		return
	}
	for d.set.Row(key); child; child = s.Child() {
		key := s.Attr("key")
		text, nested := s.Content()
		d.set.Cell(key, markup.Trim(text))
		if nested {
			s.Skip()
			s.Skip()
		}
	}
}

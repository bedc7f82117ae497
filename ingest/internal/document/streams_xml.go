package document

import (
	"swarf/ingest"
	"swarf/ingest/internal/markup"
	"swarf/ingest/internal/reading"
)

func (d *Decoder) scanXML(doc []byte) (isStreams bool, err error) {
	room := d.borrowScanRoom()
	defer d.returnScanRoom(room)
	s := &d.xml
	s.Reset(doc)
	s.Child()
	if !markup.IsXML(doc) || string(markup.Local(s.Name)) != string(Streams) {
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
			d.frame.Note(NoteUnknownElement, markup.Short(s.Name))
			s.Skip()
		}
	}
	return true, s.End()
}

func (d *Decoder) xmlDevice() {
	s := &d.xml
	d.enterDevice(s.Attr("name"), s.Attr("uuid"))
	d.xmlGroup()
}

// xmlGroup reads the children of a device or component. It finds observations
// also where the standard has none: outside their list, or in a nested component.
func (d *Decoder) xmlGroup() {
	s := &d.xml
	for s.Child() {
		d.stream.category = categoryOf(s.Name)
		switch {
		case d.stream.category != "":
			d.shapes = d.shapes[:0]
			for d.xmlRepeats(); s.Child(); d.xmlRepeats() {
				d.xmlObservation()
			}
		case s.Attr("dataItemId") != nil:
			d.stream.category = unlistedCategory(s.Name)
			d.xmlObservation()
		case string(markup.Local(s.Name)) == "ComponentStream":
			outer := d.stream
			d.stream.componentType = s.Attr("component")
			d.stream.componentID = s.Attr("componentId")
			d.stream.componentName = s.Attr("name")
			d.xmlGroup()
			d.stream = outer
		default:
			d.frame.Note(NoteUnknownElement, markup.Short(s.Name))
			d.xmlGroup()
		}
	}
}

// unlistedCategory is for an item that neither the model nor a list explains.
// An event can hold any text.
func unlistedCategory(element []byte) ingest.Category {
	if _, isLevel := reading.Level(markup.Local(element)); isLevel {
		return ingest.Condition
	}
	return ingest.Event
}

func (d *Decoder) xmlObservation() {
	s := &d.xml
	name := s.Name
	who := identify(s.Attrs)
	o := d.begin(name, &who, s.Attrs)
	if o == nil {
		start := s.TagOffset()
		s.Skip()
		d.listPlace(name, who.sequence, start, s.Offset())
		return
	}
	if who.plain && d.wanted == nil {
		d.learnShape(&who, o.Item)
	}
	text, child := s.Content()
	if child {
		d.xmlChildren(o, name, markup.Trim(text))
	} else {
		d.setText(o, name, markup.Trim(text))
	}
}

// xmlChildren reads the rest of an observation whose first child has been entered.
func (d *Decoder) xmlChildren(o *ingest.Observation, name, text []byte) {
	s := &d.xml
	d.nested = append(d.nested[:0], '[')
	hasEntries := false
	for child := true; child; {
		if d.isEntry(o.Item) {
			d.xmlEntry(o.Item)
			hasEntries = true
		} else {
			d.nested = d.appendElement(separate(d.nested))
		}
		var more []byte
		more, child = s.Content()
		more = markup.Trim(more)
		if len(text) == 0 {
			text = more
		} else if len(more) > 0 {
			d.nested = reading.AppendQuoted(separate(d.nested), more)
		}
	}
	if !hasEntries {
		d.nested = append(d.nested, ']')
		d.setNested(o, name, text, d.nested)
		return
	}
	d.set.Store(d.frame, o)
	if len(d.nested) > len("[") || len(text) > 0 {
		d.frame.Note(NoteUnknownElement, o.Item.ID)
	}
}

// isEntry tells a set's entry from an element of that name in a list of alarms.
func (d *Decoder) isEntry(it *ingest.Item) bool {
	if string(markup.Local(d.xml.Name)) != "Entry" || it.Category == ingest.Condition {
		return false
	}
	return it.IsDataSet() || !isProse(it) && d.xml.Attr("key") != nil
}

// appendElement reads the element just entered, and appends it as MTConnect's
// JSON version 1 would have it: {"Alarm":{"alarmNumber":"9","value":"text"}}.
func (d *Decoder) appendElement(dst []byte) []byte {
	s := &d.xml
	dst = append(reading.AppendQuoted(append(dst, '{'), s.Name), ':')
	if len(s.Attrs) == 0 {
		text, child := s.Content()
		return append(d.appendContent(dst, text, child), '}')
	}
	dst = append(dst, '{')
	for _, a := range s.Attrs {
		dst = append(reading.AppendQuoted(dst, a.Name), ':')
		dst = append(reading.AppendQuoted(dst, a.Value), ',')
	}
	text, child := s.Content()
	dst = d.appendContent(append(dst, `"value":`...), text, child)
	return append(dst, "}}"...)
}

// appendContent takes what Content has returned, and reads the rest of that
// element. It appends a string, or an array if there are children.
func (d *Decoder) appendContent(dst, text []byte, child bool) []byte {
	if !child {
		return reading.AppendQuoted(dst, markup.Trim(text))
	}
	dst = append(dst, '[')
	for {
		if trimmed := markup.Trim(text); len(trimmed) > 0 {
			dst = reading.AppendQuoted(separate(dst), trimmed)
		}
		if !child {
			return append(dst, ']')
		}
		dst = d.appendElement(separate(dst))
		text, child = d.xml.Content()
	}
}

// separate prepares an open JSON array or object for its next member.
func separate(open []byte) []byte {
	if last := open[len(open)-1]; last == '[' || last == '{' {
		return open
	}
	return append(open, ',')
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
		if key == nil {
			key = s.Name
		}
		text, nested := s.Content()
		if nested {
			text = d.appendContent(nil, text, true)
		}
		d.set.Cell(key, markup.Trim(text))
	}
}

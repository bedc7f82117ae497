package document

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"swarf/ingest"
	"swarf/ingest/charset"
	"swarf/ingest/internal/markup"
	"swarf/ingest/internal/reading"
	"swarf/ingest/internal/timestamp"
)

// The kinds of note that a Decoder counts, beside those of package reading.
const (
	NoteUnknownItem    = "unknown_item"
	NoteUnknownElement = "unknown_element"
	NoteNoItem         = "observation_without_item"
	NoteNoSequence     = "observation_without_sequence"
)

// Decoder reads the Streams documents of one source. It allocates nothing for
// a sample, a time series or a plain event.
type Decoder struct {
	index   index
	guesses guesses
	xml     markup.XML
	json    markup.JSON
	times   timestamp.Parser
	set     reading.Set
	shapes  []shape       // of the present list of XML observations
	attrs   []markup.Attr // of a JSON observation
	words   []byte        // a JSON array, as XML would write it
	nested  []byte        // the elements inside an observation, as JSON
	sorter  sorter
	parts   parts
	wanted  func(sequence uint64) bool // if set, other observations are passed over

	// These belong to the document being read.
	frame     *ingest.Frame
	header    Header
	stream    stream
	last      *ingest.Item // of the observation before, in this stream
	statedLen []byte       // the sampleCount of the present observation
}

// stream is where in a document an observation stands.
type stream struct {
	device                                    *deviceIndex // nil if the catalog lacks it
	deviceName, deviceUUID                    []byte
	componentType, componentID, componentName []byte
	category                                  ingest.Category
}

// NewDecoder returns a decoder for a model, which may be nil.
func NewDecoder(catalog *ingest.Catalog) *Decoder {
	return &Decoder{index: newIndex(catalog)}
}

// Catalog returns the model with the items inferred so far, or nil.
func (d *Decoder) Catalog() *ingest.Catalog { return d.index.catalog }

// SetCatalog replaces the model. An item that the new one lacks and that is
// still reported is inferred from what the old one said of it.
func (d *Decoder) SetCatalog(catalog *ingest.Catalog) {
	d.guesses.former = d.index
	d.index = newIndex(catalog)
}

// Decode resets f and fills in its Arrival, Catalog, Notes and Observations,
// in order of sequence. The frame does not refer to doc. An item that the model
// lacks is inferred from its observation, which gives a new catalog.
//
// After an error f holds no observation, and the header is as far as it was read.
func (d *Decoder) Decode(doc []byte, arrival int64, f *ingest.Frame) (Header, error) {
	d.parts = parts{}
	return d.decode(doc, arrival, f)
}

// Release drops all that refers to the last document and its frame, unless parts of it
// are still to be read. Call it after one that is far larger than those to come.
func (d *Decoder) Release() {
	if !d.More() {
		*d = Decoder{index: d.index, guesses: d.guesses}
	}
}

// NotesOf returns the notes that Decode gives for a document, without those of the
// observations that are not wanted.
func NotesOf(catalog *ingest.Catalog, doc []byte, wanted func(sequence uint64) bool) []ingest.Note {
	d := NewDecoder(catalog)
	d.wanted = wanted
	var f ingest.Frame
	_, _ = d.Decode(doc, 0, &f) // a document that cannot be read has no notes
	return f.Notes
}

func (d *Decoder) decode(doc []byte, arrival int64, f *ingest.Frame) (Header, error) {
	d.frame = f
	d.header = Header{}
	d.clear(arrival)
	if len(doc) > MaxBytes {
		return Header{}, ErrTooLarge
	}
	saved := doc
	doc = charset.Decode(doc)
	d.parts.doc = doc
	err := d.scan(doc)
	if inferred := d.guesses.take(); err == nil && len(inferred) > 0 {
		err = d.rescan(doc, inferred)
	}
	if len(d.guesses.take()) > 0 && err == nil {
		err = errors.New("the document's devices contradict each other in name and uuid")
	}
	if err != nil {
		d.clear(arrival)
	} else if len(doc) != len(saved) && charset.Guesses(saved) {
		f.Note(reading.NoteNotUTF8, "")
	}
	d.sorter.sort(f.Observations)
	return d.header, err
}

func (d *Decoder) clear(arrival int64) {
	d.frame.Reset()
	d.frame.Arrival = arrival
	d.frame.Catalog = d.index.catalog
	d.parts.places = d.parts.places[:0]
}

func (d *Decoder) scan(doc []byte) error {
	scan := d.scanXML
	if markup.IsJSON(doc) {
		scan = d.scanJSON
	}
	const manyBytes = 8 << 10
	outgrows := len(doc) >= hugeBytes || len(doc) >= manyBytes && cap(d.frame.Observations) == 0
	if outgrows && !d.parts.listing && d.wanted == nil {
		// Growing step by step would leave several times their size as garbage.
		d.frame.Observations = slices.Grow(d.frame.Observations, countObservations(doc))
	}
	isStreams, err := scan(doc)
	if !isStreams {
		_, err = open(doc, Streams)
		return cmp.Or(err, ErrForeign)
	}
	return err
}

// rescan reads a document again, with the items that it brought to light.
func (d *Decoder) rescan(doc []byte, inferred []guess) error {
	catalog, err := extend(d.index.catalog, inferred)
	if err != nil {
		return err
	}
	d.index = newIndex(catalog)
	d.clear(d.frame.Arrival)
	for _, g := range inferred {
		d.frame.Note(NoteUnknownItem, g.item.ID)
	}
	return d.scan(doc)
}

func (d *Decoder) enterDevice(name, uuid []byte) {
	name = markup.Trim(name)
	uuid = markup.Trim(uuid)
	if len(name) > markup.MaxShort || len(uuid) > markup.MaxShort {
		name = []byte(markup.Short(name))
		uuid = []byte(markup.Short(uuid))
	}
	d.stream = stream{device: d.index.device(name, uuid), deviceName: name, deviceUUID: uuid}
	d.last = nil
}

// categoryOf tells the category of a list of observations, or gives "".
func categoryOf(list []byte) ingest.Category {
	switch string(markup.Local(list)) {
	case "Samples":
		return ingest.Sample
	case "Events":
		return ingest.Event
	case "Condition", "Conditions":
		return ingest.Condition
	}
	return ""
}

// identity is the attributes that every observation has.
type identity struct {
	id, sequence, time []byte
	plain              bool // the others, if any, say nothing that the model does not
}

func identify(attrs []markup.Attr) (who identity) {
	who.plain = true
	for i := range attrs {
		switch a := &attrs[i]; string(a.Name) {
		case "dataItemId":
			who.id = a.Value
		case "sequence":
			who.sequence = a.Value
		case "timestamp":
			who.time = a.Value
		case "name", "subType", "compositionId", "statistic", "type":
		default:
			who.plain = false
		}
	}
	return who
}

// begin adds an observation with all that its attributes say. It returns nil
// for one that is to be passed over, or only listed.
func (d *Decoder) begin(name []byte, who *identity, attrs []markup.Attr) *ingest.Observation {
	if d.wanted != nil {
		if sequence, _ := wholeNumber(who.sequence); !d.wanted(sequence) {
			return nil
		}
	}
	if d.last == nil || d.last.ID != string(who.id) {
		d.last = d.item(who.id, name, attrs)
	}
	if d.last == nil || d.parts.listing {
		return nil
	}
	o := d.add(d.last, who.sequence, who.time)
	if !who.plain {
		d.describe(o, attrs)
	}
	return o
}

func (d *Decoder) add(it *ingest.Item, sequence, time []byte) *ingest.Observation {
	f := d.frame
	number, ok := wholeNumber(sequence)
	if !ok {
		f.Note(NoteNoSequence, it.ID)
	}
	t, err := d.times.Parse(markup.Trim(time))
	o := d.newObservation(it, number, t)
	if err != nil {
		o.Time = f.Arrival
		reading.Invalid(f, o, reading.NoteInvalidTime, time)
	}
	return o
}

func (d *Decoder) newObservation(it *ingest.Item, sequence uint64, time int64) *ingest.Observation {
	f := d.frame
	f.Observations = append(f.Observations, ingest.Observation{})
	o := &f.Observations[len(f.Observations)-1]
	o.Item = it
	o.Sequence = sequence
	o.Time = time
	d.statedLen = nil
	return o
}

func (d *Decoder) item(id, element []byte, attrs []markup.Attr) *ingest.Item {
	id = markup.Trim(id)
	if len(id) == 0 {
		id = attr(attrs, "name")
	}
	if len(id) == 0 || len(id) > markup.MaxShort {
		d.frame.Note(NoteNoItem, markup.Short(element))
		return nil
	}
	it := d.stream.device.item(id)
	if it == nil {
		d.guesses.add(&d.stream, id, element, attrs)
	}
	return it
}

func attr(attrs []markup.Attr, name string) []byte {
	for _, a := range attrs {
		if string(a.Name) == name {
			return markup.Trim(a.Value)
		}
	}
	return nil
}

// describe reads the rarer attributes.
func (d *Decoder) describe(o *ingest.Observation, attrs []markup.Attr) {
	for _, a := range attrs {
		value := markup.Trim(a.Value)
		if len(value) == 0 {
			continue
		}
		switch string(a.Name) {
		case "sampleCount":
			d.statedLen = value
		case "sampleRate":
			o.Rate = reading.Rate(d.frame, o.Item.ID, value)
		case "duration":
			o.Duration = reading.Rate(d.frame, o.Item.ID, value)
		case "resetTriggered":
			reading.Detail(o).Reset = reading.Code(d.frame, o, value)
		case "nativeCode":
			reading.Detail(o).NativeCode = reading.Code(d.frame, o, value)
		case "nativeSeverity":
			reading.Detail(o).NativeSeverity = reading.Code(d.frame, o, value)
		case "qualifier":
			reading.Detail(o).Qualifier = reading.Code(d.frame, o, value)
		case "severity":
			if o.Item.Type == "ALARM" { // of MTConnect 1.0
				reading.Detail(o).NativeSeverity = reading.Code(d.frame, o, value)
			}
		case "code":
			if o.Item.Type == "ALARM" {
				d.frame.Note(reading.NoteAlarmCode, o.Item.ID)
			}
		case "state":
			if o.Item.Type == "ALARM" {
				reading.Detail(o).Qualifier = reading.Code(d.frame, o, value)
			}
		case "conditionId":
			reading.Detail(o).ConditionID = reading.Code(d.frame, o, value)
		case "assetType":
			if !reading.IsUnavailable(value) {
				reading.Detail(o).AssetType = reading.Code(d.frame, o, value)
			}
		}
	}
}

// setText gives an observation the trimmed text of its element.
func (d *Decoder) setText(o *ingest.Observation, element, text []byte) {
	switch it := o.Item; {
	case it.Category == ingest.Condition:
		d.setCondition(o, markup.Local(element), text)
	case len(text) == 0 && it.IsDataSet():
		d.set.Store(d.frame, o)
	default:
		reading.Value(d.frame, o, text)
		reading.CheckCount(d.frame, o, d.statedLen)
	}
}

// setNested is setText for an observation with elements inside, given as JSON.
// They are its value if it has no text, as in the alarm list of a Haas control.
func (d *Decoder) setNested(o *ingest.Observation, element, text, nested []byte) {
	if len(text) == 0 && !o.Item.IsDataSet() {
		d.setText(o, element, nested)
		return
	}
	d.setText(o, element, text)
	if isProse(o.Item) {
		reading.Invalid(d.frame, o, NoteUnknownElement, nested)
	} else {
		d.frame.Note(NoteUnknownElement, o.Item.ID)
	}
}

// isProse reports whether an item's text is written for an operator.
func isProse(it *ingest.Item) bool {
	return !it.IsDataSet() && (it.Category == ingest.Condition || it.Type == "MESSAGE" || it.Type == "ALARM")
}

func (d *Decoder) setCondition(o *ingest.Observation, element, text []byte) {
	level, ok := reading.Level(element)
	if !ok {
		level = ingest.Unavailable
		reading.Invalid(d.frame, o, reading.NoteInvalidValue, bytes.Join([][]byte{element, text}, []byte(" ")))
	}
	reading.Detail(o).Level = level
	o.Unavailable = level == ingest.Unavailable
	reading.ConditionText(d.frame, o, text)
}

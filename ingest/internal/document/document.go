package document

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"swarf/ingest/charset"
	"swarf/ingest/internal/markup"
	"swarf/ingest/internal/number"
	"swarf/ingest/internal/reading"
	"swarf/ingest/internal/timestamp"
)

// MaxBytes is the size of the largest document that is read.
const MaxBytes = 256 << 20

// ErrTooLarge refuses a document of more than MaxBytes.
var ErrTooLarge = errors.New("the document is over the limit of 256 MiB")

// ErrForeign is wrapped by the error for anything but an MTConnect document.
var ErrForeign = errors.New("not an MTConnect document")

// Kind is the name of a document's root.
type Kind string

// The kinds of document.
const (
	Devices Kind = "MTConnectDevices"
	Streams Kind = "MTConnectStreams"
	Assets  Kind = "MTConnectAssets"
	Errors  Kind = "MTConnectError"
)

// KindOf tells a document's kind from its first bytes. Its error wraps
// ErrForeign and says what the text is instead, unless a document is cut short
// or malformed before its root.
func KindOf(doc []byte) (Kind, error) { return kindOf(charset.Decode(doc)) }

func kindOf(doc []byte) (Kind, error) {
	doc = markup.Trim(doc)
	switch {
	case len(doc) == 0:
		return "", fmt.Errorf("%w: it is empty", ErrForeign)
	case markup.IsJSON(doc):
		return jsonKind(doc)
	case !markup.IsXML(doc):
		return "", fmt.Errorf("%w: it is neither XML nor JSON, and begins %.40q", ErrForeign, doc)
	}
	var s markup.XML
	s.Reset(doc)
	s.Child()
	root := markup.Local(s.Name)
	switch kind := kindNamed(root); {
	case kind != "":
		return kind, nil
	case bytes.EqualFold(root, []byte("html")):
		return "", fmt.Errorf("%w: it is a web page", ErrForeign)
	case s.Err() != nil:
		return "", s.Err()
	}
	return "", fmt.Errorf("%w: its root element is %.40q", ErrForeign, root)
}

func jsonKind(doc []byte) (Kind, error) {
	var s markup.JSON
	s.Reset(doc)
	s.Enter('{')
	for key, ok := s.Key(); ok; key, ok = s.Key() {
		if kind := kindNamed(key); kind != "" {
			return kind, nil
		}
		if string(key) == "streams" || string(key) == "devices" {
			return "", fmt.Errorf("%w: it is in MTConnect.NET's own JSON dialect; have that agent write XML or JSON-cppagent", ErrForeign)
		}
		s.Skip()
	}
	return "", cmp.Or(s.Err(), fmt.Errorf("%w: it is JSON with no MTConnect root", ErrForeign))
}

func kindNamed(root []byte) Kind {
	for _, kind := range [...]Kind{Streams, Devices, Assets, Errors} {
		if string(root) == string(kind) {
			return kind
		}
	}
	return ""
}

// Header is what a document says of its agent. What it leaves out is zero.
type Header struct {
	Instance          uint64
	First, Last, Next uint64 // sequences
	BufferSize        uint64
	AssetBufferSize   uint64
	Created           int64 // by the agent's clock
	ModelChanged      int64
}

func (h *Header) set(name, value []byte) {
	switch string(name) {
	case "instanceId":
		h.Instance = instanceID(value)
	case "firstSequence":
		h.First, _ = wholeNumber(value)
	case "lastSequence":
		h.Last, _ = wholeNumber(value)
	case "nextSequence":
		h.Next, _ = wholeNumber(value)
	case "bufferSize":
		h.BufferSize, _ = wholeNumber(value)
	case "assetBufferSize":
		h.AssetBufferSize, _ = wholeNumber(value)
	case "creationTime":
		h.Created, _ = timestamp.Parse(value, nil)
	case "deviceModelChangeTime":
		h.ModelChanged, _ = timestamp.Parse(value, nil)
	}
}

func headerOf(root *markup.Node) (h Header) {
	n := root.Child("Header")
	for _, name := range [...]string{"instanceId", "bufferSize", "assetBufferSize", "creationTime", "deviceModelChangeTime"} {
		h.set([]byte(name), []byte(n.Get(name)))
	}
	return h
}

// instanceID hashes an id that is no number, so that a change of it still shows.
func instanceID(text []byte) uint64 {
	id, ok := wholeNumber(text)
	if !ok {
		for _, c := range text {
			id = id*1099511628211 + uint64(c)
		}
	}
	return id
}

func wholeNumber(text []byte) (n uint64, ok bool) {
	const safeDigits = 19
	for _, c := range text {
		if c-'0' > 9 {
			return untidyNumber(text)
		}
		n = n*10 + uint64(c-'0')
	}
	if len(text) > safeDigits {
		return untidyNumber(text)
	}
	return n, len(text) > 0
}

// untidyNumber also takes white space, and the 63.0 or 1e+06 of a JSON writer.
func untidyNumber(text []byte) (uint64, bool) {
	text = markup.Trim(text)
	if n, err := strconv.ParseUint(string(plainNumber(text)), 10, 64); err == nil {
		return n, true
	}
	if v, ok := number.Parse(text); ok && v >= 0 && v <= 1<<53 && v == math.Trunc(v) {
		return uint64(v), true
	}
	return 0, false
}

// finite reads a number of a model or asset, or gives otherwise.
func finite(text string, otherwise float64) float64 {
	v, ok := reading.Number([]byte(text))
	if !ok || math.IsNaN(v) || math.IsInf(v, 0) {
		return otherwise
	}
	return v
}

func isTrue(text string) bool { return text == "1" || strings.EqualFold(text, "true") }

// Refusal is an MTConnectError document. Every parser here returns it as the
// error when it is given one.
type Refusal struct {
	Header  Header
	Code    string // such as OUT_OF_RANGE
	Message string
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("the agent answered %.40s: %.200q", r.Code, r.Message)
}

// RefusalIn returns the refusal that a document holds, or nil.
func RefusalIn(doc []byte) *Refusal {
	_, err := open(doc, Errors)
	refusal, _ := errors.AsType[*Refusal](err)
	return refusal
}

func parseRefusal(doc []byte) error {
	root, err := markup.Parse(doc)
	if err != nil {
		return err
	}
	first := root.Child("Error") // before schema 1.1
	for n := range root.Child("Errors").All() {
		first = cmp.Or(first, n)
	}
	r := &Refusal{Header: headerOf(root), Code: cmp.Or(first.Get("errorCode"), "an error")}
	if first != nil {
		r.Message = cmp.Or(first.Get("ErrorMessage"), first.Text)
	}
	return r
}

// open returns a document as UTF-8 if it is of the wanted kind.
func open(doc []byte, want Kind) ([]byte, error) {
	if len(doc) > MaxBytes {
		return nil, ErrTooLarge
	}
	doc = charset.Decode(doc)
	switch kind, err := kindOf(doc); {
	case err != nil:
		return nil, err
	case kind == Errors:
		return nil, parseRefusal(doc)
	case kind != want:
		return nil, fmt.Errorf("expected an %s document and found %s", want, kind)
	}
	return doc, nil
}

func parseTree(b *markup.Builder, doc []byte, want Kind) (*markup.Node, error) {
	doc, err := open(doc, want)
	if err != nil {
		return nil, err
	}
	return b.Parse(doc)
}

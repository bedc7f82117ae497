// Package wire reads and writes OPC UA's binary encoding (OPC 10000-6, 5.2).
//
// The server reads and writes field by field, with a Reader and a Writer. The
// client uses gopcua's structures, which Writer.Request and DecodeResponse pass
// through those same two. gopcua's own decoder trusts the lengths and the
// nesting that it is given, and its encoder allocates for every field.
package wire

import (
	"encoding/base64"
	"math"
	"strconv"
	"time"

	"github.com/gopcua/opcua/ua"
)

// NodeID identifies a node. It is comparable, and its zero value is the null NodeId.
type NodeID struct {
	text   string // a string, or the encoded bytes of a GUID or an opaque id
	number uint32
	ns     uint16
	kind   ua.NodeIDType // 0 for every numeric form
}

// Numeric returns a numeric NodeId.
func Numeric(ns uint16, n uint32) NodeID { return NodeID{ns: ns, number: n} }

// Named returns a string NodeId.
func Named(ns uint16, s string) NodeID { return NodeID{ns: ns, text: s, kind: ua.NodeIDTypeString} }

// Opaque returns a ByteString NodeId.
func Opaque(ns uint16, b []byte) NodeID {
	return NodeID{ns: ns, text: string(b), kind: ua.NodeIDTypeByteString}
}

// FromUA converts gopcua's form. Nil gives the null NodeId.
func FromUA(n *ua.NodeID) NodeID {
	if n == nil {
		return NodeID{}
	}
	switch kind := n.Type(); {
	case kind <= ua.NodeIDTypeNumeric:
		return Numeric(n.Namespace(), n.IntID())
	case kind == ua.NodeIDTypeString:
		if text := n.StringID(); len(text) <= MaxNodeIDSize {
			return NodeID{kind: kind, ns: n.Namespace(), text: text}
		}
	}
	b, _ := n.Encode() // on failure b is empty, which reads as null
	id, _ := NewReader(b).ExpandedNodeID()
	return id
}

// UA returns the NodeId in gopcua's form.
func (n NodeID) UA() *ua.NodeID {
	var w Writer
	w.NodeID(n)
	id := new(ua.NodeID)
	_, _ = id.Decode(w.B) // our own encoding always decodes
	return id
}

// IsNull reports whether n identifies no node.
func (n NodeID) IsNull() bool { return n.ns == 0 && n.number == 0 && n.text == "" }

// Namespace returns the namespace index.
func (n NodeID) Namespace() uint16 { return n.ns }

// Number returns the identifier of a numeric NodeId, and otherwise 0.
func (n NodeID) Number() uint32 { return n.number }

// Text returns the identifier of a string NodeId, and otherwise "".
func (n NodeID) Text() string {
	if n.kind != ua.NodeIDTypeString {
		return ""
	}
	return n.text
}

// String returns the standard notation, such as "ns=2;s=mill".
func (n NodeID) String() string {
	prefix := ""
	if n.ns != 0 {
		prefix = "ns=" + strconv.Itoa(int(n.ns)) + ";"
	}
	switch n.kind {
	case ua.NodeIDTypeString:
		return prefix + "s=" + n.text
	case ua.NodeIDTypeByteString:
		return prefix + "b=" + base64.StdEncoding.EncodeToString([]byte(n.text))
	case ua.NodeIDTypeGUID:
		return n.UA().String()
	default:
		return prefix + "i=" + strconv.FormatUint(uint64(n.number), 10)
	}
}

// Name is a QualifiedName.
type Name struct {
	Namespace uint16
	Text      string
}

// Text is a LocalizedText.
type Text struct {
	Locale string
	Text   string
}

// Struct is an ExtensionObject: a structure in its binary encoding.
type Struct struct {
	Encoding NodeID // the "Default Binary" node of its data type
	Body     []byte
}

// Variant is a Variant in its binary encoding. An empty one is null.
type Variant string

// Type returns the built-in type of the value or of its elements.
func (v Variant) Type() ua.TypeID {
	if v == "" {
		return ua.TypeIDNull
	}
	return ua.TypeID(v[0] & typeMask)
}

// IsArray reports whether v has one dimension or more.
func (v Variant) IsArray() bool { return v != "" && v[0]&ua.VariantArrayValues != 0 }

// IsMatrix reports whether v states its dimensions.
func (v Variant) IsMatrix() bool { return v.IsArray() && v[0]&ua.VariantArrayDimensions != 0 }

const (
	typeMask = 0x3f

	// unixEpoch is 1970 in the 100 ns ticks since 1601 that a DateTime counts.
	unixEpoch      = 116444736000000000
	ticksPerSecond = 10_000_000
)

// Ticks converts Unix nanoseconds to a DateTime and the rest in units of 10 ps.
func Ticks(nanos int64) (ticks int64, picoseconds uint16) {
	ticks = nanos / 100
	rest := nanos % 100
	if rest < 0 {
		ticks--
		rest += 100
	}
	return ticks + unixEpoch, uint16(rest * 100)
}

func timeOf(ticks int64) time.Time {
	if ticks <= 0 {
		return time.Time{}
	}
	ticks -= unixEpoch
	return time.Unix(ticks/ticksPerSecond, ticks%ticksPerSecond*100).UTC()
}

// Milliseconds returns a length of time as a Duration of OPC UA.
func Milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Duration converts a peer's milliseconds, which may be any float, into a range.
func Duration(milliseconds float64, least, most time.Duration) time.Duration {
	if math.IsNaN(milliseconds) {
		return least
	}
	nanoseconds := math.Round(milliseconds * float64(time.Millisecond))
	return time.Duration(min(max(nanoseconds, float64(least)), float64(most)))
}

// assigned returns the type as which a Variant's value is read. The ids 26 to
// 31 are reserved, and stand for a ByteString (OPC 10000-6, 5.2.2.16).
func assigned(t ua.TypeID) ua.TypeID {
	const lastReserved = 31
	if t > ua.TypeIDDiagnosticInfo && t <= lastReserved {
		return ua.TypeIDByteString
	}
	return t
}

// FixedSize returns the encoded size of a type, or 0 where it varies.
func FixedSize(t ua.TypeID) int {
	switch t {
	case ua.TypeIDBoolean, ua.TypeIDSByte, ua.TypeIDByte:
		return 1
	case ua.TypeIDInt16, ua.TypeIDUint16:
		return 2
	case ua.TypeIDInt32, ua.TypeIDUint32, ua.TypeIDFloat, ua.TypeIDStatusCode:
		return 4
	case ua.TypeIDInt64, ua.TypeIDUint64, ua.TypeIDDouble, ua.TypeIDDateTime:
		return 8
	case ua.TypeIDGUID:
		return 16
	default:
		return 0
	}
}

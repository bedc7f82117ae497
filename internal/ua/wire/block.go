package wire

import (
	"slices"

	"github.com/gopcua/opcua/ua"
)

// Block is an array of Floats or Doubles that is still encoded, so that a waveform
// is decoded straight to where it goes. It refers to its message.
type Block struct {
	elements ua.TypeID
	encoded  []byte
}

// hasBlock reports whether the next DataValue has a Block that is long enough to gain by being one.
func (r *Reader) hasBlock() bool {
	const (
		shortest = 64
		floats   = ua.VariantArrayValues | byte(ua.TypeIDFloat)
		doubles  = ua.VariantArrayValues | byte(ua.TypeIDDouble)
	)
	if len(r.b) < 2 || r.b[0]&ua.DataValueValue == 0 || r.b[1] != floats && r.b[1] != doubles {
		return false
	}
	length := Reader{b: r.b[2:]}
	return length.Int32() >= shortest
}

// blockInto is dataValueInto for a DataValue that has a Block. It leaves variant null.
func (r *Reader) blockInto(v *ua.DataValue, variant *ua.Variant) Block {
	*variant = ua.Variant{}
	*v = ua.DataValue{EncodingMask: r.Byte(), Value: variant}
	t := ua.TypeID(r.Byte() & typeMask)
	block := Block{t, r.Take(FixedSize(t) * r.Count(FixedSize(t)))}
	r.afterValue(v)
	return block
}

// Len returns how many numbers the block has.
func (b Block) Len() int { return len(b.encoded) / FixedSize(b.elements) }

// AppendTo appends the block's numbers.
func (b Block) AppendTo(dst []float64) []float64 {
	start := len(dst)
	dst = slices.Grow(dst, b.Len())[:start+b.Len()]
	if b.elements == ua.TypeIDDouble {
		decodeDoubles(dst[start:], b.encoded)
	} else {
		decodeFloats(dst[start:], b.encoded)
	}
	return dst
}

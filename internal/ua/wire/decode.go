package wire

import (
	"bytes"
	"encoding/binary"
	"math"
	"reflect"
	"unicode/utf8"

	"github.com/gopcua/opcua/ua"
)

// reader returns a reader of a Variant that has been checked or is our own.
func (v Variant) reader() *Reader {
	return &Reader{b: []byte(v), maxArray: math.MaxInt32, anyText: true}
}

// Decode returns the Go value of a Variant. A matrix becomes a flat slice.
func (v Variant) Decode() any {
	if v == "" {
		return nil
	}
	return v.reader().Scalar(ua.TypeIDVariant)
}

func (r *Reader) variant() any {
	defer r.Leave()
	mask := r.Byte()
	t := ua.TypeID(mask & typeMask)
	switch {
	case !r.Enter(), t == ua.TypeIDNull:
		return nil
	case mask&ua.VariantArrayValues == 0:
		return r.Scalar(t)
	}
	array := r.Array(t)
	if mask&ua.VariantArrayDimensions != 0 {
		r.Take(4 * r.Count(4))
	}
	return array
}

// Array reads an array of a built-in type as a slice of the type that Scalar gives.
func (r *Reader) Array(t ua.TypeID) any {
	n := r.Count(max(FixedSize(t), 1))
	switch t {
	case ua.TypeIDByte:
		return ua.ByteArray(bytes.Clone(r.Take(n)))
	case ua.TypeIDSByte:
		return readNumbers[int8](r, n, t)
	case ua.TypeIDInt16:
		return readNumbers[int16](r, n, t)
	case ua.TypeIDUint16:
		return readNumbers[uint16](r, n, t)
	case ua.TypeIDInt32:
		return readNumbers[int32](r, n, t)
	case ua.TypeIDUint32:
		return readNumbers[uint32](r, n, t)
	case ua.TypeIDInt64:
		return readNumbers[int64](r, n, t)
	case ua.TypeIDUint64:
		return readNumbers[uint64](r, n, t)
	case ua.TypeIDFloat:
		return readNumbers[float32](r, n, t)
	case ua.TypeIDDouble:
		return readNumbers[float64](r, n, t)
	}
	if FixedSize(t) == 0 {
		r.spend(n)
	}
	// The elements must be there before room is made for them.
	probe := *r
	for i := 0; i < n && probe.status == ua.StatusOK; i++ {
		probe.Skip(t)
	}
	if probe.status != ua.StatusOK {
		r.Fail(probe.status)
		return nil
	}
	element := reflect.TypeFor[any]()
	if zero := Zero(t); zero != nil {
		element = reflect.TypeOf(zero)
	}
	slice := reflect.MakeSlice(reflect.SliceOf(element), n, n)
	for i := range n {
		if v := r.Scalar(t); v != nil {
			slice.Index(i).Set(reflect.ValueOf(v))
		}
	}
	return slice.Interface()
}

// readNumbers reads an array of numbers in one piece: it may be a waveform.
func readNumbers[T any](r *Reader, n int, t ua.TypeID) []T {
	numbers := make([]T, n)
	r.numbersInto(numbers, n*FixedSize(t))
	return numbers
}

// numbersInto fills a slice of numbers, which take size bytes. Doubles and Floats
// have loops of their own, as binary.Decode makes a call for each element.
func (r *Reader) numbersInto(slice any, size int) {
	b := r.Take(size)
	if r.status != ua.StatusOK {
		return
	}
	switch numbers := slice.(type) {
	case []float64:
		decodeDoubles(numbers, b)
	case []float32:
		decodeFloats(numbers, b)
	default:
		if _, err := binary.Decode(b, binary.LittleEndian, slice); err != nil {
			r.Fail(ua.StatusBadDecodingError)
		}
	}
}

func decodeFloats[T float32 | float64](numbers []T, b []byte) {
	for i := range numbers {
		numbers[i] = T(math.Float32frombits(binary.LittleEndian.Uint32(b[4*i:])))
	}
}

func decodeDoubles(numbers []float64, b []byte) {
	for len(numbers) >= 4 && len(b) >= 32 { // four at a time share their bounds checks
		numbers[0] = math.Float64frombits(binary.LittleEndian.Uint64(b))
		numbers[1] = math.Float64frombits(binary.LittleEndian.Uint64(b[8:]))
		numbers[2] = math.Float64frombits(binary.LittleEndian.Uint64(b[16:]))
		numbers[3] = math.Float64frombits(binary.LittleEndian.Uint64(b[24:]))
		numbers = numbers[4:]
		b = b[32:]
	}
	for i := range numbers {
		numbers[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
}

// Zero returns the null or zero value of a built-in type.
func Zero(t ua.TypeID) any { return NewReader(make([]byte, 16)).Scalar(t) }

// Scalar reads one value of a built-in type. A DataValue gives its value, and a
// DiagnosticInfo nil.
func (r *Reader) Scalar(t ua.TypeID) any {
	switch t {
	case ua.TypeIDBoolean:
		return r.Bool()
	case ua.TypeIDSByte:
		return int8(r.Byte())
	case ua.TypeIDByte:
		return r.Byte()
	case ua.TypeIDInt16:
		return int16(r.Uint16())
	case ua.TypeIDUint16:
		return r.Uint16()
	case ua.TypeIDInt32:
		return r.Int32()
	case ua.TypeIDUint32:
		return r.Uint32()
	case ua.TypeIDInt64:
		return int64(r.Uint64())
	case ua.TypeIDUint64:
		return r.Uint64()
	case ua.TypeIDFloat:
		return r.Float()
	case ua.TypeIDDouble:
		return r.Double()
	case ua.TypeIDString:
		text := r.Str()
		r.require(utf8.ValidString(text))
		return text
	case ua.TypeIDDateTime:
		return r.Time()
	default:
		return r.composite(t)
	}
}

func (r *Reader) composite(t ua.TypeID) any {
	switch assigned(t) {
	case ua.TypeIDGUID:
		return &ua.GUID{Data1: r.Uint32(), Data2: r.Uint16(), Data3: r.Uint16(), Data4: bytes.Clone(r.Take(8))}
	case ua.TypeIDByteString:
		return bytes.Clone(r.Bytes())
	case ua.TypeIDXMLElement:
		return ua.XMLElement(r.Str())
	case ua.TypeIDNodeID:
		return r.NodeID()
	case ua.TypeIDExpandedNodeID:
		id, _ := r.ExpandedNodeID()
		return id
	case ua.TypeIDStatusCode:
		return ua.StatusCode(r.Uint32())
	case ua.TypeIDQualifiedName:
		return r.Name()
	case ua.TypeIDLocalizedText:
		return r.Text()
	case ua.TypeIDExtensionObject:
		s := r.Struct()
		s.Body = bytes.Clone(s.Body)
		return s
	case ua.TypeIDDataValue:
		v, _, _ := r.DataValue()
		return v.Decode()
	case ua.TypeIDVariant:
		return r.variant()
	default:
		r.Skip(t)
		return nil
	}
}

// Numbers returns a number or an array of numbers as float64, and otherwise nil.
func (v Variant) Numbers() (numbers []float64) {
	t := v.Type()
	if t < ua.TypeIDSByte || t > ua.TypeIDDouble {
		return nil
	}
	for r, _ := v.elements(); len(r.b) > 0; {
		numbers = append(numbers, Float(Bits(r.Scalar(t))))
	}
	return numbers
}

// Float returns what Bits gave as a float64.
func Float(t ua.TypeID, bits uint64) float64 {
	switch t {
	case ua.TypeIDDouble:
		return math.Float64frombits(bits)
	case ua.TypeIDFloat:
		return float64(math.Float32frombits(uint32(bits)))
	case ua.TypeIDUint64:
		return float64(bits)
	default:
		return float64(int64(bits))
	}
}

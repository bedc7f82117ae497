package wire

import (
	"fmt"
	"math"
	"reflect"
	"sync"
	"time"

	"github.com/gopcua/opcua/ua"
)

// Encode returns a Go value as a Variant. Package server lists the types it takes.
func Encode(v any) (Variant, error) {
	if encoded, ok := v.(Variant); ok || v == nil {
		return encoded, nil
	}
	w := spareWriters.Get().(*Writer)
	defer releaseWriter(w)
	if err := w.Any(v); err != nil || w.B[0] == 0 {
		return "", err
	}
	return Variant(w.B), nil
}

// spareWriters has no owner, as the zero value of a server's Variable encodes too. No
// result refers to a writer's bytes.
var spareWriters = sync.Pool{New: func() any { return new(Writer) }}

func releaseWriter(w *Writer) {
	const large = 16 << 10
	if cap(w.B) <= large {
		w.B = w.B[:0]
		spareWriters.Put(w)
	}
}

// Any writes a Go value as a Variant.
func (w *Writer) Any(v any) error {
	switch v := v.(type) {
	case nil:
		w.Byte(0)
		return nil
	case Variant:
		w.Variant(v)
		return nil
	case *ua.Variant:
		if v == nil {
			return w.Any(nil)
		}
		return w.Any(v.Value())
	case []byte:
	default:
		if slice := reflect.ValueOf(v); slice.Kind() == reflect.Slice {
			return w.array(slice)
		}
	}
	at := len(w.B)
	w.Byte(0)
	t, err := w.Scalar(v)
	w.B[at] = byte(t)
	return err
}

// array writes a slice, or nested slices as a matrix.
func (w *Writer) array(slice reflect.Value) error {
	var dimensions []uint32
	element := slice.Type()
	length := 1
	for first := slice; element.Kind() == reflect.Slice && element != reflect.TypeFor[[]byte](); element = element.Elem() {
		dimensions = append(dimensions, uint32(first.Len()))
		length *= first.Len()
		if first.Len() > 0 {
			first = first.Index(0)
		}
	}
	t := ua.TypeIDVariant
	if element.Kind() != reflect.Interface && element != reflect.TypeFor[*ua.Variant]() {
		var err error
		t, err = new(Writer).Scalar(reflect.Zero(element).Interface())
		if err != nil {
			return err
		}
	}
	at := len(w.B)
	w.Byte(byte(t) | ua.VariantArrayValues)
	w.Count(length)
	err := w.elements(slice, dimensions, t)
	if len(dimensions) > 1 && length > 0 {
		w.B[at] |= ua.VariantArrayDimensions
		w.Uint32s(dimensions)
	}
	return err
}

func (w *Writer) elements(slice reflect.Value, dimensions []uint32, t ua.TypeID) (err error) {
	if slice.Len() != int(dimensions[0]) {
		return fmt.Errorf("the rows of a %s differ in length", slice.Type())
	}
	for i := 0; i < slice.Len() && err == nil; i++ {
		switch element := slice.Index(i); {
		case len(dimensions) > 1:
			err = w.elements(element, dimensions[1:], t)
		case t == ua.TypeIDVariant:
			err = w.Any(element.Interface())
		case t == ua.TypeIDDouble:
			w.Double(element.Float())
		default:
			_, err = w.Scalar(element.Interface())
		}
	}
	return err
}

// Bits returns a Boolean or a number as its type and the low bytes of a word.
// For any other value the type is null.
func Bits(v any) (ua.TypeID, uint64) {
	switch v := v.(type) {
	case float64:
		return ua.TypeIDDouble, math.Float64bits(v)
	case bool:
		if v {
			return ua.TypeIDBoolean, 1
		}
		return ua.TypeIDBoolean, 0
	case int8:
		return ua.TypeIDSByte, uint64(v)
	case uint8:
		return ua.TypeIDByte, uint64(v)
	case int16:
		return ua.TypeIDInt16, uint64(v)
	case uint16:
		return ua.TypeIDUint16, uint64(v)
	case int32:
		return ua.TypeIDInt32, uint64(v)
	case uint32:
		return ua.TypeIDUint32, uint64(v)
	case int64:
		return ua.TypeIDInt64, uint64(v)
	case uint64:
		return ua.TypeIDUint64, v
	case float32:
		return ua.TypeIDFloat, uint64(math.Float32bits(v))
	default:
		return ua.TypeIDNull, 0
	}
}

// Bits writes what the function Bits returned, without the type.
func (w *Writer) Bits(t ua.TypeID, bits uint64) {
	end := len(w.B) + FixedSize(t)
	w.Uint64(bits)
	w.B = w.B[:end]
}

// Scalar writes one Go value and returns the built-in type that it took.
func (w *Writer) Scalar(v any) (ua.TypeID, error) {
	if t, bits := Bits(v); t != ua.TypeIDNull {
		w.Bits(t, bits)
		return t, nil
	}
	switch v := v.(type) {
	case string:
		w.String(v)
		return ua.TypeIDString, nil
	case time.Time:
		w.Time(v)
		return ua.TypeIDDateTime, nil
	case []byte:
		w.Bytes(v)
		return ua.TypeIDByteString, nil
	case ua.XMLElement:
		w.String(string(v))
		return ua.TypeIDXMLElement, nil
	case NodeID:
		w.NodeID(v)
		return ua.TypeIDNodeID, nil
	case ua.StatusCode:
		w.Status(v)
		return ua.TypeIDStatusCode, nil
	case Name:
		w.Name(v)
		return ua.TypeIDQualifiedName, nil
	case Text:
		w.Text(v)
		return ua.TypeIDLocalizedText, nil
	case Struct:
		w.Struct(v)
		return ua.TypeIDExtensionObject, nil
	default:
		return w.foreign(v)
	}
}

// foreign writes gopcua's types.
func (w *Writer) foreign(v any) (ua.TypeID, error) {
	switch v := v.(type) {
	case *ua.NodeID:
		return w.Scalar(FromUA(v))
	case *ua.QualifiedName:
		v = orZero(v)
		return w.Scalar(Name{v.NamespaceIndex, v.Name})
	case *ua.LocalizedText:
		v = orZero(v)
		return w.Scalar(Text{v.Locale, v.Text})
	case *ua.GUID:
		guid := *orZero(v)
		guid.Data4 = append(guid.Data4[:len(guid.Data4):len(guid.Data4)], make([]byte, 8)...)[:8]
		return ua.TypeIDGUID, w.encoded(&guid)
	case *ua.ExpandedNodeID:
		if v == nil || v.NodeID == nil {
			v = ua.NewTwoByteExpandedNodeID(0)
		}
		return ua.TypeIDExpandedNodeID, w.encoded(v)
	case *ua.ExtensionObject:
		if v == nil || v.Value == nil { // gopcua drops the body of a type that it does not know
			return w.Scalar(Struct{})
		}
		return ua.TypeIDExtensionObject, w.encoded(v)
	}
	if pointer := reflect.ValueOf(v); pointer.Kind() == reflect.Pointer {
		if encoding := ua.ExtensionObjectTypeID(v); !FromUA(encoding.NodeID).IsNull() {
			if pointer.IsNil() {
				return w.Scalar(Struct{})
			}
			return ua.TypeIDExtensionObject, w.encoded(ua.NewExtensionObject(v))
		}
	}
	return ua.TypeIDNull, fmt.Errorf("a %T is no OPC UA value", v)
}

func (w *Writer) encoded(v any) (err error) {
	defer func() {
		if recover() != nil { // gopcua panics on a nil field
			err = fmt.Errorf("a %T has a nil field", v)
		}
	}()
	b, err := ua.Encode(v)
	w.B = append(w.B, b...)
	return err
}

func orZero[T any](p *T) *T {
	if p == nil {
		return new(T)
	}
	return p
}

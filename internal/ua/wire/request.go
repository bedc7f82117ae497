package wire

import (
	"fmt"
	"reflect"
	"time"

	"github.com/gopcua/opcua/ua"
)

// Request writes a request's type, the given header in place of its own, and
// its other fields.
func (w *Writer) Request(header RequestHeader, request ua.Request) error {
	if publish, ok := request.(*ua.PublishRequest); ok {
		w.publishRequest(header, publish)
		return nil
	}
	w.NodeID(Numeric(0, uint32(ua.ServiceTypeID(request))))
	w.requestHeader(header)
	return w.fields(reflect.ValueOf(request).Elem(), 1)
}

// Field writes a Go value as a field of a structure, with no type before it. A
// struct is its fields in a row, and a nil pointer stands for a zero value.
func (w *Writer) Field(v any) error { return w.field(reflect.ValueOf(v)) }

func (w *Writer) fields(structure reflect.Value, first int) error {
	for i := first; i < structure.NumField(); i++ {
		if err := w.field(structure.Field(i)); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) field(v reflect.Value) error {
	switch v.Kind() {
	case reflect.Pointer:
		return w.pointer(v)
	case reflect.Slice:
		return w.slice(v)
	case reflect.Struct:
		if t, isTime := reflect.TypeAssert[time.Time](v); isTime {
			w.Time(t)
			return nil
		}
		return w.fields(v, 0)
	case reflect.String:
		w.NullableString(v.String())
	case reflect.Bool:
		w.Bool(v.Bool())
	case reflect.Uint8:
		w.Byte(byte(v.Uint()))
	case reflect.Uint16:
		w.Uint16(uint16(v.Uint()))
	case reflect.Uint32:
		w.Uint32(uint32(v.Uint()))
	case reflect.Int16:
		w.Uint16(uint16(v.Int()))
	case reflect.Int32:
		w.Uint32(uint32(v.Int()))
	case reflect.Float64:
		w.Double(v.Float())
	default:
		return fmt.Errorf("a %s is no field of a request", v.Type())
	}
	return nil
}

func (w *Writer) slice(v reflect.Value) error {
	switch {
	case v.Type().Elem().Kind() == reflect.Uint8:
		w.Bytes(v.Bytes())
	case v.IsNil():
		w.Count(-1)
	default:
		w.Count(v.Len())
		for i := range v.Len() {
			if err := w.field(v.Index(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *Writer) pointer(v reflect.Value) error {
	switch p := v.Interface().(type) {
	case *ua.Variant:
		return w.Any(p)
	case *ua.DataValue:
		return w.valueAlone(orZero(p))
	case *ua.NodeID:
		w.NodeID(FromUA(p))
		return nil
	case *ua.ExpandedNodeID, *ua.LocalizedText, *ua.ExtensionObject:
		_, err := w.foreign(p)
		return err
	}
	if v.IsNil() {
		return w.field(reflect.Zero(v.Type().Elem()))
	}
	return w.field(v.Elem())
}

// valueAlone writes a DataValue without status and timestamps, which most
// servers do not let a client write.
func (w *Writer) valueAlone(v *ua.DataValue) error {
	if v.EncodingMask != ua.DataValueValue {
		return fmt.Errorf("a DataValue with the fields %#x cannot be sent", v.EncodingMask)
	}
	w.Byte(v.EncodingMask)
	return w.Any(v.Value)
}

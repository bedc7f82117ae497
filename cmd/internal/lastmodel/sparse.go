package lastmodel

import (
	"bytes"
	"encoding/json"
	"reflect"
)

// sparseWriter writes JSON as if every field had the option omitzero. Most of an
// item's fields are zero, and reading them back would take most of a restore.
type sparseWriter struct {
	bytes.Buffer
	leaves *json.Encoder
	err    error
}

// marshal takes structures without tags, and lists of them. It leaves out a catalog's
// links, and knows no other cycles.
// The result holds until the next call.
func (w *sparseWriter) marshal(value any) (json.RawMessage, error) {
	w.Reset()
	w.err = nil
	w.leaves = json.NewEncoder(w)
	w.value(reflect.ValueOf(value))
	return w.Bytes(), w.err
}

func (w *sparseWriter) value(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Pointer && !v.IsNil():
		w.value(v.Elem())
	case v.Kind() == reflect.Struct:
		w.WriteByte('{')
		w.fields(v)
		w.close('}')
	case v.Kind() == reflect.Slice && !v.IsNil():
		w.WriteByte('[')
		for i := range v.Len() {
			w.value(v.Index(i))
			w.WriteByte(',')
		}
		w.close(']')
	default:
		if v.CanAddr() {
			v = v.Addr() // which saves a copy
		}
		if err := w.leaves.Encode(v.Interface()); err != nil {
			w.err = err
		}
	}
}

func (w *sparseWriter) fields(v reflect.Value) {
	for i := range v.NumField() {
		if v.Field(i).IsZero() {
			continue
		}
		switch field := v.Type().Field(i); {
		case field.Anonymous:
			w.fields(v.Field(i))
		case field.IsExported() && !isLink(v.Type(), field.Name):
			w.WriteByte('"')
			w.WriteString(field.Name)
			w.WriteString(`":`)
			w.value(v.Field(i))
			w.WriteByte(',')
		}
	}
}

// close ends a list, in place of its last comma.
func (w *sparseWriter) close(bracket byte) {
	w.Truncate(len(bytes.TrimSuffix(w.Bytes(), []byte{','})))
	w.WriteByte(bracket)
}

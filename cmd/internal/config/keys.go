package config

import (
	"iter"
	"reflect"
	"slices"
	"strings"
)

// fieldsOf yields the keys of a struct and of those that it embeds, in the order of its fields.
func fieldsOf(v reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) { yieldFields(v, yield) }
}

// yieldFields does without reflect.VisibleFields, which allocates 20 kB for each source.
func yieldFields(v reflect.Value, yield func(string, reflect.Value) bool) (more bool) {
	for i := range v.NumField() {
		field := v.Type().Field(i)
		name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if name != "" && name != "-" && !yield(name, v.Field(i)) {
			return false
		}
		if field.Anonymous && field.Type.Kind() == reflect.Struct && !yieldFields(v.Field(i), yield) {
			return false
		}
	}
	return true
}

// sectionOf returns the struct that a type is, or holds in its lists and maps, or nil.
func sectionOf(t reflect.Type) reflect.Type {
	for slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map}, t.Kind()) {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	return t
}

// allKeys returns every key in a section, without the steps that the user
// names or counts: "sources.tls.ca_file".
func allKeys(section reflect.Type) (keys []string) {
	for name, field := range fieldsOf(reflect.New(section).Elem()) {
		keys = append(keys, name)
		if inner := sectionOf(field.Type()); inner != nil {
			keys = append(keys, below(name, allKeys(inner)...)...)
		}
	}
	return keys
}

// sectionsWith returns where a key of this name may stand.
func sectionsWith(name string) (sections []string) {
	for _, key := range allKeys(reflect.TypeFor[Config]()) {
		if key == name {
			sections = append(sections, "at the left margin")
		} else if section, ok := strings.CutSuffix(key, "."+name); ok {
			sections = append(sections, "under "+section)
		}
	}
	return sections
}

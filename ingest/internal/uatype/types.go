// Package uatype learns the data types of an OPC UA server, and takes its values
// apart by them: a structure into its fields, an enumeration into its name.
// gopcua decodes only the types that are compiled in.
//
// The definitions and the bytes are a stranger's. A definition may refer to itself
// or be wrong, so every walk is bounded, and a body must end where its fields do.
package uatype

import (
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/client"
	"swarf/internal/ua/wire"
)

// Types are some of a server's data types. They never change once loaded.
type Types struct {
	byID       map[wire.NodeID]*Type
	byEncoding map[wire.NodeID]*Type
	inherited  int // see maxInherited
}

// Type is a data type.
type Type struct {
	// BuiltIn is the type in which a value is sent. It is Variant where that
	// varies, and 0 where the server does not say.
	BuiltIn ua.TypeID
	Names   Names // of an enumeration

	number bool // it is one, whatever it is sent as

	// Of a structure.
	defined  bool
	abstract bool
	kind     ua.StructureType
	fields   []field
}

type field struct {
	name string
	of   *Type
	rank int32

	// optional says that the field may be absent or, in a structure with subtyped
	// values, that it may be of a subtype.
	optional bool
}

// Of returns a data type, which is the zero Type if it is not known.
func (ts *Types) Of(dataType *ua.NodeID) *Type {
	if t := ts.byID[wire.FromUA(dataType)]; t != nil {
		return t
	}
	return &Type{}
}

// Defines reports whether a value is a structure, or an array of them, with known fields.
func (ts *Types) Defines(v *ua.Variant) bool {
	encodings := Encodings(v)
	return len(encodings) > 0 && ts.byEncoding[wire.FromUA(encodings[0])] != nil
}

// Encodings returns the encodings of the structures in a value.
func Encodings(v *ua.Variant) (encodings []*ua.NodeID) {
	objects, _ := v.Value().([]*ua.ExtensionObject)
	if object, ok := v.Value().(*ua.ExtensionObject); ok {
		objects = append(objects, object)
	}
	for _, o := range objects {
		if o.Value != nil {
			encodings = append(encodings, o.TypeID.NodeID)
		}
	}
	return encodings
}

// Defined reports whether the type is a structure with known fields.
func (t *Type) Defined() bool { return t.defined }

func (t *Type) isUnion() bool {
	return t.kind == ua.StructureTypeUnion || t.kind == ua.StructureTypeUnionWithSubtypedValues
}

func (t *Type) allowsSubtypes() bool {
	return t.kind == ua.StructureTypeStructureWithSubtypedValues || t.kind == ua.StructureTypeUnionWithSubtypedValues
}

// standard returns a type that needs no asking, or nil.
func standard(dataType wire.NodeID) *Type {
	switch n := dataType.Number(); {
	case dataType.Namespace() != 0 || n == 0 || n > id.Enumeration:
		return nil
	case n == id.Enumeration:
		return &Type{BuiltIn: ua.TypeIDInt32, number: true}
	case n >= id.Number:
		return &Type{BuiltIn: ua.TypeIDVariant, number: true}
	default:
		return &Type{BuiltIn: ua.TypeID(n), number: n <= id.Double, abstract: n == id.Structure}
	}
}

// Names are those of an enumeration's values.
type Names map[int64]string

// NamesIn reads the value of an EnumStrings or EnumValues property, or of a
// DataTypeDefinition. It returns nil if that names nothing.
func NamesIn(property *ua.DataValue) Names {
	if property == nil {
		return nil
	}
	names := Names{}
	for i, text := range client.As[[]*ua.LocalizedText](property) {
		names.add(int64(i), text.Text)
	}
	for _, object := range client.As[[]*ua.ExtensionObject](property) {
		if v, ok := object.Value.(*ua.EnumValueType); ok {
			names.add(v.Value, v.DisplayName.Text)
		}
	}
	if definition, ok := StructureIn(property).(*ua.EnumDefinition); ok {
		for _, f := range definition.Fields {
			names.add(f.Value, f.DisplayName.Text)
			names.add(f.Value, f.Name) // it is the same in every language
		}
	}
	if len(names) == 0 {
		return nil
	}
	return names
}

func (ns Names) add(value int64, name string) {
	if name != "" {
		ns[value] = name
	}
}

// StructureIn returns the structure that a value holds, or nil.
func StructureIn(value *ua.DataValue) any {
	if object := client.As[*ua.ExtensionObject](value); object != nil {
		return object.Value
	}
	return nil
}

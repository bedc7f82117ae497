package server

import (
	"cmp"
	"slices"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

const defaultBinary = "Default Binary"

// Definition defines a structure or an enumeration; the supertype decides
// which. It must not change once it is added.
type Definition struct {
	Encoding NodeID  // of a structure: the id for its "Default Binary" node
	Fields   []Field // without those that the type inherits
}

// Field is a field of a structure or a value of an enumeration.
type Field struct {
	Name        string
	Description string
	DataType    NodeID // default: BaseDataType
	Rank        Rank   // Scalar or Array
	Optional    bool
	Value       int64 // in an enumeration
}

// Argument describes an argument of a method.
type Argument struct {
	Name        string
	Description string
	DataType    NodeID
	Rank        Rank
}

// Arguments returns the value of an InputArguments or OutputArguments property.
func Arguments(arguments ...Argument) []Struct {
	encoded := make([]Struct, len(arguments))
	for i, a := range arguments {
		var w wire.Writer
		w.String(a.Name)
		w.NodeID(cmp.Or(a.DataType, Std(id.BaseDataType)))
		w.Count(int(a.Rank.ValueRank()))
		w.Uint32s(make([]uint32, max(a.Rank, 0))) // 0 stands for any length
		w.Text(Text{Text: a.Description})
		encoded[i] = Struct{Encoding: Std(id.Argument_Encoding_DefaultBinary), Body: w.B}
	}
	return encoded
}

// inputs returns what a method's InputArguments property declares.
func (sp *space) inputs(method *node) (arguments []Argument) {
	if property := sp.child(method, "InputArguments"); property != nil {
		encoded, _ := property.sample().value().Value.([]Struct)
		for _, s := range encoded {
			r := wire.NewReader(s.Body)
			arguments = append(arguments, Argument{Name: r.Str(), DataType: r.NodeID(), Rank: RankOf(r.Int32())})
		}
	}
	return arguments
}

// builtIn returns the built-in type that carries a data type: Int32 for an
// enumeration, ExtensionObject for a structure, Variant for an abstract number.
func (sp *space) builtIn(dataType NodeID) ua.TypeID {
	for n := range sp.lineage(dataType) {
		switch number := n.id().Number(); {
		case n.id() == Std(id.Enumeration):
			return ua.TypeIDInt32
		case n.id() == Std(number) && number <= id.DiagnosticInfo:
			return ua.TypeID(number)
		}
	}
	return ua.TypeIDVariant
}

// layout is how a structure is encoded.
type layout struct {
	encoding NodeID
	fields   []Field // with the inherited ones; not to be changed
	kind     ua.StructureType
}

func (sp *space) layout(dataType NodeID) (l layout) {
	for n := range sp.lineage(dataType) {
		if d := n.shared.Value().definition; d != nil {
			l.fields = append(slices.Clip(d.Fields), l.fields...) // which copies nothing unless some are inherited
			if n.id() == dataType {
				l.encoding = d.Encoding
			}
		}
		if n.id() == Std(id.Union) {
			l.kind = ua.StructureTypeUnion
		}
	}
	if l.kind != ua.StructureTypeUnion && slices.ContainsFunc(l.fields, func(f Field) bool { return f.Optional }) {
		l.kind = ua.StructureTypeStructureWithOptionalFields
	}
	return l
}

// definition returns the DataTypeDefinition attribute, if the type has one.
func (sp *space) definition(n *node) (Struct, bool) {
	var w wire.Writer
	d := n.shared.Value().definition
	switch {
	case d == nil || n.parent == nil:
		return Struct{}, false
	case sp.builtIn(n.id()) != ua.TypeIDExtensionObject || sp.isSubtype(n.parent.id(), Std(id.OptionSet)):
		w.Count(len(d.Fields))
		for _, f := range d.Fields {
			w.Uint64(uint64(f.Value))
			w.Text(Text{Text: f.Name})
			w.Text(Text{Text: f.Description})
			w.String(f.Name)
		}
		return Struct{Encoding: Std(id.EnumDefinition_Encoding_DefaultBinary), Body: w.B}, true
	}
	l := sp.layout(n.id())
	w.NodeID(l.encoding)
	w.NodeID(n.parent.id())
	w.Uint32(uint32(l.kind))
	w.Count(len(l.fields))
	for _, f := range l.fields {
		w.String(f.Name)
		w.Text(Text{Text: f.Description})
		w.NodeID(cmp.Or(f.DataType, Std(id.BaseDataType)))
		w.Count(int(f.Rank.ValueRank()))
		w.Uint32s(make([]uint32, max(f.Rank, 0)))
		w.Uint32(0) // MaxStringLength
		w.Bool(f.Optional)
	}
	return Struct{Encoding: Std(id.StructureDefinition_Encoding_DefaultBinary), Body: w.B}, true
}

// fits reports whether a client's value has a data type and a rank.
func (sp *space) fits(v wire.Variant, dataType NodeID, rank Rank) bool {
	want := sp.builtIn(dataType)
	got := v.Type()
	switch {
	case got == ua.TypeIDNull:
		return dataType == Std(id.BaseDataType) || rank > Scalar
	case want == ua.TypeIDByte && got == ua.TypeIDByteString && !v.IsArray():
		return rank != Scalar // OPC 10000-4 lets a ByteString stand for an array of Byte
	case rank == Scalar && v.IsArray(), (rank > Scalar || rank == OneOrMoreDimensions) && !v.IsArray(), rank > Array && !v.IsMatrix():
		return false
	case want == ua.TypeIDVariant:
		return sp.isSubtype(Std(uint32(got)), dataType)
	case want != got:
		return false
	case want != ua.TypeIDExtensionObject || dataType == Std(id.Structure):
		return true
	}
	decoded := v.Decode()
	structs, _ := decoded.([]Struct)
	if s, ok := decoded.(Struct); ok {
		structs = []Struct{s}
	}
	return !slices.ContainsFunc(structs, func(s Struct) bool { return !sp.isSubtype(sp.encodings[s.Encoding], dataType) })
}

package server

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"maps"
	"slices"
	"strconv"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

const (
	standardURI     = "http://opcfoundation.org/UA/"
	binarySchemaURI = "http://opcfoundation.org/BinarySchema/"
)

// typeSchema writes the structures and enumerations of one namespace as an OPC
// Binary schema (OPC 10000-5, annex E). It takes each from the layout that also
// gives its DataTypeDefinition and its encoding. It needs the space's lock.
//
// It keeps to what umati's dashboard client can read: the prefixes opc, ua and
// tns, and no field that the client needs the size of and cannot look up.
type typeSchema struct {
	*space
	uris      []string
	namespace uint16
	types     []*node // the namespace's own, and then those that it repeats

	imports map[uint16]bool
	body    bytes.Buffer
}

func newSchema(sp *space, uris []string, namespace uint16) *typeSchema {
	s := &typeSchema{space: sp, uris: uris, namespace: namespace, imports: map[uint16]bool{}}
	s.collect(sp.nodes.get(Std(id.BaseDataType)))
	for i := 0; i < len(s.types); i++ { // the list grows
		s.repeatForeign(s.types[i])
	}
	return s
}

func (s *typeSchema) collect(t *node) {
	if t.id().Namespace() == s.namespace && (s.isStructure(t) || s.isEnumeration(t)) {
		s.types = append(s.types, t)
	}
	for e := range s.edges(t, ua.BrowseDirectionForward) {
		if e.reference == Std(id.HasSubtype) {
			s.collect(e.target)
		}
	}
}

func (s *typeSchema) isStructure(t *node) bool {
	return t.shared.Value().definition != nil && t.id() != Std(id.Structure) && s.builtIn(t.id()) == ua.TypeIDExtensionObject
}

// isEnumeration leaves out option sets and what restricts another enumeration.
// A field of those is declared as the integer that carries it.
func (s *typeSchema) isEnumeration(t *node) bool {
	return t.shared.Value().definition != nil && t.parent != nil && t.parent.id() == Std(id.Enumeration)
}

// repeatForeign adds the structures of other namespaces that lie within every
// value of a type, and all that those refer to.
func (s *typeSchema) repeatForeign(t *node) {
	if !s.isStructure(t) {
		return
	}
	for _, f := range s.layout(t.id()).fields {
		inner := s.nodes.get(f.DataType)
		switch {
		case inner == nil || !s.isInline(inner.id()) || !s.isStructure(inner) || slices.Contains(s.types, inner):
		case inner.id() == Std(id.Range) || inner.id() == Std(id.EUInformation): // every client knows these
		case t.id().Namespace() == s.namespace && (f.Optional || f.Rank != Scalar):
		case !s.hasName(inner.shared.Value().name.Text):
			s.types = append(s.types, inner)
		}
	}
}

func (s *typeSchema) hasName(name string) bool {
	return slices.ContainsFunc(s.types, func(t *node) bool { return t.shared.Value().name.Text == name })
}

func (s *typeSchema) text() []byte {
	if s.namespace == 0 {
		s.writeBuiltIns()
	}
	for _, t := range s.types {
		if s.isStructure(t) {
			s.writeStructure(t)
		} else {
			s.writeEnumeration(t)
		}
	}

	var out bytes.Buffer
	own := s.uris[s.namespace]
	attributes := []string{"xmlns:opc", binarySchemaURI, "xmlns:ua", standardURI, "xmlns:tns", own}
	imported := []string{binarySchemaURI}
	if s.namespace != 0 {
		imported = append(imported, standardURI)
	}
	for _, namespace := range slices.Sorted(maps.Keys(s.imports)) {
		attributes = append(attributes, "xmlns:"+prefixOf(namespace), s.uris[namespace])
		imported = append(imported, s.uris[namespace])
	}
	writeTag(&out, "<opc:TypeDictionary", ">", append(attributes, "DefaultByteOrder", "LittleEndian", "TargetNamespace", own)...)
	for _, uri := range imported {
		writeTag(&out, " <opc:Import", "/>", "Namespace", uri)
	}
	out.Write(s.body.Bytes())
	out.WriteString("</opc:TypeDictionary>\n")
	return out.Bytes()
}

// writeTag writes one line. The attributes are names and values in turn.
func writeTag(out *bytes.Buffer, begin, end string, attributes ...string) {
	out.WriteString(begin)
	for pair := range slices.Chunk(attributes, 2) {
		out.WriteString(" " + pair[0] + `="`)
		_ = xml.EscapeText(out, []byte(pair[1])) // a Buffer never fails
		out.WriteByte('"')
	}
	out.WriteString(end + "\n")
}

// writeBuiltIns declares the types whose encoding every stack has built in.
func (s *typeSchema) writeBuiltIns() {
	for t := ua.TypeIDXMLElement; t <= ua.TypeIDDiagnosticInfo; t++ {
		writeTag(&s.body, " <opc:OpaqueType", "/>", "Name", s.builtInName(t))
	}
}

func (s *typeSchema) builtInName(t ua.TypeID) string {
	switch t {
	case ua.TypeIDExtensionObject:
		return "ExtensionObject"
	case ua.TypeIDVariant:
		return "Variant"
	default:
		return s.nodes.get(Std(uint32(t))).shared.Value().name.Text
	}
}

func (s *typeSchema) writeEnumeration(t *node) {
	a := t.shared.Value()
	writeTag(&s.body, " <opc:EnumeratedType", ">", "Name", a.name.Text, "LengthInBits", "32")
	for _, f := range a.definition.Fields {
		writeTag(&s.body, "  <opc:EnumeratedValue", "/>", "Name", f.Name, "Value", strconv.FormatInt(f.Value, 10))
	}
	s.body.WriteString(" </opc:EnumeratedType>\n")
}

// writeStructure lists the inherited fields too, as the standard's own dictionary does.
func (s *typeSchema) writeStructure(t *node) {
	l := s.layout(t.id())
	if t.id() == Std(id.Union) {
		l.kind = ua.StructureTypeStructure // the base of all unions is none itself
	}
	base := "ua:ExtensionObject"
	switch {
	case l.kind == ua.StructureTypeUnion:
		base = "ua:Union"
	case slices.Contains(s.types, t.parent):
		base = "tns:" + t.parent.shared.Value().name.Text
	}
	writeTag(&s.body, " <opc:StructuredType", ">", "Name", t.shared.Value().name.Text, "BaseType", base)
	s.writeSwitches(l)
	for i, f := range l.fields {
		var condition []string
		switch {
		case l.kind == ua.StructureTypeUnion:
			condition = []string{"SwitchField", "SwitchField", "SwitchValue", strconv.Itoa(i + 1)}
		case f.Optional:
			condition = []string{"SwitchField", f.Name + "Specified"}
		}
		if f.Rank != Scalar {
			s.writeField("NoOf"+f.Name, "opc:Int32", condition...)
			condition = append(condition, "LengthField", "NoOf"+f.Name)
		}
		s.writeField(f.Name, s.typeName(cmp.Or(f.DataType, Std(id.BaseDataType))), condition...)
	}
	s.body.WriteString(" </opc:StructuredType>\n")
}

// writeSwitches declares the 32 bits that tell which fields follow.
func (s *typeSchema) writeSwitches(l layout) {
	if l.kind == ua.StructureTypeUnion {
		s.writeField("SwitchField", "opc:UInt32")
		return
	}
	unused := 32
	for _, f := range l.fields {
		if f.Optional {
			s.writeField(f.Name+"Specified", "opc:Bit")
			unused--
		}
	}
	if unused > 0 && unused < 32 {
		s.writeField("Reserved1", "opc:Bit", "Length", strconv.Itoa(unused))
	}
}

func (s *typeSchema) writeField(name, typeName string, more ...string) {
	writeTag(&s.body, "  <opc:Field", "/>", append([]string{"Name", name, "TypeName", typeName}, more...)...)
}

// typeName returns the qualified name by which a field refers to its data type.
func (s *typeSchema) typeName(dataType NodeID) string {
	t := s.nodes.get(dataType)
	builtIn := s.builtIn(dataType)
	inline := s.isInline(dataType)
	switch namespace := dataType.Namespace(); {
	case (inline || builtIn == ua.TypeIDInt32) && slices.Contains(s.types, t):
		return "tns:" + t.shared.Value().name.Text
	case inline && namespace == 0:
		return "ua:" + t.shared.Value().name.Text
	case inline && int(namespace) < len(s.uris):
		s.imports[namespace] = true
		return prefixOf(namespace) + ":" + t.shared.Value().name.Text
	case builtIn < ua.TypeIDXMLElement:
		return "opc:" + s.builtInName(builtIn)
	default:
		return "ua:" + s.builtInName(builtIn)
	}
}

func prefixOf(namespace uint16) string { return "ns" + strconv.Itoa(int(namespace)) }

package wire

import (
	"reflect"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// DecodeResponse reads a message into a response, which then refers to it. The
// error is a ua.StatusCode: the service's result if that is not Good.
//
// A matrix becomes a flat array, and text may be no UTF-8. The Value of an
// ExtensionObject is DataChanges for a DataChangeNotification, a Body for a
// structure that knownStructure does not list, and nil for one that is malformed.
func DecodeResponse(message []byte, response ua.Response) error {
	r := newResponseReader(message)
	encoding := r.NodeID()
	if publish, ok := response.(*ua.PublishResponse); ok {
		return r.publishResponse(encoding, publish)
	}
	structure := reflect.ValueOf(response).Elem()
	r.field(structure.Field(0))
	raw, isRaw := response.(*RawResponse)
	switch {
	case r.Err() != nil:
		return r.Err()
	case !IsGood(response.Header().ServiceResult):
		return response.Header().ServiceResult
	case isRaw && encoding == Numeric(0, raw.Encoding):
		raw.Body = r
		return nil
	case encoding != Numeric(0, uint32(ua.ServiceTypeID(response))):
		return ua.StatusBadUnknownResponse
	}
	r.fields(structure, 1)
	return r.Err()
}

// Body is a structure that is still encoded, as only its server knows its fields.
type Body []byte

// Reader returns a reader of the fields, with the limits for a response.
func (b Body) Reader() *Reader { return newResponseReader(b) }

// MarshalJSON fails, so that the bytes are never taken for the structure's value.
func (Body) MarshalJSON() ([]byte, error) { return nil, ua.StatusBadDataTypeIDUnknown }

func (r *Reader) fields(structure reflect.Value, first int) {
	for i := first; i < structure.NumField(); i++ {
		r.field(structure.Field(i))
	}
}

// field reads one of gopcua's types. Only those that builtIn reads can contain
// themselves, so it alone counts the nesting.
func (r *Reader) field(v reflect.Value) {
	if r.status != ua.StatusOK {
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		r.field(v.Elem())
	case reflect.Struct:
		if !r.builtIn(v.Addr().Interface()) {
			r.fields(v, 0)
		}
	case reflect.Slice:
		r.slice(v)
	case reflect.String:
		v.SetString(r.Str())
	case reflect.Bool:
		v.SetBool(r.Bool())
	case reflect.Uint8:
		v.SetUint(uint64(r.Byte()))
	case reflect.Uint16:
		v.SetUint(uint64(r.Uint16()))
	case reflect.Uint32:
		v.SetUint(uint64(r.Uint32()))
	case reflect.Int16:
		v.SetInt(int64(int16(r.Uint16())))
	case reflect.Int32:
		v.SetInt(int64(r.Int32()))
	case reflect.Int64:
		v.SetInt(int64(r.Uint64()))
	case reflect.Float64:
		v.SetFloat(r.Double())
	default: // no response that swarf asks for has another
		r.Fail(ua.StatusBadDecodingError)
	}
}

func (r *Reader) slice(v reflect.Value) {
	if v.Type().Elem().Kind() == reflect.Uint8 {
		v.SetBytes(r.Bytes())
		return
	}
	n := r.Count(1)
	r.spend(n)
	if r.status != ua.StatusOK {
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), n, n))
	for i := range n {
		r.field(v.Index(i))
	}
}

// builtIn reads the types that are not their fields in a row, and reports
// whether target is one.
func (r *Reader) builtIn(target any) bool {
	switch t := target.(type) {
	case *time.Time:
		*t = r.Time()
	case *ua.DataValue:
		r.dataValueInto(t, new(ua.Variant))
	case *ua.Variant:
		r.variantInto(t)
	case *ua.ExtensionObject:
		r.extensionObjectInto(t)
	case *ua.DiagnosticInfo:
		r.skipDiagnostics()
	case *ua.NodeID:
		r.checkAndDecode(ua.TypeIDNodeID, t)
	case *ua.ExpandedNodeID:
		r.checkAndDecode(ua.TypeIDExpandedNodeID, t)
	case *ua.LocalizedText:
		r.checkAndDecode(ua.TypeIDLocalizedText, t)
	default:
		return false
	}
	return true
}

// checkAndDecode hands gopcua a value that holds no array, once it is checked.
func (r *Reader) checkAndDecode(t ua.TypeID, target ua.BinaryDecoder) {
	start := r.b
	r.Skip(t)
	if r.status == ua.StatusOK {
		r.decode(start[:len(start)-len(r.b)], target)
	}
}

func (r *Reader) decode(checked []byte, target ua.BinaryDecoder) {
	if _, err := target.Decode(checked); err != nil {
		r.Fail(ua.StatusBadDecodingError)
	}
}

// dataValueInto uses variant as the storage of the value, with the array that it may hold.
func (r *Reader) dataValueInto(v *ua.DataValue, variant *ua.Variant) {
	*v = ua.DataValue{EncodingMask: r.Byte(), Value: variant}
	switch {
	case !v.Has(ua.DataValueValue):
		*variant = ua.Variant{}
	case r.hasArrayLike(variant):
		r.Byte()
		r.numbersInto(variant.Value(), int(r.Int32())*FixedSize(variant.Type()))
	default:
		*variant = ua.Variant{}
		r.variantInto(variant)
	}
	r.afterValue(v)
}

// hasArrayLike reports whether v is an array of numbers, and the next Variant one of
// the same type and length, as the blocks of a waveform are.
func (r *Reader) hasArrayLike(v *ua.Variant) bool {
	if v.ArrayLength() <= 0 || v.Type() < ua.TypeIDInt16 || v.Type() > ua.TypeIDDouble {
		return false
	}
	next := Reader{b: r.b}
	return next.Byte() == v.EncodingMask() && next.Int32() == v.ArrayLength()
}

func (r *Reader) variantInto(v *ua.Variant) {
	start := r.b
	mask := r.Byte()
	t := assigned(ua.TypeID(mask & typeMask))
	isArray := mask&ua.VariantArrayValues != 0
	switch {
	case t == ua.TypeIDNull:
		return
	case !isArray && t <= ua.TypeIDDouble:
		// Decode is the one way to fill a Variant without making another.
		if r.Take(FixedSize(t)) != nil {
			r.decode(start[:1+FixedSize(t)], v)
		}
	case isArray && t == ua.TypeIDByteString:
		r.byteStringsInto(v)
	default:
		r.valueInto(v, t, isArray)
	}
	if isArray && mask&ua.VariantArrayDimensions != 0 {
		r.Take(4 * r.Count(4))
	}
}

func (r *Reader) valueInto(v *ua.Variant, t ua.TypeID, isArray bool) {
	defer r.Leave()
	if !r.Enter() {
		return
	}
	var value any
	switch goType := gopcuaType(t); {
	case goType != nil:
		if isArray {
			goType = reflect.SliceOf(goType)
		}
		target := reflect.New(goType).Elem()
		r.field(target)
		value = target.Interface()
	case isArray:
		value = r.Array(t)
	default:
		value = r.Scalar(t)
	}
	if r.status != ua.StatusOK {
		return
	}
	made, err := ua.NewVariant(value)
	if err != nil {
		r.Fail(ua.StatusBadDecodingError)
		return
	}
	*v = *made
}

// byteStringsInto goes round ua.NewVariant, which refuses ByteStrings of
// different lengths as a ragged matrix.
func (r *Reader) byteStringsInto(v *ua.Variant) {
	start := r.b
	n := r.Count(4)
	r.spend(n)
	for range n {
		r.Bytes()
	}
	if r.status == ua.StatusOK {
		mask := byte(ua.TypeIDByteString) | ua.VariantArrayValues
		r.decode(append([]byte{mask}, start[:len(start)-len(r.b)]...), v)
	}
}

// gopcuaType returns gopcua's type where it is not the one that Scalar gives.
func gopcuaType(t ua.TypeID) reflect.Type {
	switch t {
	case ua.TypeIDNodeID:
		return reflect.TypeFor[*ua.NodeID]()
	case ua.TypeIDExpandedNodeID:
		return reflect.TypeFor[*ua.ExpandedNodeID]()
	case ua.TypeIDQualifiedName:
		return reflect.TypeFor[*ua.QualifiedName]()
	case ua.TypeIDLocalizedText:
		return reflect.TypeFor[*ua.LocalizedText]()
	case ua.TypeIDExtensionObject:
		return reflect.TypeFor[*ua.ExtensionObject]()
	case ua.TypeIDDataValue:
		return reflect.TypeFor[*ua.DataValue]()
	case ua.TypeIDVariant:
		return reflect.TypeFor[*ua.Variant]()
	case ua.TypeIDDiagnosticInfo:
		return reflect.TypeFor[*ua.DiagnosticInfo]()
	default:
		return nil
	}
}

func (r *Reader) extensionObjectInto(e *ua.ExtensionObject) {
	e.TypeID = new(ua.ExpandedNodeID)
	r.checkAndDecode(ua.TypeIDExpandedNodeID, e.TypeID)
	e.EncodingMask = r.Byte()
	body := r.structBody(e.EncodingMask)
	if r.status != ua.StatusOK || e.EncodingMask != ua.ExtensionObjectBinary {
		return
	}
	if e.TypeID.NodeID.Namespace() != 0 {
		e.Value = Body(body)
		return
	}
	encoding := e.TypeID.NodeID.IntID()
	if encoding == id.DataChangeNotification_Encoding_DefaultBinary {
		e.Value = DataChanges(body)
		return
	}
	if encoding == id.EventNotificationList_Encoding_DefaultBinary {
		e.Value = Events(body)
		return
	}
	structure := knownStructure(encoding)
	if structure == nil {
		e.Value = Body(body)
		return
	}
	// The body has a reader of its own, so that one bad value does not spoil the rest.
	inner := *r
	inner.b = body
	inner.field(reflect.ValueOf(structure).Elem())
	r.elements = inner.elements
	if inner.status == ua.StatusOK {
		e.Value = structure
	}
}

// knownStructure returns a new structure for an encoding of namespace 0, or nil.
func knownStructure(encoding uint32) any {
	switch encoding {
	case id.StatusChangeNotification_Encoding_DefaultBinary:
		return new(ua.StatusChangeNotification)
	case id.Argument_Encoding_DefaultBinary:
		return new(ua.Argument)
	case id.EUInformation_Encoding_DefaultBinary:
		return new(ua.EUInformation)
	case id.Range_Encoding_DefaultBinary:
		return new(ua.Range)
	case id.StructureDefinition_Encoding_DefaultBinary:
		return new(ua.StructureDefinition)
	case id.EnumDefinition_Encoding_DefaultBinary:
		return new(ua.EnumDefinition)
	case id.EnumValueType_Encoding_DefaultBinary:
		return new(ua.EnumValueType)
	case id.TimeZoneDataType_Encoding_DefaultBinary:
		return new(ua.TimeZoneDataType)
	default:
		return nil
	}
}

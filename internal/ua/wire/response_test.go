package wire

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"
)

func encodeResponse(t testing.TB, response ua.Response) []byte {
	response.SetHeader(&ua.ResponseHeader{ServiceDiagnostics: &ua.DiagnosticInfo{
		EncodingMask: 0x71, SymbolicID: 1, AdditionalInfo: "more", InnerDiagnosticInfo: &ua.DiagnosticInfo{EncodingMask: 0x0c},
	}})
	b := ua.NewBuffer(nil)
	b.WriteStruct(ua.NewFourByteNodeID(0, ua.ServiceTypeID(response)))
	b.WriteStruct(response)
	if b.Error() != nil {
		t.Fatal(b.Error())
	}
	return b.Bytes()
}

func dataValues() (values []*ua.DataValue) {
	for _, v := range []any{
		nil, 1.5, true, "text", []byte{1}, ua.ByteArray{1, 2}, []string{"a", "b"}, ua.NewLocalizedText("a"), ua.NewStringNodeID(2, "n"),
		int8(-1), uint16(2), int64(-3), float32(0.5), []int32{-1}, []uint32{1}, []float32{1.5}, []float64{2.5}, []int16{3}, []bool{true},
		time.Unix(7, 100).UTC(), ua.StatusBadTimeout, ua.XMLElement("<a/>"), &ua.QualifiedName{NamespaceIndex: 1, Name: "q"},
		ua.NewGUID("72962B91-FA75-4AE6-8D28-B404DC7DAF63"), ua.NewExpandedNodeID(ua.NewNumericNodeID(0, 5), "urn:x", 0),
		[]*ua.Variant{ua.MustVariant(int32(1))}, ua.NewExtensionObject(&ua.TimeZoneDataType{Offset: -60}),
		[]*ua.ExtensionObject{ua.NewExtensionObject(&ua.Range{High: 2})},
	} {
		value := &ua.DataValue{Value: ua.MustVariant(v), Status: 0x480, SourceTimestamp: time.Unix(5, 0).UTC(), ServerPicoseconds: 7}
		value.UpdateMask()
		values = append(values, value)
	}
	return values
}

func TestResponsesAgreeWithGopcua(t *testing.T) {
	message := encodeResponse(t, &ua.ReadResponse{Results: dataValues()})
	_, want, err := ua.DecodeService(message)
	var got ua.ReadResponse
	if err := errors.Join(err, DecodeResponse(message, &got)); err != nil {
		t.Fatal(err)
	}
	changes := &ua.DataChangeNotification{}
	for i, value := range dataValues() {
		changes.MonitoredItems = append(changes.MonitoredItems, &ua.MonitoredItemNotification{ClientHandle: uint32(i), Value: value})
	}
	body, err := ua.Encode(changes)
	var notifications Notifications
	for range 2 { // the second time in used storage
		notifications.Reset()
		err = errors.Join(err, notifications.Append(body))
	}
	if err != nil {
		t.Fatal(err)
	}
	for i, value := range want.(*ua.ReadResponse).Results {
		if n := notifications.List[i]; !reflect.DeepEqual(got.Results[i], value) || !reflect.DeepEqual(n.Value, value) || n.ClientHandle != uint32(i) {
			t.Errorf("value %d is %+v when read and %+v when notified; want %+v", i, got.Results[i].Value, n.Value.Value, value.Value)
		}
	}
}

func TestAMatrixIsFlat(t *testing.T) {
	matrix := &ua.DataValue{EncodingMask: 3, Value: ua.MustVariant([][]int32{{1, 2}, {3, 4}}), Status: ua.StatusUncertain}
	var got ua.ReadResponse
	err := DecodeResponse(encodeResponse(t, &ua.ReadResponse{Results: []*ua.DataValue{matrix}}), &got)
	if err != nil || !reflect.DeepEqual(got.Results[0].Value.Value(), []int32{1, 2, 3, 4}) || got.Results[0].Status != ua.StatusUncertain {
		t.Errorf("got %+v and %v", got.Results, err)
	}
}

func TestFalseCountsAreErrors(t *testing.T) {
	empty := encodeResponse(t, &ua.ReadResponse{})
	header := slices.Clip(empty[:len(empty)-8])
	one := []byte{1, 0, 0, 0, ua.DataValueValue}
	for name, body := range map[string][]byte{
		"a huge count":     {0xff, 0xff, 0xff, 0x7f},
		"a negative array": append(one, 0x86, 0xfe, 0xff, 0xff, 0xff),
		"huge dimensions":  append(one, 0xc6, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0x7f),
		"no such type":     append(one, 0x20, 0, 0, 0, 0, 0, 0, 0, 0),
		"an early end":     append(one, 0x0b, 1, 2),
	} {
		if err := DecodeResponse(append(header, body...), new(ua.ReadResponse)); !errors.Is(err, ua.StatusBadDecodingError) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	for name, variant := range map[string][]byte{
		"deep nesting":         bytes.Repeat([]byte{0x98, 1, 0, 0, 0}, 400_000),
		"deep data values":     bytes.Repeat([]byte{0x17, 1}, 400_000),
		"too many null values": slices.Concat([]byte{0x98, 2, 0, 0, 0}, bytes.Repeat(array(ua.TypeIDVariant, maxResponseArray/2, 1), 2)),
	} {
		if _, err := decodeValue(t, variant); !errors.Is(err, ua.StatusBadEncodingLimitsExceeded) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	if err := DecodeResponse(empty, new(ua.BrowseResponse)); !errors.Is(err, ua.StatusBadUnknownResponse) {
		t.Errorf("another service's response gave %v", err)
	}
}

func FuzzResponse(f *testing.F) {
	f.Add(encodeResponse(f, &ua.ReadResponse{Results: dataValues()}))
	f.Add(encodeResponse(f, &ua.BrowseResponse{Results: []*ua.BrowseResult{{}}}))
	f.Add(encodeResponse(f, &ua.PublishResponse{NotificationMessage: &ua.NotificationMessage{
		NotificationData: []*ua.ExtensionObject{ua.NewExtensionObject(dataChanges(1.5))},
	}}))
	f.Add([]byte{1, 0, 0, 0, 9, 0, 0, 0, 1, 0x86, 1, 0, 0, 0, 5, 0, 0, 0})
	f.Fuzz(func(t *testing.T, message []byte) {
		before := bytes.Clone(message)
		for _, r := range []ua.Response{
			new(ua.ReadResponse), new(ua.BrowseResponse), new(ua.PublishResponse), new(ua.CallResponse), new(ua.GetEndpointsResponse),
		} {
			if err := DecodeResponse(message, r); err == nil && r.Header() == nil {
				t.Errorf("%T has no header", r)
			}
		}
		n := Notifications{TakesBlocks: func(handle uint32) bool { return handle%2 == 0 }}
		if err := n.Append(message); err != nil && len(n.List) > 0 || !bytes.Equal(message, before) {
			t.Error("a failed body left notifications, or the message was changed")
		}
	})
}

// decodeValue reads a ReadResponse that holds one encoded Variant.
func decodeValue(t *testing.T, variant []byte) (any, error) {
	empty := encodeResponse(t, &ua.ReadResponse{})
	message := slices.Concat(empty[:len(empty)-8], []byte{1, 0, 0, 0, ua.DataValueValue}, variant, make([]byte, 4))
	var response ua.ReadResponse
	if err := DecodeResponse(message, &response); err != nil {
		return nil, err
	}
	return response.Results[0].Value.Value(), nil
}

// array returns an encoded array whose elements are all zeros.
func array(t ua.TypeID, length, elementSize int) []byte {
	w := Writer{B: []byte{byte(t) | ua.VariantArrayValues}}
	w.Count(length)
	return append(w.B, make([]byte, length*elementSize)...)
}

func TestRequestsAndResponsesReadValuesAlike(t *testing.T) {
	for name, c := range map[string]struct {
		encoded string
		want    any
	}{
		"a reserved type":         {"\x1a\x02\x00\x00\x00ab", []byte("ab")},
		"an array of one":         {"\x9f\x02\x00\x00\x00\x01\x00\x00\x00a\x02\x00\x00\x00bc", [][]byte{[]byte("a"), []byte("bc")}},
		"just after 1601":         {"\x0d\x01\x00\x00\x00\x00\x00\x00\x00", time.Date(1601, 1, 1, 0, 0, 0, 100, time.UTC)},
		"before 1601":             {"\x0d\xff\xff\xff\xff\xff\xff\xff\xff", time.Time{}},
		"the longest of requests": {string(array(ua.TypeIDInt16, MaxArrayLength, 2)), make([]int16, MaxArrayLength)},
	} {
		inResponse, err := decodeValue(t, []byte(c.encoded))
		inRequest := NewReader([]byte(c.encoded)).Variant().Decode()
		if err != nil || !reflect.DeepEqual(inResponse, c.want) || !reflect.DeepEqual(inRequest, c.want) {
			t.Errorf("%s: a response gave %.60s and %v, a request %.60s", name, fmt.Sprint(inResponse), err, fmt.Sprint(inRequest))
		}
	}
}

func TestWhatOnlyAResponseMayHold(t *testing.T) {
	for name, c := range map[string]struct {
		encoded []byte
		want    any
	}{
		"a waveform":          {array(ua.TypeIDFloat, 200_000, 4), make([]float32, 200_000)},
		"a Windows code page": {[]byte("\x0c\x01\x00\x00\x00\xe4"), "\xe4"},
	} {
		if got, err := decodeValue(t, c.encoded); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: a response gave %.60s and %v", name, fmt.Sprint(got), err)
		}
		r := NewReader(c.encoded)
		if r.Variant() != "" || r.Err() == nil {
			t.Errorf("%s passed in a request", name)
		}
	}
}

func TestDiagnosticInfoAsAValueSpoilsNothing(t *testing.T) {
	if _, err := decodeValue(t, []byte{0x19, 0x01, 5, 0, 0, 0}); err != nil {
		t.Error(err)
	}
}

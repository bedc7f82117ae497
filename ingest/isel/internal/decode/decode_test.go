package decode

import (
	"bytes"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"
)

func encode(t testing.TB, response ua.Response) []byte {
	response.SetHeader(&ua.ResponseHeader{ServiceDiagnostics: &ua.DiagnosticInfo{
		EncodingMask: 0x71, SymbolicID: 1, AdditionalInfo: "more", InnerDiagnosticInfo: &ua.DiagnosticInfo{EncodingMask: 0x0c},
	}})
	b := ua.NewBuffer(nil)
	b.WriteStruct(ua.NewFourByteNodeID(0, ua.ServiceTypeID(response)))
	if b.WriteStruct(response); b.Error() != nil {
		t.Fatal(b.Error())
	}
	return b.Bytes()
}

func dataValues() (values []*ua.DataValue) {
	for _, v := range []any{
		nil, 1.5, true, "text", []byte{1}, ua.ByteArray{1, 2}, []string{"a", "b"}, ua.NewLocalizedText("a"), ua.NewStringNodeID(2, "n"),
		[]*ua.Variant{ua.MustVariant(int32(1))}, ua.NewExtensionObject(&ua.TimeZoneDataType{Offset: -60}),
		[]*ua.ExtensionObject{ua.NewExtensionObject(&ua.Range{High: 2})},
	} {
		value := &ua.DataValue{Value: ua.MustVariant(v), Status: 0x480, SourceTimestamp: time.Unix(5, 0).UTC(), ServerPicoseconds: 7}
		value.UpdateMask()
		values = append(values, value)
	}
	return values
}

func TestItAgreesWithGopcua(t *testing.T) {
	message := encode(t, &ua.ReadResponse{Results: dataValues()})
	_, want, err := ua.DecodeService(message)
	var got ua.ReadResponse
	if err := errors.Join(err, Response(message, &got)); err != nil {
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
	err := Response(encode(t, &ua.ReadResponse{Results: []*ua.DataValue{matrix}}), &got)
	if err != nil || !reflect.DeepEqual(got.Results[0].Value.Value(), []int32{1, 2, 3, 4}) || got.Results[0].Status != ua.StatusUncertain {
		t.Errorf("got %+v and %v", got.Results, err)
	}
}

func TestFalseCountsAreErrors(t *testing.T) {
	empty := encode(t, &ua.ReadResponse{})
	header, one := empty[:len(empty)-8:len(empty)-8], []byte{1, 0, 0, 0, ua.DataValueValue}
	for name, body := range map[string][]byte{
		"a huge count":     {0xff, 0xff, 0xff, 0x7f},
		"a negative array": append(one, 0x86, 0xfe, 0xff, 0xff, 0xff),
		"huge dimensions":  append(one, 0xc6, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0x7f),
		"deep nesting":     append(one, bytes.Repeat([]byte{0x98, 1, 0, 0, 0}, 400_000)...),
		"an early end":     append(one, 0x0b, 1, 2),
	} {
		if err := Response(append(header, body...), new(ua.ReadResponse)); !errors.Is(err, ua.StatusBadDecodingError) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	if err := Response(empty, new(ua.BrowseResponse)); !errors.Is(err, ua.StatusBadUnknownResponse) {
		t.Errorf("another service's response gave %v", err)
	}
}

func FuzzResponse(f *testing.F) {
	f.Add(encode(f, &ua.ReadResponse{Results: dataValues()}))
	f.Add(encode(f, &ua.BrowseResponse{Results: []*ua.BrowseResult{{}}}))
	f.Add([]byte{1, 0, 0, 0, 9, 0, 0, 0, 1, 0x86, 1, 0, 0, 0, 5, 0, 0, 0})
	f.Fuzz(func(t *testing.T, message []byte) {
		before := bytes.Clone(message)
		for _, r := range []ua.Response{
			new(ua.ReadResponse), new(ua.BrowseResponse), new(ua.PublishResponse), new(ua.CallResponse), new(ua.GetEndpointsResponse),
		} {
			if err := Response(message, r); err == nil && r.Header() == nil {
				t.Errorf("%T has no header", r)
			}
		}
		var n Notifications
		if err := n.Append(message); err != nil && len(n.List) > 0 || !bytes.Equal(message, before) {
			t.Error("a failed body left notifications, or the message was changed")
		}
	})
}

package wire

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"
)

func dataChanges(values ...any) *ua.DataChangeNotification {
	changes := &ua.DataChangeNotification{}
	for _, v := range values {
		value := &ua.DataValue{Value: ua.MustVariant(v)}
		value.UpdateMask()
		changes.MonitoredItems = append(changes.MonitoredItems, &ua.MonitoredItemNotification{Value: value})
	}
	return changes
}

func TestPublishResponsesAgreeWithGopcua(t *testing.T) {
	changes := dataChanges(1.5)
	ended := &ua.StatusChangeNotification{Status: ua.StatusBadTimeout, DiagnosticInfo: &ua.DiagnosticInfo{}}
	published := time.Unix(9, 0).UTC()
	message := encodeResponse(t, &ua.PublishResponse{
		SubscriptionID: 7, AvailableSequenceNumbers: []uint32{2, 3}, MoreNotifications: true,
		NotificationMessage: &ua.NotificationMessage{
			SequenceNumber: 3, PublishTime: published,
			NotificationData: []*ua.ExtensionObject{ua.NewExtensionObject(changes), ua.NewExtensionObject(ended)},
		},
		Results: []ua.StatusCode{ua.StatusBadSequenceNumberUnknown}, DiagnosticInfos: []*ua.DiagnosticInfo{{EncodingMask: 1}},
	})
	body, err := ua.Encode(changes)
	var got ua.PublishResponse
	if err := errors.Join(err, DecodeResponse(message, &got)); err != nil {
		t.Fatal(err)
	}
	m := got.NotificationMessage
	if got.SubscriptionID != 7 || !got.MoreNotifications || m.SequenceNumber != 3 || m.PublishTime != published || len(m.NotificationData) != 2 {
		t.Fatalf("got %+v with %+v", got, m)
	}
	if !reflect.DeepEqual(m.NotificationData[0].Value, DataChanges(body)) || !reflect.DeepEqual(m.NotificationData[1].Value, ended) {
		t.Errorf("the parts are %+v and %+v", m.NotificationData[0], m.NotificationData[1])
	}
	for size := range len(message) {
		if DecodeResponse(message[:size], new(ua.PublishResponse)) == nil {
			t.Errorf("the first %d of %d bytes passed", size, len(message))
		}
	}
}

func TestEachMessageHasItsOwnArrays(t *testing.T) {
	var n Notifications
	for _, values := range [][]any{
		{[]float64{1, 2, 3, 4, 5}, []float32{1}, []int16{1, 2}, []uint32{1}, []float64{1}},
		{[]float64{6, 7, 8, 9, 10}, []float32{2}, []int16{3, 4}, []int32{2}, []float64{2, 3}},
		{nil, 1.5, []int16{5, 6}},
		{[]float64{5, 4, 3, 2, 1}, []float32{3}, []int16{}, []int32{3}},
	} {
		body, err := ua.Encode(dataChanges(values...))
		n.Reset()
		if err := errors.Join(err, n.Append(body)); err != nil {
			t.Fatal(err)
		}
		for i, want := range values {
			if got := n.List[i].Value.Value.Value(); !reflect.DeepEqual(got, want) {
				t.Errorf("got %#v; want %#v", got, want)
			}
		}
	}
}

func TestOnlyLongArraysThatAreAskedForStayEncoded(t *testing.T) {
	doubles := make([]float64, 67)
	floats := make([]float32, len(doubles))
	for i := range doubles {
		doubles[i] = float64(i) - 0.5
		floats[i] = float32(doubles[i])
	}
	values := []any{doubles, floats, doubles[:3], make([]int32, 67), doubles}
	changes := dataChanges(values...)
	changes.MonitoredItems[4].ClientHandle = 1
	body, err := ua.Encode(changes)
	n := Notifications{TakesBlocks: func(handle uint32) bool { return handle == 0 }}
	if err := errors.Join(err, n.Append(body)); err != nil || len(n.Blocks) != 2 {
		t.Fatalf("got %d blocks and %v", len(n.Blocks), err)
	}
	for i, want := range values {
		got := n.List[i].Value.Value.Value()
		if block, encoded := n.Blocks[n.List[i].Value]; encoded {
			got = block.AppendTo([]float64{9})[1:]
			want = doubles
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %#v; want %#v", got, want)
		}
	}
	n.Reset()
	if err := n.Append(body[:100]); err == nil || len(n.List) > 0 {
		t.Errorf("a block that is cut short gave %d values and %v", len(n.List), err)
	}
	n.Reset()
	if len(n.Blocks) > 0 {
		t.Errorf("%d blocks outlive their message", len(n.Blocks))
	}
}

func TestTheBlocksOfAWaveformAllocateNothing(t *testing.T) {
	body, err := ua.Encode(dataChanges(make([]float64, 1000), make([]float32, 1000)))
	var n Notifications
	allocations := testing.AllocsPerRun(10, func() {
		n.Reset()
		err = errors.Join(err, n.Append(body))
	})
	if err != nil || allocations > 1 { // the message's Reader
		t.Errorf("a message took %v allocations, and gave %v", allocations, err)
	}
}

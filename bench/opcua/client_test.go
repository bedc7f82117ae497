package opcua

import (
	"testing"

	"github.com/gopcua/opcua/ua"
)

func message(sequence uint32, values ...float64) *ua.NotificationMessage {
	changes := new(ua.DataChangeNotification)
	for _, value := range values {
		changes.MonitoredItems = append(changes.MonitoredItems, &ua.MonitoredItemNotification{Value: &ua.DataValue{Value: ua.MustVariant(value)}})
	}
	return &ua.NotificationMessage{SequenceNumber: sequence, NotificationData: []*ua.ExtensionObject{ua.NewExtensionObject(changes)}}
}

func TestTallySeesLossesAndRepeats(t *testing.T) {
	tally := newTally(1)
	for _, m := range []*ua.NotificationMessage{message(2, 9, 12), message(1, 7, 8)} {
		if err := tally.add(m); err != nil {
			t.Fatal(err)
		}
	}
	if tally.received != 4 || tally.lost != 2 || tally.slowest != 12 {
		t.Errorf("received %d, lost %d, reached %g; want 4, 2 and 12", tally.received, tally.lost, tally.slowest)
	}
	if tally.add(message(3, 12)) == nil {
		t.Error("a repeated value passed")
	}
}

package machinetool

import (
	"fmt"
	"testing"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/uaserve/server"
)

// listen subscribes to a node's events. Its result returns the given fields of
// the next one.
func listen(t *testing.T, r *rig, client *opcua.Client, path string, fields ...string) func() string {
	filter := &ua.EventFilter{WhereClause: &ua.ContentFilter{}}
	for _, name := range fields {
		filter.SelectClauses = append(filter.SelectClauses, &ua.SimpleAttributeOperand{
			TypeDefinitionID: server.Std(id.BaseEventType).UA(), BrowsePath: []*ua.QualifiedName{{Name: name}}, AttributeID: ua.AttributeIDValue,
		})
	}
	notifications := make(chan *opcua.PublishNotificationData, 1000)
	subscription, err := client.Subscribe(t.Context(), &opcua.SubscriptionParameters{Interval: 10 * time.Millisecond}, notifications)
	if err != nil {
		t.Fatal(err)
	}
	request := opcua.NewMonitoredItemCreateRequestWithDefaults(r.node(path).UA(), ua.AttributeIDEventNotifier, 1)
	request.RequestedParameters.Filter, request.RequestedParameters.QueueSize = ua.NewExtensionObject(filter), 1000
	if response, err := subscription.Monitor(t.Context(), ua.TimestampsToReturnBoth, request); err != nil || response.Results[0].StatusCode != ua.StatusOK {
		t.Fatalf("cannot subscribe to %s: %v, %v", path, response, err)
	}
	var waiting []*ua.EventFieldList
	return func() string {
		for len(waiting) == 0 {
			select {
			case n := <-notifications:
				if list, ok := n.Value.(*ua.EventNotificationList); ok {
					waiting = list.Events
				}
			case <-time.After(time.Minute):
				t.Fatalf("no event comes from %s", path)
			}
		}
		var values []any
		for _, v := range waiting[0].EventFields {
			switch value := v.Value().(type) {
			case *ua.LocalizedText:
				values = append(values, value.Text)
			case ua.StatusCode:
				values = append(values, value == ua.StatusOK)
			default:
				values = append(values, value)
			}
		}
		waiting = waiting[1:]
		return fmt.Sprint(values)
	}
}

func expect(t *testing.T, next func() string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if got := next(); got != want {
			t.Fatalf("the event is %s, want %s", got, want)
		}
	}
}

func TestAlertFromWarningToFaultToItsEnd(t *testing.T) {
	r := busyMill(t, newModel(t), Source{Name: "cell"})
	next := listen(t, r, connect(t, r.model), "Mill > Notification > Messages", "Message", "Severity", "ActiveState", "Quality")
	r.Say("system=WARNING 7 Warm")
	r.Find("system=WARNING 7 Warm")
	r.Say("system=FAULT 7 Hot")
	r.Lose()
	r.Say("system=NORMAL 7", "msg=1 Done")
	expect(t, next, "[Warm 500 Active true]", "[Hot 900 Active true]", "[Hot 900 Active false]", "[Hot 900 Active true]",
		"[Hot 900 Inactive true]", "[Done 200 <nil> <nil>]")
}

func TestOldestClearedAlertIsForgotten(t *testing.T) {
	r := busyMill(t, newModel(t), Source{Name: "cell"})
	for i := range keptCleared {
		r.Say(fmt.Sprintf("system=FAULT %d Fault %[1]d", i), "system=NORMAL")
	}
	next := listen(t, r, connect(t, r.model), "Mill", "Message", "Retain")
	r.Say("system=FAULT x Last", "system=NORMAL")
	expect(t, next, "[Last true]", "[Last true]", "[Fault 0 false]")
}

func TestEventsRiseThroughTheirOwnListOnly(t *testing.T) {
	r := busyMill(t, newModel(t), Source{Name: "cell"})
	client := connect(t, r.model)
	plan := listen(t, r, client, "Mill > Production > ProductionPlan", "Message")
	program := listen(t, r, client, "Mill > Production > ActiveProgram > State", "Message", "FromState")
	r.Say("msg=1 Noise", "exec=FEED_HOLD")
	expect(t, plan, "[Part A: Interrupted]", "[Job A#2: Interrupted]", "[Job A#2: feed hold]")
	expect(t, program, "[Program A: Interrupted Running]")
}

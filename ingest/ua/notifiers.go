package ua

import (
	"context"
	"fmt"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
	"swarf/internal/ua/client"
)

// Events are asked for twice. The Server object has all of them, and on some servers
// it alone gets the bounds of a refresh; but there only an event's source tells whose
// it is. A device's own notifiers leave no doubt, but many a server's pass nothing on.

const (
	notifierDepth = 3  // how far below a device one is looked for
	maxNotifiers  = 16 // of one device
)

// findNotifiers adds the Server object, and each device's topmost objects that give events.
// The Data of these is their device.
func findNotifiers(ctx context.Context, conn *client.Conn, t *uaread.Tree) error {
	filter := eventFilter(conn.Server.Namespaces)
	found := map[*uaread.Node]int{}
	server := &uaread.Node{Node: &ingest.Node{ID: "the server"}, Remote: ua.NewNumericNodeID(0, id.Server)}
	level := []*uaread.Node{server}
	for _, device := range t.Devices {
		if device.Remote != nil {
			level = append(level, device)
		}
	}
	for depth := 0; depth <= notifierDepth && len(level) > 0; depth++ {
		attributes := make([]*ua.ReadValueID, len(level))
		for i, n := range level {
			attributes[i] = client.Attribute(n.Remote, ua.AttributeIDEventNotifier)
		}
		values, err := conn.Read(ctx, attributes)
		if err != nil {
			return fmt.Errorf("read: %w", err)
		}
		var next []*uaread.Node
		for i, n := range level {
			if ua.EventNotifierType(client.As[byte](values[i]))&ua.EventNotifierTypeSubscribeToEvents == 0 {
				next = append(next, objectsBelow(n)...)
			} else if found[n.Device] < maxNotifiers {
				found[n.Device]++
				t.Notifiers = append(t.Notifiers, notifierOf(n, filter))
			}
		}
		level = next
	}
	return nil
}

func notifierOf(n *uaread.Node, filter *ua.EventFilter) *uaread.Notifier {
	notifier := &uaread.Notifier{ID: n.ID, Remote: n.Remote, Filter: filter, Place: placeOf}
	if n.Device != nil {
		notifier.ID = n.Device.Name + "/" + n.ID
		notifier.Data = n.Device
	}
	return notifier
}

func objectsBelow(n *uaread.Node) (objects []*uaread.Node) {
	for _, child := range n.Below {
		if child.Class == ingest.Object {
			objects = append(objects, child)
		}
	}
	return objects
}

package wire

import (
	"reflect"
	"slices"

	"github.com/gopcua/opcua/ua"
)

// DataChanges is the body of a DataChangeNotification.
type DataChanges []byte

// Events is the body of an EventNotificationList.
type Events []byte

// Notifications holds the notifications of one message, in storage that it reuses.
type Notifications struct {
	List   []*ua.MonitoredItemNotification
	Events []*ua.EventFieldList

	// TakesBlocks, unless nil, says for which client handles a long array may be left
	// encoded. Its DataValue is then null, and a key of Blocks.
	TakesBlocks func(handle uint32) bool
	Blocks      map[*ua.DataValue]Block

	slots  []slot
	filled int // how many slots the message before has left with values, whose arrays are reused
}

type slot struct {
	notification ua.MonitoredItemNotification
	value        ua.DataValue
	variant      ua.Variant
}

// Reset empties the list, and ends the life of what it held.
func (n *Notifications) Reset() {
	const kept = 2048 // a backlog's storage is let go
	n.List = n.List[:0]
	n.Events = nil
	clear(n.Blocks)
	clear(n.slots[len(n.slots):max(len(n.slots), n.filled)])
	n.filled = len(n.slots)
	n.slots = n.slots[:0]
	if cap(n.slots) > kept {
		*n = Notifications{TakesBlocks: n.TakesBlocks}
	}
}

// AppendEvents adds the events of a body, or none. They may refer to it.
func (n *Notifications) AppendEvents(body Events) error {
	r := newResponseReader(body)
	var events []*ua.EventFieldList
	r.field(reflect.ValueOf(&events).Elem())
	if r.Err() == nil {
		n.Events = append(n.Events, events...)
	}
	return r.Err()
}

// Append adds the notifications of a body, or none. They may refer to it.
func (n *Notifications) Append(body DataChanges) error {
	const smallest = 5 // a handle and an empty value
	r := newResponseReader(body)
	count := r.Count(smallest)
	before := len(n.List)
	n.slots = slices.Grow(n.slots, count)[:len(n.slots)+count]
	for i := len(n.slots) - count; i < len(n.slots); i++ {
		s := &n.slots[i]
		s.notification = ua.MonitoredItemNotification{ClientHandle: r.Uint32(), Value: &s.value}
		if r.hasBlock() && n.TakesBlocks != nil && n.TakesBlocks(s.notification.ClientHandle) {
			n.addBlock(&s.value, r.blockInto(&s.value, &s.variant))
		} else {
			r.dataValueInto(&s.value, &s.variant)
		}
		n.List = append(n.List, &s.notification)
	}
	if r.Err() != nil {
		n.List = n.List[:before]
	}
	return r.Err()
}

func (n *Notifications) addBlock(of *ua.DataValue, block Block) {
	if n.Blocks == nil {
		n.Blocks = map[*ua.DataValue]Block{}
	}
	n.Blocks[of] = block
}

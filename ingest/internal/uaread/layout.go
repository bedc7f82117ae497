package uaread

import (
	"context"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/client"
)

// Layout is what a kind of source knows about its servers. Only Find and
// NewLayer are required.
type Layout struct {
	// Find returns the devices. It gets those of the configured roots that the
	// server has, and none only if none is configured.
	Find func(ctx context.Context, search *Search, roots []*Node) ([]*Node, error)

	Skips func(*ua.ReferenceDescription) bool // it is not followed below a device

	IsIndex      func(*Node) bool     // what it lists takes its id from another parent on its level, if it has one
	IsTop        func(*Node) bool     // ids begin anew below it, and it is no component
	IsOpaque     func(*Node) bool     // what lies below it is not browsed
	IsReserved   func(id string) bool // the layer makes an item of this id
	IsFast       func(*Node) bool     // it is sampled at Interval, not SlowInterval
	IsBrief      func(*Node) bool     // it is sampled as fast as the server can, since a value may last no time
	OffByDefault func(*Node) bool     // it is read only if Include names it

	// LongestArray, unless 0, turns longer arrays off by default, with a warning.
	LongestArray int

	// Describe completes a discovered tree before it is used. It runs beside the
	// reader, and so may touch nothing but the tree.
	Describe func(ctx context.Context, conn *client.Conn, t *Tree) error

	// NewLayer is called once for each Read and Probe.
	NewLayer func() Layer

	// Connected is told of each connection and tree that commands may use, and of
	// their end by nil. Without it the connection refuses to write or call.
	Connected func(conn *client.Conn, t *Tree)
}

// is applies a predicate of the layout that may be missing.
func is[T any](predicate func(T) bool, subject T) bool { return predicate != nil && predicate(subject) }

// Layer derives items from variables and events. The reader's goroutine calls it.
type Layer interface {
	// Bind follows each discovery. It may set Follow and Needed of the variables.
	Bind(t *Tree, variables []*Variable)

	// Derive adds the layer's items to each new catalog.
	Derive(b *Builder)

	// Suspect says that changes may have been missed, and that current values
	// will follow. With afresh they come from a new subscription.
	Suspect(afresh bool)

	// Event takes an event, whose fields hold only during the call.
	Event(w *Writer, from *Notifier, fields []*ua.Variant)

	// Flush ends each frame. With all, it is a snapshot that must list every item.
	Flush(w *Writer, all bool)
}

// Decoder turns the values of a variable into those of its items, for a type
// that is not built in.
type Decoder interface {
	// Parts returns the items that a value needs. The list only grows, at its
	// end. The variant is null for a bad status.
	Parts(v *ua.Variant) []Part

	// Append appends a value for each part. Those that it leaves out are null.
	Append(dst []Value, v *ua.Variant) []Value
}

// Part is one item of a variable.
type Part struct {
	Suffix  string // of the variable's id and name
	Numeric bool
	Units   string
}

// Notifier is an object whose events are wanted.
type Notifier struct {
	ID     string // the same in every discovery
	Remote *ua.NodeID
	Filter *ua.EventFilter
	Place  func(fields []*ua.Variant) EventPlace
	Data   any // the layer's

	// The reader's goroutine sets these, for the layer: why the server refuses to
	// send the events, and why it refused the last ConditionRefresh.
	Refusal, RefreshRefusal ua.StatusCode

	key string // of the node and the filter
}

// EventPlace says where an event belongs among the events and values of its message.
type EventPlace struct {
	Time    int64  // 0 if it has none
	Subject string // the events of one keep their order, whatever their times
	Barrier bool   // no event changes from one side of it to the other
}

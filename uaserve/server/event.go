package server

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// Event is something that happened.
type Event struct {
	Type       NodeID // default: BaseEventType
	Source     NodeID // default: the Server object
	SourceName string // default: the source's browse name
	Message    string
	Severity   uint16 // 1 to 1000; default 1
	Time       int64  // Unix nanoseconds; 0 stands for now

	// Fields are named by their browse path without namespaces, such as
	// "ActiveState/Id". They win over those that the server fills in.
	Fields Fields
}

// event is an Event as it is queued. It never changes once it is delivered.
type event struct {
	types  []NodeID // its type and the supertypes
	source NodeID
	fields map[string]wire.Variant
	size   int

	unfiltered        bool // passes every where clause
	changesConditions bool // a client that loses it must refresh its conditions

	branch branchID // zero unless the event is a condition's
	state  branchState
}

// conditionIDField holds the ConditionId, which clients select with an empty path.
const conditionIDField = ""

// listeners are the monitored items for events, by the notifier that they watch.
type listeners struct {
	count  atomic.Int32
	serial atomic.Uint64 // of EventIds

	mu    sync.RWMutex
	items map[NodeID][]*item
}

// EventsWanted reports whether any client subscribes to events, so that a model
// can save itself the work of building one.
func (s *Server) EventsWanted() bool { return s.listeners.count.Load() > 0 }

// Emit gives an event to the subscribers of its source, of each notifier above
// that as a Parent or by HasEventSource and HasNotifier, and of the Server object.
func (s *Server) Emit(e Event) {
	if s.EventsWanted() {
		s.deliver(s.newEvent(e, s.newEventID()))
	}
}

func (s *Server) newEventID() []byte {
	start := binary.BigEndian.AppendUint64(make([]byte, 0, 16), uint64(s.started.UnixNano()))
	return binary.BigEndian.AppendUint64(start, s.listeners.serial.Add(1))
}

func (s *Server) newEvent(e Event, eventID []byte) *event {
	e.Type = cmp.Or(e.Type, Std(id.BaseEventType))
	e.Source = cmp.Or(e.Source, Std(id.Server))
	types, sourceName := s.space.describeEvent(&e)
	e.SourceName = cmp.Or(e.SourceName, sourceName)
	return e.encode(eventID, types)
}

func (sp *space) describeEvent(e *Event) (types []NodeID, sourceName string) {
	sp.mu.RLock()
	defer sp.mu.RUnlock()
	for t := range sp.lineage(e.Type) {
		types = append(types, t.id())
	}
	if source := sp.nodes.get(e.Source); source != nil {
		sourceName = source.shared.Value().name.Text
	}
	return types, sourceName
}

func (e *Event) encode(eventID []byte, types []NodeID) *event {
	ev := &event{types: types, source: e.Source, fields: make(map[string]wire.Variant, 8+len(e.Fields))}
	now := time.Now()
	ev.set("EventId", eventID)
	ev.set("EventType", e.Type)
	ev.set("SourceNode", ev.source)
	ev.set("SourceName", e.SourceName)
	ev.set("Time", time.Unix(0, cmp.Or(e.Time, now.UnixNano())))
	ev.set("ReceiveTime", now)
	ev.set("Message", Text{Text: e.Message})
	ev.set("Severity", min(max(e.Severity, 1), 1000))
	for name, value := range e.Fields {
		ev.set(name, value)
	}
	return ev
}

func (ev *event) set(name string, value any) {
	const overhead = 64 // of a map entry
	encoded, err := wire.Encode(value)
	if err != nil {
		encoded = mustEncode(ua.StatusBadEncodingError)
	}
	ev.fields[name] = encoded
	ev.size += overhead + len(encoded)
}

// deliver also passes the event through any further nodes given.
func (s *Server) deliver(ev *event, through ...NodeID) {
	s.offerToListeners(s.notifiers(append(through, ev.source)...), ev)
}

func (s *Server) offerToListeners(notifiers []NodeID, ev *event) {
	s.listeners.mu.RLock()
	defer s.listeners.mu.RUnlock()
	for _, notifier := range notifiers {
		for _, it := range s.listeners.items[notifier] {
			it.offerEvent(ev)
		}
	}
}

// notifiers returns the nodes that an event from the sources passes, each once.
func (s *Server) notifiers(sources ...NodeID) []NodeID {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	found := append(make([]NodeID, 0, 8), Std(id.Server))
	for _, source := range sources {
		if !slices.Contains(found, source) {
			found = append(found, source)
		}
	}
	for i := 1; i < len(found); i++ {
		n := s.space.nodes.get(found[i])
		if n == nil {
			continue
		}
		for e := range s.space.edges(n, ua.BrowseDirectionInverse) {
			if !slices.ContainsFunc(found, e.target.hasID) && (e.target == n.parent || s.space.isSubtype(e.reference, Std(id.HasEventSource))) {
				found = append(found, e.target.id())
			}
		}
	}
	return found
}

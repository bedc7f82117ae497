package server

import (
	"slices"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// ReportSkip tells clients that a model has missed changes of the nodes at and
// below roots. Call it once those nodes exist, and then set their present state.
//
// The next value of each monitored item on them has the overflow bit, even if it
// equals the last one, unless it also has the last one's timestamp and so shows
// that nothing was missed. An item with a queue of one gets no bit (OPC 10000-4,
// 5.12.1.5). Whoever subscribes to their events gets an
// EventQueueOverflowEventType and a RefreshRequiredEventType, whatever the filter.
func (s *Server) ReportSkip(roots ...NodeID) {
	variables, notifiers := s.space.below(roots)
	for _, v := range variables {
		v.markLoss()
	}
	if len(roots) == 0 || !s.EventsWanted() {
		return
	}
	for _, above := range s.notifiers(roots...) {
		if !slices.Contains(notifiers, above) {
			notifiers = append(notifiers, above)
		}
	}
	s.offerToListeners(notifiers, s.overflowEvent())
	s.offerToListeners(notifiers, s.refreshRequiredEvent())
}

// below returns the live values and the notifiers among roots and the nodes that they own.
func (sp *space) below(roots []NodeID) (variables []*Variable, notifiers []NodeID) {
	sp.mu.RLock()
	defer sp.mu.RUnlock()
	var visit func(*node)
	visit = func(n *node) {
		if v := n.live.Load(); v != nil {
			variables = append(variables, v)
		}
		if n.shared.Value().notifier {
			notifiers = append(notifiers, n.id())
		}
		if n.leafList != nil {
			variables = append(variables, n.leafList.live...)
		}
		for child := range n.children() {
			visit(child)
		}
	}
	for _, root := range roots {
		if n := sp.nodes.get(root); n != nil {
			visit(n)
		}
	}
	return variables, notifiers
}

func (v *Variable) markLoss() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for it := v.watchers; it != nil; it = it.nextWatcher {
		it.sub.mu.Lock()
		it.markLoss(v.now.time)
		it.sub.mu.Unlock()
	}
}

// markLoss notes that the item may miss values after the one of the given time.
// It needs the subscription's lock.
func (it *item) markLoss(after int64) {
	if it.size > 1 && it.mode != ua.MonitoringModeDisabled && !it.valuesLost {
		it.valuesLost = true
		it.lostAfter = after
	}
}

// overflowEvent tells a client that it has lost events.
func (s *Server) overflowEvent() *event {
	return s.notice(Event{
		Type: Std(id.EventQueueOverflowEventType), SourceName: "Internal/EventQueueOverflow", Message: "Events were lost.",
	})
}

// refreshRequiredEvent advises a client to call ConditionRefresh (OPC 10000-9, 5.11.4).
func (s *Server) refreshRequiredEvent() *event {
	ev := s.notice(Event{
		Type: Std(id.RefreshRequiredEventType), SourceName: "Server", Message: "Conditions need a refresh.",
	}, Std(id.SystemEventType))
	ev.changesConditions = true
	return ev
}

// notice makes an event of the Server object that passes every filter. It takes
// no lock, and so is given the types between the event's and BaseEventType.
func (s *Server) notice(e Event, supertypes ...NodeID) *event {
	e.Source = Std(id.Server)
	ev := e.encode(s.newEventID(), append(supertypes, e.Type, Std(id.BaseEventType)))
	ev.unfiltered = true
	return ev
}

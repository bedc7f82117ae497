package server

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gopcua/opcua/ua"
)

// pollInterval is the shortest at which a model's Read is polled.
const pollInterval = 100 * time.Millisecond

// bindings ties monitored items to nodes by id, so that an item outlives a node
// that is replaced.
type bindings struct {
	count atomic.Int32

	mu    sync.Mutex
	items map[NodeID][]*item
}

// bind gives an item its present value, and has it follow its node from now on.
// It needs the space's lock and the bindings'.
func (s *Server) bind(it *item) {
	if it.wantsEvents() {
		return
	}
	n := s.space.lookUp(it.target.node)
	value, status := s.attribute(n, it.target)
	var v *Variable
	polled := status == ua.StatusOK && isPolled(n, it.target.attribute)
	if status == ua.StatusOK && !polled && it.target.attribute == ua.AttributeIDValue {
		v = n.variable()
	}
	if it.variable != v {
		it.variable.unwatch(it)
	}
	it.variable = v
	it.setPolled(polled)

	switch now := time.Now().UnixNano(); {
	case v != nil:
		v.watch(it, s.started.UnixNano())
	case status != ua.StatusOK:
		it.offer(sample{status: status}, now)
	case !polled:
		it.offer(value, now)
	}
}

func (it *item) setPolled(polled bool) {
	it.sub.mu.Lock()
	defer it.sub.mu.Unlock()
	it.polled = polled
	if polled {
		it.sub.startPolling()
	}
}

// isPolled reports whether only a model's code can tell the attribute.
func isPolled(n *node, attribute ua.AttributeID) bool {
	return attribute == ua.AttributeIDUserAccessLevel || attribute == ua.AttributeIDUserExecutable ||
		attribute == ua.AttributeIDValue && n.shared.Value().polled
}

// watch offers the item the present value, with no change in between. A
// constant has been so since the given time.
func (v *Variable) watch(it *item, since int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if it.watcherLink == nil {
		it.joinWatchers(v)
	}
	s := v.current()
	if s.time == 0 {
		s.time = since
	}
	if !it.offer(s, time.Now().UnixNano()) {
		it.leaveWatchers()
	}
}

func (v *Variable) unwatch(it *item) {
	if v == nil {
		return
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if it.watcherLink != nil {
		it.leaveWatchers()
	}
}

// joinWatchers needs the variable's lock, as does leaveWatchers.
func (it *item) joinWatchers(v *Variable) {
	it.nextWatcher = v.watchers
	if it.nextWatcher != nil {
		it.nextWatcher.watcherLink = &it.nextWatcher
	}
	v.watchers = it
	it.watcherLink = &v.watchers
}

func (it *item) leaveWatchers() {
	*it.watcherLink = it.nextWatcher
	if it.nextWatcher != nil {
		it.nextWatcher.watcherLink = it.watcherLink
	}
	it.nextWatcher = nil
	it.watcherLink = nil
}

// rebind follows an edit, under the space's lock.
func (s *Server) rebind(c *change) {
	s.bindings.mu.Lock()
	defer s.bindings.mu.Unlock()
	if len(s.bindings.items) == 0 {
		return
	}
	bindAll := func(id NodeID) {
		for _, it := range s.bindings.items[id] {
			s.bind(it)
		}
	}
	for n := range c.gone {
		if c.fresh.get(n.id()) == nil {
			bindAll(n.id())
		}
		for leaf := range n.leaves() {
			if c.lookUp(leaf.id()) == nil {
				bindAll(leaf.id())
			}
		}
	}
	for _, a := range c.added {
		bindAll(a.id)
		for leaf := range a.node.leaves() {
			bindAll(leaf.id())
		}
	}
}

// addItem needs the space's lock.
func (sub *subscription) addItem(it *item) ua.StatusCode {
	s := sub.server
	node := it.target.node
	s.bindings.mu.Lock()
	defer s.bindings.mu.Unlock()
	if int(s.bindings.count.Load()) >= s.config.Limits.MonitoredItems || len(s.bindings.items[node]) >= maxItemsPerNode ||
		it.wantsEvents() && s.listeners.count.Load() >= maxEventItems {
		return ua.StatusBadTooManyMonitoredItems
	}
	it.duplicate = slices.ContainsFunc(s.bindings.items[node], it.isTwin)
	if !sub.register(it) {
		return ua.StatusBadSubscriptionIDInvalid
	}
	s.bindings.count.Add(1)
	s.bindings.items[node] = append(s.bindings.items[node], it)
	if it.wantsEvents() {
		s.listeners.mu.Lock()
		s.listeners.items[node] = append(s.listeners.items[node], it)
		s.listeners.count.Add(1)
		s.listeners.mu.Unlock()
	}
	s.bind(it)
	return ua.StatusOK
}

// register gives an item its id, unless the subscription has ended.
func (sub *subscription) register(it *item) bool {
	sub.mu.Lock()
	defer sub.mu.Unlock()
	if sub.closed {
		return false
	}
	sub.lastItemID++
	it.id = sub.lastItemID
	sub.items[it.id] = it
	if it.mode != ua.MonitoringModeDisabled {
		sub.counts.enabledItems++
	}
	return true
}

// unregister frees what an item holds, and reports whether it was registered.
func (sub *subscription) unregister(it *item) bool {
	sub.mu.Lock()
	defer sub.mu.Unlock()
	known := sub.items[it.id] == it
	delete(sub.items, it.id)
	it.setMode(ua.MonitoringModeDisabled)
	sub.memory.charge(-linkSize * len(it.triggers))
	it.triggers = nil
	return known
}

// deleteItem ignores an item that is deleted already.
func (sub *subscription) deleteItem(it *item) {
	s := sub.server
	s.bindings.mu.Lock()
	defer s.bindings.mu.Unlock()
	if !sub.unregister(it) {
		return
	}
	same := func(other *item) bool { return other == it }
	remove := func(table map[NodeID][]*item) {
		table[it.target.node] = slices.DeleteFunc(table[it.target.node], same)
		if len(table[it.target.node]) == 0 {
			delete(table, it.target.node)
		}
	}
	it.variable.unwatch(it)
	remove(s.bindings.items)
	s.bindings.count.Add(-1)
	it.promoteTwin(s.bindings.items[it.target.node])
	if it.wantsEvents() {
		s.listeners.mu.Lock()
		defer s.listeners.mu.Unlock()
		remove(s.listeners.items)
		s.listeners.count.Add(-1)
	}
}

// startPolling makes sure that a goroutine polls the items that need it. It needs mu.
func (sub *subscription) startPolling() {
	if sub.poller != sub.session && sub.session.ctx.Err() == nil {
		session := sub.session
		sub.poller = session
		go sub.contain(func() { sub.poll(session) })
	}
}

// poll reads as the session's user, for as long as it has the subscription.
func (sub *subscription) poll(session *Session) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		due, more := sub.dueForPolling(session)
		if !more {
			return
		}
		for _, it := range due {
			const timeout = 10 * time.Second
			ctx, cancel := context.WithTimeout(session.ctx, timeout)
			whole := target{node: it.target.node, attribute: it.target.attribute}
			value := sample{status: ua.StatusBadInternalError} // if the model panics
			sub.server.survive(func() { value = session.read(ctx, whole) })
			cancel()
			if session.ctx.Err() == nil {
				it.offer(value, time.Now().UnixNano())
			}
		}
		select {
		case <-session.ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (sub *subscription) dueForPolling(session *Session) (due []*item, more bool) {
	sub.mu.Lock()
	defer sub.mu.Unlock()
	if sub.poller != session {
		return nil, false
	}
	now := time.Now()
	for _, it := range sub.items {
		more = more || it.polled
		if it.polled && it.mode != ua.MonitoringModeDisabled && now.Sub(it.polledAt) > it.interval-pollInterval/2 {
			it.polledAt = now
			due = append(due, it)
		}
	}
	if !more {
		sub.poller = nil
	}
	return due, more
}

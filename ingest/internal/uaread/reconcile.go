package uaread

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/backoff"
	"swarf/internal/ua/client"
	"swarf/internal/ua/wire"
)

// One loop keeps what is monitored in step with what the server has. Each turn
// has three steps:
//
//  1. A survey looks at the server. If something has come or gone, it discovers
//     the tree anew. It also finds monitored items that have fallen silent.
//  2. The model adopts the tree, and so says what is wanted.
//  3. reconcile deletes the monitored items that are not wanted or have failed,
//     and asks for those that are wanted and missing.
//
// A refusal is thus never final: the item is missing, and is asked for again.
// Until then its variable is null. Unless the refusal says that there is no value
// to be had, the time is a gap too. So is a time in which a busy server has kept
// a part of its tree from us.

const (
	publishInterval = 100 * time.Millisecond
	// starvedGapLength is how long a row of gaps gets while a refusal lasts.
	starvedGapLength = 10 * time.Second
)

// subscription is a subscription with its monitored items.
type subscription struct {
	*client.Subscription
	monitors  map[target]*monitor
	byHandle  []*Variable // nil where a handle is not in use for a variable
	notifiers map[uint32]*Notifier
	queues    queues
	revisions []revision

	surveys    int
	nextSurvey time.Time
	// redescribe asks for a discovery: the last one found a change that may be half
	// done, or the server has flagged a change of units or the like.
	redescribe     bool
	nextStarvedGap time.Time
}

// target is what a monitored item is for: a variable, or a notifier by its id.
type target struct {
	variable *Variable
	notifier string
	node     string // on the server
}

// monitor is a monitored item that the server has, or has been asked for.
type monitor struct {
	target
	events *Notifier
	handle uint32 // stays while the server refuses it

	active bool
	id     uint32 // the server's, while it is active

	refusal  ua.StatusCode // the last, until it is active
	failures int
	retryAt  time.Time
	noFilter bool // the server takes none for this variable
}

// subscribe starts afresh: it browses the server and monitors what it finds.
func (r *reader) subscribe(ctx context.Context) error {
	t, err := r.source.discover(ctx, r.conn)
	if err != nil {
		return err
	}
	for _, v := range r.variables {
		v.monitored = false
		v.vanished = false
	}
	r.current = nil
	r.dropChanges()
	r.staleBefore = 0
	if err := r.writeDeparted(ctx, t, ingest.Down); err != nil {
		return err
	}
	r.layer.Suspect(true)
	if err := r.useTree(t, true); err != nil {
		return err
	}
	created, err := r.conn.Subscribe(ctx, publishInterval, r.notificationLimit())
	if err != nil {
		return err
	}
	r.subscription = &subscription{
		Subscription: created,
		monitors:     map[target]*monitor{},
		byHandle:     []*Variable{nil},
		notifiers:    map[uint32]*Notifier{},
		queues:       queues{shortest: queueSpan},
	}
	created.TakeBlocks(r.subscription.isSeries)
	if err := r.reconcile(ctx); err != nil {
		return err
	}
	r.subscription.nextSurvey = time.Now().Add(surveyInterval)
	for _, pattern := range r.unusedPatterns() {
		r.log.Warn("a pattern names nothing that the machine has", "pattern", pattern)
	}
	return nil
}

// replaceTree goes on with the subscription under a newly discovered tree.
func (r *reader) replaceTree(ctx context.Context, t *Tree, described bool) error {
	// What a busy server has not listed is still there, and still reports.
	if t.incomplete && slices.ContainsFunc(r.variables, t.lacks) {
		r.subscription.redescribe = true
		return nil
	}
	if err := r.writeDeparted(ctx, t, ingest.Behind); err != nil {
		return err
	}
	same := slices.EqualFunc(t.Devices, r.tree.Devices, sameShape)
	r.subscription.redescribe = r.subscription.redescribe || !same
	return r.useTree(t, !same || described)
}

// writeDeparted gives a null to each variable that the next tree lacks: the last
// word on it must not be its last value.
func (r *reader) writeDeparted(ctx context.Context, next *Tree, link ingest.Link) error {
	for _, v := range r.variables {
		if next.lacks(v) {
			r.current = append(r.current, change{variable: v, value: BadValue(ua.StatusBadNodeIDUnknown)})
		}
	}
	if len(r.current) == 0 {
		return nil
	}
	now := time.Now()
	f, err := r.claim(ctx, now)
	if err != nil {
		return err
	}
	f.Problem = r.lastError
	r.Arrival = r.timeline.machineTime(client.Message{}, now)
	r.writeSnapshot(f, false)
	r.release(f, link)
	return nil
}

// useTree adopts a tree. It keeps the catalog if nothing is known to have changed.
func (r *reader) useTree(t *Tree, changed bool) error {
	changed = r.adopt(t) || changed
	for _, n := range t.skipped {
		r.badNode(n.id, n.cause)
	}
	r.updateControl()
	if !changed {
		return nil
	}
	return r.renewCatalog()
}

// renewCatalog makes a catalog, which a snapshot must follow. Without one the
// subscription cannot go on.
func (r *reader) renewCatalog() error {
	r.snapshotDue = true
	if err := r.makeCatalog(); err != nil {
		r.subscription = nil
		return err
	}
	for _, n := range r.longArrays() {
		r.badNode(n.id, n.cause)
	}
	return nil
}

// wanted returns a monitor for all that is to be monitored, and makes those that
// are new. What a layer follows comes first, in case the server has little room.
func (r *reader) wanted() []*monitor {
	s := r.subscription
	monitorOf := func(t target) *monitor {
		if s.monitors[t] == nil {
			s.monitors[t] = &monitor{target: t}
		}
		return s.monitors[t]
	}
	var first, rest []*monitor
	for _, n := range r.tree.Notifiers {
		m := monitorOf(target{notifier: n.ID, node: n.key})
		if m.events != nil {
			n.Refusal = m.events.Refusal
			n.RefreshRefusal = m.events.RefreshRefusal
		}
		m.events = n
		if m.active {
			s.notifiers[m.handle] = n
		}
		first = append(first, m)
	}
	for _, v := range r.variables {
		switch t := (target{variable: v, node: v.Node.key}); {
		case v.Needed || v.selected && v.Follow != nil:
			first = append(first, monitorOf(t))
		case v.selected:
			rest = append(rest, monitorOf(t))
		}
	}
	return append(first, rest...)
}

// reconcile makes the server's monitored items those that are wanted.
func (r *reader) reconcile(ctx context.Context) error {
	s := r.subscription
	now := time.Now()
	wanted := r.wanted()
	obsolete := s.dropUnwanted(wanted)
	var missing []*monitor
	for _, m := range wanted {
		if m.active && m.variable != nil && m.variable.vanished {
			obsolete = append(obsolete, s.deactivate(m))
			// The node may be back, as another kind of node.
			s.redescribe = s.redescribe || m.failures == 0
			m.fail(now)
		}
		if !m.active && !now.Before(m.retryAt) {
			missing = append(missing, m)
		}
	}
	err := r.conn.Unmonitor(ctx, s.ID, obsolete)
	if err == nil {
		err = r.createMonitors(ctx, missing)
	}
	if err != nil {
		// Which monitored items the server has is unknown.
		return fmt.Errorf("%w: %w", client.ErrSubscriptionLost, err)
	}
	r.accountForRefusals(r.tree.incomplete || slices.ContainsFunc(wanted, (*monitor).starves), now)
	return nil
}

// dropUnwanted forgets the other monitors, and returns the ids of those that the server has.
func (s *subscription) dropUnwanted(wanted []*monitor) (ids []uint32) {
	if len(wanted) == len(s.monitors) {
		return nil
	}
	kept := make(map[target]*monitor, len(wanted))
	for _, m := range wanted {
		kept[m.target] = m
	}
	for t, m := range s.monitors {
		if kept[t] == nil && m.active {
			ids = append(ids, s.deactivate(m))
		}
	}
	s.monitors = kept
	return ids
}

// deactivate returns the id to delete. What is still on its way under the
// monitor's handle is ignored.
func (s *subscription) deactivate(m *monitor) uint32 {
	s.byHandle[m.handle] = nil
	delete(s.notifiers, m.handle)
	m.active = false
	m.handle = 0
	if v := m.variable; v != nil {
		v.monitored = false
		v.vanished = false
	}
	return m.id
}

// fail puts off the next try, but not the first, and never so far that a node
// which is back would wait ten seconds.
func (m *monitor) fail(now time.Time) {
	if m.failures > 0 {
		m.retryAt = now.Add(backoff.Policy{First: time.Second, Max: 4 * time.Second}.Delay(m.failures))
	}
	m.failures++
}

// starves reports whether a refusal keeps values from us that the server has.
func (m *monitor) starves() bool {
	switch m.refusal & codeMask {
	case ua.StatusOK, ua.StatusBadNodeIDUnknown, ua.StatusBadNodeIDInvalid, ua.StatusBadAttributeIDInvalid,
		ua.StatusBadNotReadable, ua.StatusBadUserAccessDenied, ua.StatusBadSecurityModeInsufficient,
		ua.StatusBadNotSupported, ua.StatusBadNotImplemented, ua.StatusBadDataEncodingUnsupported:
		return false
	}
	return !refusesFilter(m.refusal)
}

// accountForRefusals has a gap written when the server stops refusing, and now
// and then while it goes on.
func (r *reader) accountForRefusals(starved bool, now time.Time) {
	s := r.subscription
	if r.timeline.starved && (!starved || now.After(s.nextStarvedGap)) {
		r.timeline.interrupt(ingest.NotMonitored)
		s.nextStarvedGap = now.Add(starvedGapLength)
	}
	if starved && !r.timeline.starved {
		r.log.Warn("the machine refuses to monitor some of what it has, and swarf keeps asking; if that lasts, exclude what you do not need",
			"error", cmp.Or(strings.Join(s.refusals(), "; "), "it is too busy to be browsed"))
	}
	r.timeline.starved = starved
}

// refusals describes what the server refuses, in one line for each status.
func (s *subscription) refusals() (lines []string) {
	byStatus := map[string][]string{}
	for _, m := range s.monitors {
		if m.refusal != ua.StatusOK {
			name := wire.StatusName(m.refusal)
			byStatus[name] = append(byStatus[name], m.label())
		}
	}
	for _, status := range keys(byStatus) {
		labels := byStatus[status]
		line := slices.Min(labels)
		if len(labels) > 1 {
			line += fmt.Sprintf(" and %d more", len(labels)-1)
		}
		lines = append(lines, line+" cannot be monitored: "+status)
	}
	return lines
}

func (m *monitor) label() string {
	if m.variable == nil {
		return "the events of " + m.notifier
	}
	return m.variable.Node.label()
}

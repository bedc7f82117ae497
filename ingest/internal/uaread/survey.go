package uaread

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/panics"
	"swarf/internal/ua/client"
	"swarf/internal/ua/wire"
)

const (
	surveyInterval = 2 * time.Second
	// What is likely to change, or matters most, has its turn in every second
	// survey. The rest has it about once a minute.
	often, rarely = 2, 30
	// maxSurveyed is how many nodes one survey browses, and how many it reads.
	// On a larger server the turns come more slowly.
	maxSurveyed = 2000
)

// survey is one look at the server, for what a subscription does not tell. It
// runs beside the reader, so that the server's queues are emptied meanwhile.
type survey struct {
	started   time.Time
	messages  uint64 // how many had been read by then
	described bool   // a discovery was asked for
	audited   []*Variable
	cancel    context.CancelFunc
	done      chan struct{}

	// These are the goroutine's until it is done.
	values []*ua.DataValue // of the audited variables, and then of the server's state
	tree   *Tree           // nil if nothing has changed
	err    error
}

// audit is the check that a quiet variable is still reported. A server may keep
// a monitored item whose node was replaced, and never report it again.
type audit struct {
	message   uint64    // its last, when it last had its turn
	turn      time.Time // when that was
	confirmed time.Time // when it was last known to be in step
	doubted   time.Time // when a read first gave another value than was reported, or zero
}

// hasTurn spreads n things over the surveys, so that each has one turn in period or more.
func hasTurn(survey, i, n, period int) bool {
	period = max(period, (n+maxSurveyed-1)/maxSurveyed)
	return (survey+i)%period == 0
}

func (r *reader) startSurvey(ctx context.Context) {
	s := r.subscription
	s.surveys++
	ctx, cancel := context.WithCancel(ctx)
	current := &survey{
		started: time.Now(), messages: r.messages, described: s.redescribe, audited: r.dueForAudit(time.Now()),
		cancel: cancel, done: make(chan struct{}),
	}
	s.redescribe = false
	r.survey = current

	reads := make([]*ua.ReadValueID, len(current.audited))
	for i, v := range current.audited {
		reads[i] = client.Attribute(v.Node.Remote, ua.AttributeIDValue)
	}
	reads = append(reads, client.Attribute(ua.NewNumericNodeID(0, id.Server_ServerStatus_State), ua.AttributeIDValue))
	conn := r.conn
	known := r.tree
	number := s.surveys
	go func() {
		defer close(current.done)
		current.err = panics.Catch(func() (err error) {
			current.values, err = conn.Read(ctx, reads)
			if err != nil {
				return fmt.Errorf("read: %w", err)
			}
			if !current.described {
				if outdated, err := known.outdated(ctx, conn, number); err != nil || !outdated {
					return err
				}
			}
			current.tree, err = r.source.discover(ctx, conn)
			return err
		})
	}()
}

func (r *reader) stopSurvey() {
	if r.survey == nil {
		return
	}
	r.survey.cancel()
	<-r.survey.done
	if r.subscription != nil && r.survey.described {
		r.subscription.redescribe = true
	}
	r.survey = nil
}

// takeSurvey acts on the survey, if it is done.
func (r *reader) takeSurvey(ctx context.Context) error {
	done := r.survey
	select {
	case <-done.done:
	default:
		return nil
	}
	if _, gone := errors.AsType[noMachineError](done.err); gone {
		r.subscription = nil
	}
	if done.err != nil {
		return done.err
	}
	done.cancel()
	r.survey = nil
	r.subscription.nextSurvey = time.Now().Add(surveyInterval)
	r.reportServer(ua.ServerState(client.As[int32](done.values[len(done.audited)])))
	r.judgeAudit(done)
	if done.tree != nil {
		if err := r.replaceTree(ctx, done.tree, done.described); err != nil {
			return err
		}
	}
	return r.reconcile(ctx)
}

// outdated reports whether something has come or gone below the nodes whose turn it is.
func (t *Tree) outdated(ctx context.Context, conn *client.Conn, survey int) (bool, error) {
	var remotes []*ua.NodeID
	var before []uint64
	take := func(listings []listing, period int) {
		for i, l := range listings {
			if hasTurn(survey, i, len(listings), period) {
				remotes = append(remotes, l.remote)
				before = append(before, l.fingerprint)
			}
		}
	}
	take(t.branches, often)
	take(t.leaves, rarely)
	now, err := conn.Fingerprints(ctx, remotes)
	if err != nil {
		return false, fmt.Errorf("browse: %w", err)
	}
	if changed := !slices.Equal(now, before); changed || len(t.absent) == 0 {
		return changed, nil
	}
	found, err := lookUp(ctx, conn, t.absent)
	return slices.ContainsFunc(found, func(n *Node) bool { return n != nil }), err
}

// dueForAudit returns the variables whose turn it is, and which have not been
// reported since their last.
func (r *reader) dueForAudit(now time.Time) (due []*Variable) {
	for i, v := range r.variables {
		period := rarely
		if v.Follow != nil {
			period = often
		}
		if !v.monitored || v.Fresh || v.audit.doubted.IsZero() && !hasTurn(r.subscription.surveys, i, len(r.variables), period) {
			continue
		}
		if v.message != v.audit.message && v.audit.message != 0 {
			// It may have fallen silent just after a report, which came after its last turn.
			v.audit = audit{message: v.message, turn: now, confirmed: v.audit.turn}
			continue
		}
		v.audit.message = v.message
		v.audit.turn = now
		due = append(due, v)
	}
	return due
}

// judgeAudit gives up the monitored item of a variable that has another value
// than was reported. One read is no proof: the report may be on its way.
func (r *reader) judgeAudit(done *survey) {
	s := r.subscription
	reportTime := s.queues.longestInterval + s.Interval + time.Second
	for i, v := range done.audited {
		a := &v.audit
		switch {
		case v.message > done.messages || v.Fresh || !r.contradicts(v, done.values[i]):
			*a = audit{message: v.message, turn: done.started, confirmed: done.started}
		case a.doubted.IsZero():
			a.doubted = time.Now()
		case done.started.Sub(a.doubted) > reportTime:
			v.vanished = true
			r.badNode(v.Node.label(), "has changed without being reported, and is monitored anew")
			r.timeline.missedSince(a.confirmed)
			*a = audit{confirmed: done.started}
		}
	}
}

// contradicts reports whether a value that was read would give a row, or matter to a layer.
func (w *Writer) contradicts(v *Variable, read *ua.DataValue) bool {
	// A read may fail for reasons of its own.
	if wire.IsBad(read.Status) {
		return isGone(read.Status) && v.Latest.State == Good
	}
	switch {
	case v.isSeries():
		samples, _ := appendSamples(nil, variantOf(read).Value())
		held := v.cells[0].held
		return len(samples) > 0 && !held.Equal(Value{State: Good, Number: samples[len(samples)-1], Uncertain: held.Uncertain})
	case !v.array && v.Node.Decoder == nil:
		return !convert(read, v.numeric).Equal(v.Latest)
	case v.IsScalar():
		return !w.split(v, read)[0].Equal(v.Latest)
	}
	parts := w.split(v, read)
	for i := range v.cells {
		if c := &v.cells[i]; c.item != nil && c.held.State != Unknown && c.differs(parts[i]) {
			return true
		}
	}
	return false
}

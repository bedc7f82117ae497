package uaread

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/notelog"
	"swarf/ingest/ring"
	"swarf/internal/backoff"
	"swarf/internal/panics"
	"swarf/internal/ua/client"
	"swarf/internal/ua/wire"
)

// reader is the state of one Read.
//
// It holds three things, each of which may outlive the one before: a connection,
// a session and a subscription. After a cut it dials again and keeps as much as
// the server still has:
//
//   - The session is there. The subscription goes on, lost messages are
//     republished, and nothing is missing.
//   - The session has expired, but the subscription can be transferred to a new
//     one. The same holds.
//   - The subscription is gone, or the server has restarted. The machine is
//     browsed and monitored afresh, and the time between is a gap.
//
// Each connection and each gap is followed by a snapshot of every item.
type reader struct {
	Writer
	timeline timeline
	source   *Source
	out      *ring.Ring[ingest.Frame]
	log      *slog.Logger

	conn          *client.Conn // nil while down
	session       *client.Session
	subscription  *subscription // nil where the next connection starts afresh
	serverStarted time.Time     // of the server that they are on
	survey        *survey       // under way on this connection, or nil

	// A variable that has not reported since this message may have changed in a
	// lost one, and is to be read again. It is 0 while none is lost.
	staleBefore uint64
	snapshotDue bool // the next snapshot is to repeat every held value

	notes     []ingest.Note // for the next frame
	logged    notelog.Log
	badNodes  map[string]string // the cause last counted, by node
	lastError string            // why the link is down, as last logged
}

// run connects and follows the machine until ctx ends, or a goroutine of the
// connection panics.
func (r *reader) run(ctx context.Context) error {
	var attempts retries
	for delay := time.Duration(0); backoff.Sleep(ctx, delay) == nil; {
		messages := r.messages
		err := r.connect(ctx)
		if err == nil {
			err = r.follow(ctx)
		}
		if panicked, ok := errors.AsType[*panics.Error](err); ok {
			return panicked
		}
		if ctx.Err() == nil {
			r.disconnect(err)
			r.reportDown(ctx, err)
		}
		delay = attempts.delay(err, r.messages != messages)
	}
	return nil
}

// connect carries on with the subscription if the server still has it, and
// otherwise makes a new one.
func (r *reader) connect(ctx context.Context) (err error) {
	r.conn, err = client.Dial(ctx, r.source.dial, r.session)
	if err != nil {
		return err
	}
	r.session = r.conn.Session
	r.reportServer(r.conn.Server.State)
	if started := r.conn.Server.Started; !started.Equal(r.serverStarted) {
		if r.catalog != nil {
			r.subscription = nil
			r.timeline.interrupt(ingest.SourceRestart)
		}
		r.serverStarted = started
	}
	if r.subscription != nil && !r.conn.Resumed {
		if err := r.transfer(ctx); err != nil {
			return err
		}
	}
	r.snapshotDue = true
	r.refreshDue = true
	if r.subscription == nil {
		r.timeline.startAfresh(r.conn.Server)
		return r.subscribe(ctx)
	}
	r.timeline.resume(r.subscription.queues.holdOne)
	r.updateControl()
	return nil
}

// transfer moves the subscription to the present session, or gives it up.
func (r *reader) transfer(ctx context.Context) (err error) {
	moved := false
	// Without a start time, the id may be that of another client's subscription.
	if !r.serverStarted.IsZero() {
		moved, err = r.subscription.Transfer(ctx, r.conn)
	}
	if !moved {
		r.subscription = nil
	}
	return err
}

// updateControl lets commands use the present connection and tree.
func (r *reader) updateControl() {
	if r.layout.Connected != nil && r.out != nil {
		r.layout.Connected(r.conn, r.tree)
	}
}

// disconnect leaves the session on the server if there is a subscription to resume.
func (r *reader) disconnect(cause error) {
	if r.layout.Connected != nil {
		r.layout.Connected(nil, nil)
	}
	r.stopSurvey()
	if errors.Is(cause, client.ErrSubscriptionLost) {
		r.subscription = nil
	}
	switch {
	case r.conn == nil:
	case r.subscription == nil:
		r.conn.Close()
		r.session = nil
	default:
		r.conn.Drop()
		if errors.Is(cause, client.ErrSessionSpent) {
			r.session = nil // the next takes the subscription over
		}
	}
	r.conn = nil
}

// follow publishes messages until something fails.
func (r *reader) follow(ctx context.Context) error {
	for first := true; ; first = false {
		m, err := r.subscription.Next(ctx, r.conn)
		if err != nil {
			return err
		}
		if first {
			r.lastError = ""
			r.log.Info("reading the machine", "security", r.conn.Security, "items", len(r.catalog.Items), "resumed", r.timeline.resuming)
		}
		if err := r.publish(ctx, m); err != nil {
			return err
		}
		if m.More {
			continue
		}
		if err := r.maintain(ctx); err != nil {
			return err
		}
	}
}

// maintain does what is due between two messages, while none is waiting.
func (r *reader) maintain(ctx context.Context) error {
	switch {
	case r.staleBefore != 0:
		return r.readStale(ctx)
	case r.refreshDue && len(r.subscription.notifiers) > 0:
		return r.refreshAlarms(ctx)
	case r.survey != nil:
		return r.takeSurvey(ctx)
	case time.Now().After(r.subscription.nextSurvey):
		// A first value that never came would keep all that is derived from it waiting.
		err := r.readAgain(ctx, func(v *Variable) bool { return v.Fresh })
		r.startSurvey(ctx)
		return err
	}
	return nil
}

// refreshAlarms has the server send its standing alarms again, as events.
func (r *reader) refreshAlarms(ctx context.Context) error {
	status, err := r.subscription.Refresh(ctx, r.conn)
	if err != nil {
		return err
	}
	r.refreshDue = status == ua.StatusBadRefreshInProgress
	if r.refreshDue {
		return nil
	}
	for _, n := range r.tree.Notifiers {
		n.RefreshRefusal = status
	}
	if wire.IsBad(status) {
		name := wire.StatusName(status)
		r.note("no_refresh", name, "the machine does not repeat its standing alarms, so each is seen only when it changes", "error", name)
	}
	return nil
}

// publish gives a frame of current values if there are any, and one of changes.
func (r *reader) publish(ctx context.Context, m client.Message) error {
	arrival := time.Now()
	s := r.subscription
	published := r.timeline.publishTime(m, arrival)
	r.blocks = m.Blocks
	found := r.sort(m.Changes, s.byHandle, r.timeline.machineTime(m, arrival))
	found.unknownHandles += r.sortEvents(m.Events, s.notifiers)
	unflagged := s.queues.overflowed(r.reported, published, m.More, s.Subscription)
	if found.overflow == (span{}) && (unflagged || r.eventsLost) {
		found.overflow = span{published, published}
	}
	r.eventsLost = false
	if found.grown {
		if err := r.renewCatalog(); err != nil {
			return err
		}
	}
	f, err := r.claim(ctx, arrival)
	if err != nil {
		return err
	}
	r.account(f, m, arrival, found)
	f, err = r.fill(ctx, f, arrival)
	if err != nil {
		return err
	}
	if m.More || r.eventsLost { // their gap is to begin before this message
		r.release(f, ingest.Behind)
		return nil
	}
	r.timeline.catchUp(m, arrival, s.queues.longestInterval)
	r.release(f, ingest.CaughtUp)
	return nil
}

// fill writes the snapshot and the changes, beginning in f, and returns the last frame unreleased.
func (r *reader) fill(ctx context.Context, f *ingest.Frame, arrival time.Time) (_ *ingest.Frame, err error) {
	for {
		if r.snapshotDue || r.snapshotWanted || len(r.current) > 0 {
			r.writeSnapshot(f, r.snapshotDue)
			r.snapshotDue = false
			r.snapshotWanted = false
			r.release(f, ingest.Behind)
			f, err = r.claim(ctx, arrival)
			if err != nil {
				return nil, err
			}
		}
		r.writeChanges(f)
		if !r.snapshotWanted {
			return f, nil
		}
		r.release(f, ingest.Behind)
		f, err = r.claim(ctx, arrival)
		if err != nil {
			return nil, err
		}
	}
}

// account adds to a frame what is missing before a message, or from it.
func (r *reader) account(f *ingest.Frame, m client.Message, arrival time.Time, found findings) {
	if m.Undecodable {
		f.Note("bad_document", "")
	}
	if found.unknownHandles > 0 {
		f.Notes = append(f.Notes, ingest.Note{Kind: "unknown_handle", Count: found.unknownHandles})
	}
	r.subscription.redescribe = r.subscription.redescribe || found.semanticsChanged
	gap, missing := r.timeline.gapBefore(m, arrival, found.overflow)
	if !missing {
		return
	}
	f.Gaps = append(f.Gaps, gap)
	r.snapshotDue = true
	if gap.Cause == ingest.NotMonitored { // all that is monitored has been seen
		return
	}
	r.refreshDue = true
	if gap.Cause == ingest.QueueOverflow { // a queue keeps the latest value
		return
	}
	r.layer.Suspect(false)
	switch {
	case m.Undecodable:
		r.staleBefore = r.messages + 1 // what it did bring may not be the latest
	case m.Lost, r.timeline.resuming:
		r.staleBefore = r.messages
	}
}

func (r *reader) claim(ctx context.Context, arrival time.Time) (*ingest.Frame, error) {
	f, err := r.out.Claim(ctx)
	if err != nil {
		return nil, err
	}
	f.Reset()
	f.Catalog = r.catalog
	f.Arrival = arrival.UnixNano()
	f.Notes = append(f.Notes, r.notes...)
	r.notes = nil
	return f, nil
}

// release passes on the frame that claim returned.
func (r *reader) release(f *ingest.Frame, link ingest.Link) {
	f.Link = link
	if link != ingest.Down {
		f.Position = ingest.Position{Next: r.sequence, Time: r.timeline.completeTo}
	}
	r.logged.Write(r.log, f.Notes)
	r.out.Publish()
}

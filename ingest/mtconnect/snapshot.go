package mtconnect

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"time"

	"swarf/ingest"
	"swarf/internal/backoff"
)

// snapshots sees to it that every gap and every connection is followed by the
// true state of all items.
//
// Current values are true at the head of the agent's buffer, and the position
// may lie far before it. Published there, they would clear an alarm that still
// stood. So only the part that is known to hold at the position goes out at
// once. The whole is kept, and published when the position reaches it, between
// two observations. A snapshot gives all of the state of each item that it names.
type snapshots struct {
	pending *survey // waits for the position to reach it
	first   bool    // none has been published for this source

	owed     bool // and none is pending
	failures int
	retryAt  time.Time
}

func (s *snapshots) hold(now *survey) {
	s.pending = now
	s.owed = false
}

// owe asks for new current values, as any that are pending are out of date.
func (s *snapshots) owe() {
	s.pending = nil
	s.owed = true
}

// retryLater asks for new current values after some that fell short.
func (s *snapshots) retryLater() {
	s.owe()
	s.failures++
	s.retryAt = time.Now().Add(backoff.Policy{First: time.Second, Max: time.Minute}.Delay(s.failures))
}

// before returns how many of the observations precede the pending snapshot. Past
// the highest sequence in it, only a condition can, as an alarm that has ended
// leaves no trace.
func (s *snapshots) before(observations []ingest.Observation) int {
	if s.pending == nil {
		return len(observations)
	}
	for i := range observations {
		o := &observations[i]
		if o.Sequence >= s.pending.Next || o.Sequence > s.pending.highest() && o.Item.Category != ingest.Condition {
			return i
		}
	}
	return len(observations)
}

// isNext reports whether nothing lies between the position and the document's
// next observation, which follows the pending snapshot.
func (s *snapshots) isNext(l *ledger, a *answer) bool {
	return a.rest[0].Sequence <= l.next || l.next >= s.pending.Next
}

// isDue reports whether a document has brought the ledger to the pending snapshot.
func (s *snapshots) isDue(l *ledger) bool {
	return s.pending != nil && l.next > s.pending.highest() && max(l.next, l.claimed) >= s.pending.Next
}

// refresh fetches current values if some are owed.
func (r *reader) refresh(ctx context.Context) error {
	if !r.snapshots.owed || time.Now().Before(r.snapshots.retryAt) {
		return nil
	}
	now, err := r.current(ctx)
	if err != nil {
		return err
	}
	if now.Instance != r.ledger.instance {
		return errRestarted
	}
	return r.publishCurrent(ctx, now, nil)
}

// publishCurrent publishes gaps, with as much of the current values as is known
// to hold at the position. The rest follows in its place.
func (r *reader) publishCurrent(ctx context.Context, now *survey, gaps []ingest.Gap) error {
	l := &r.ledger
	l.noteCurrent(now)
	r.snapshots.hold(now)
	if now.Next == l.next {
		return r.publishPending(ctx, gaps)
	}
	// Values from before the position come from a cache, or have a header that lags.
	stale := now.Next < l.next
	if stale {
		r.snapshots.retryLater()
	}
	changed := map[*ingest.Item]bool{}
	for _, o := range now.since(l.next) {
		changed[o.Item] = true
	}
	known := slices.DeleteFunc(slices.Clone(now.Observations), func(o ingest.Observation) bool {
		return changed[o.Item] || isAlarm(o) || stale && hasParts(o.Item)
	})
	return r.publishSnapshot(ctx, now, known, gaps)
}

// hasParts reports whether an item's state is made up of several observations.
func hasParts(it *ingest.Item) bool { return it.Category == ingest.Condition || it.IsDataSet() }

// publishPending publishes the snapshot that the position has reached.
func (r *reader) publishPending(ctx context.Context, gaps []ingest.Gap) error {
	s := &r.snapshots
	now := s.pending
	s.pending = nil
	switch {
	case now.Catalog != r.decoder.Catalog():
		s.owe()
		now = new(survey)
	case now.complete:
		s.failures = 0
	default:
		s.retryLater()
	}
	err := r.publishSnapshot(ctx, now, now.Observations, gaps)
	if s.first && now.complete {
		// What lies before a first start and is not among these values is not wanted.
		s.first = false
		r.ledger.history.floor = r.ledger.next
	}
	return err
}

// publishSnapshot publishes some of a survey's values as those held at the
// position. Those that were never read give rows.
func (r *reader) publishSnapshot(ctx context.Context, from *survey, held []ingest.Observation, gaps []ingest.Gap) error {
	f, err := r.claim(ctx)
	if err != nil {
		return err
	}
	f.Catalog = cmp.Or(from.Catalog, f.Catalog)
	history := &r.ledger.history
	f.Observations = append(f.Observations, held...)
	for i := range f.Observations {
		o := &f.Observations[i]
		o.Repeat = !history.isUnread(o.Sequence) && (o.Sequence != 0 || !r.snapshots.first)
	}
	rows := f.Observations
	isRepeat := func(o ingest.Observation) bool { return o.Repeat }
	if slices.ContainsFunc(rows, isRepeat) {
		rows = slices.DeleteFunc(slices.Clone(rows), isRepeat)
	}
	for i := range rows {
		history.record(&rows[i])
	}
	f.Notes = append(f.Notes, from.notesFor(rows)...)
	f.Snapshot = true
	f.Gaps = append(f.Gaps, gaps...)
	r.publishAt(f, r.ledger.lag())
	return nil
}

// publishHeld is publishCurrent for a position that may lie far back. It asks the
// agent what it held there, where that can be done. latest is the document that
// came last: now, or the one that begins at the position.
func (r *reader) publishHeld(ctx context.Context, now, latest *survey, gaps []ingest.Gap) error {
	held := r.heldAt(ctx, now, latest)
	if held == nil {
		return r.publishCurrent(ctx, now, gaps)
	}
	r.ledger.noteCurrent(now)
	r.snapshots.hold(now)
	return r.publishSnapshot(ctx, held, held.Observations, gaps)
}

// heldAt returns the values held just before the position, or nil.
func (r *reader) heldAt(ctx context.Context, now, latest *survey) *survey {
	next := r.ledger.next
	at := max(next-1, latest.First)
	if next <= 1 || at >= now.Last || !latest.complete || at >= next && latest == now || !r.answersAt(now, at) {
		return nil
	}
	held, err := r.peek(ctx, "current", url.Values{"at": number(at)})
	if err != nil || held.Instance != now.Instance || held.Catalog != r.decoder.Catalog() || held.highest() > at {
		return nil
	}
	// The agent answers for no sequence before its first, and that one is yet to be read.
	if at >= next && len(latest.Observations) > 0 {
		changed := latest.Observations[0].Item
		held.Observations = slices.DeleteFunc(held.Observations, func(o ingest.Observation) bool {
			return o.Item == changed || o.Sequence >= next
		})
	}
	if len(held.Observations) == 0 {
		return nil
	}
	return held
}

// answersAt reports whether the agent can be trusted with /current?at=.
//
// Version 2 looks the sequence up among checkpoints, one for each 1,000 that its
// buffer holds. With a smaller buffer it has none and crashes, and near the head
// of a full one it can read past their end. MTConnect.NET answers with only the
// last change of a condition or set.
func (r *reader) answersAt(now *survey, at uint64) bool {
	const checkpointInterval = 1000
	return now.BufferSize >= checkpointInterval && at <= now.First+now.BufferSize/2 && r.majorVersion() <= 2
}

package mtconnect

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"net/url"
	"slices"
	"time"

	"swarf/ingest"
	"swarf/ingest/internal/reading"
	"swarf/internal/backoff"
)

// mode is how an agent is read.
type mode uint8

const (
	sampling mode = iota // by sample requests, as the standard means it to be
	noSample             // by its current values, as it lacks the sample request
	frozen               // by its current values, as its sequences do not advance
)

// currentPoller decides when an agent is read by its current values.
//
// An agent that lacks the sample request says so. It is tried again now and then.
//
// One whose sequences never advance looks like a quiet machine. So until they
// have advanced once, the current values are fetched again at growing intervals,
// and a value that has changed under the same sequences gives it away. Polling
// such an agent ends as soon as they do advance, with the position unmoved, so
// a wrong guess loses nothing.
type currentPoller struct {
	mode     mode
	previous *survey // the current values seen last, while they may be needed

	// storedTime is that of the position that we resumed from, until the first poll.
	storedTime int64

	hasAdvanced bool
	mayBeFrozen bool // its current values are not as a working buffer would leave them

	tries   int // of the sample request, or looks for a change
	retryAt time.Time
}

// progress is a number that grows with each observation of a working agent.
func (s *survey) progress() uint64 { return cmp.Or(s.highest(), s.Next) }

// watch takes the current values of an agent that is about to be sampled.
func (p *currentPoller) watch(now *survey, heartbeat time.Duration) {
	n := len(now.Observations)
	if p.hasAdvanced || n == 0 {
		return
	}
	p.previous = now
	// A working buffer begins with an UNAVAILABLE for each item.
	hasValue := slices.ContainsFunc(now.Observations, func(o ingest.Observation) bool { return reading.IsMachineStamped(&o) })
	p.mayBeFrozen = sharesSequences(now.Observations) || hasValue && now.Last <= uint64(n)
	if now.highest() == 0 && now.Next <= 1 {
		p.mode = frozen
	}
	p.tries = 0
	p.scheduleLook(heartbeat)
}

// sharesSequences reports whether any two of observations, which are in order, have one sequence.
func sharesSequences(observations []ingest.Observation) bool {
	for i := 1; i < len(observations); i++ {
		if observations[i].Sequence == observations[i-1].Sequence {
			return true
		}
	}
	return false
}

func (p *currentPoller) scheduleLook(heartbeat time.Duration) {
	policy := backoff.Policy{First: 10 * time.Second, Max: pollPeriod}
	if p.mayBeFrozen {
		policy.First = 2 * heartbeat
	}
	p.tries++
	p.retryAt = time.Now().Add(policy.Delay(p.tries))
}

// advanced ends the watch.
func (p *currentPoller) advanced() {
	if !p.hasAdvanced {
		*p = currentPoller{hasAdvanced: true}
	}
}

// suspect takes word of a new observation under an old sequence, and reports
// whether that makes the agent one to poll.
func (p *currentPoller) suspect() bool {
	if p.previous != nil && !p.hasAdvanced {
		p.mode = frozen
	}
	return p.mode == frozen
}

func (p *currentPoller) doWithoutSample(now *survey) {
	p.mode = noSample
	p.previous = now
	p.tries++
	p.retryAt = time.Now().Add(backoff.Policy{First: time.Minute, Max: pollPeriod}.Delay(p.tries))
}

// isFrozen reports whether values have changed while the sequences have not.
func (p *currentPoller) isFrozen(now *survey) bool {
	before := p.previous
	if before == nil || p.hasAdvanced || now.Instance != before.Instance || now.progress() != before.progress() {
		return false
	}
	untouched := slices.EqualFunc(before.Observations, now.Observations, func(a, b ingest.Observation) bool {
		return sameObservation(&a, &b) && a.Unavailable == b.Unavailable
	})
	if untouched { // as those of a quiet machine are, and this needs no table
		return false
	}
	held := valuesOf(before)
	return slices.ContainsFunc(now.Observations, func(o ingest.Observation) bool {
		_, same := held[valueOf(&o)]
		return !same
	})
}

// takesOver reports whether current values are to be polled from here on.
func (p *currentPoller) takesOver(now *survey) bool {
	switch {
	case p.mode == sampling && p.isFrozen(now):
		p.mode = frozen
	case p.mode == frozen && now.Instance == p.previous.Instance && now.progress() > p.previous.progress():
		p.mode = sampling
	}
	return p.mode != sampling
}

// checkFrozen looks at the current values, if it is time to, of an agent whose
// sequences have not yet advanced.
func (r *reader) checkFrozen(ctx context.Context) error {
	p := &r.poller
	if p.previous == nil || p.hasAdvanced || time.Now().Before(p.retryAt) {
		return nil
	}
	p.scheduleLook(r.config.Heartbeat)
	now, err := r.current(ctx)
	if err == nil && p.isFrozen(now) {
		return errAttachAgain
	}
	return err
}

// value is what an observation says, without its sequence and time.
type value struct {
	device, item string
	text, digits string
	alarm        alarm
	unavailable  bool
}

func valueOf(o *ingest.Observation) value {
	digits := make([]byte, 0, 8*len(o.Values))
	for _, v := range o.Values {
		digits = binary.LittleEndian.AppendUint64(digits, math.Float64bits(v))
	}
	return value{o.Item.Device.Name, o.Item.ID, string(o.Text), string(digits), alarmOf(o), o.Unavailable}
}

func valuesOf(s *survey) map[value]fingerprint {
	values := make(map[value]fingerprint, len(s.Observations))
	for i := range s.Observations {
		values[valueOf(&s.Observations[i])] = fingerprintOf(&s.Observations[i])
	}
	return values
}

// changes returns the observations that the previous current values lacked. Some
// agents stamp every value with the time of the request, so a new time alone
// makes a new sample, and no new event.
func (r *reader) changes(now *survey) []ingest.Observation {
	held := valuesOf(r.poller.previous)
	stored := r.poller.storedTime
	r.poller.storedTime = 0
	return slices.DeleteFunc(slices.Clone(now.Observations), func(o ingest.Observation) bool {
		if r.poller.mode == frozen && stored != 0 && reading.IsMachineStamped(&o) && o.Time-blockLength(&o) > stored {
			return false // it changed while swarf was not running
		}
		before, same := held[valueOf(&o)]
		measuredAgain := o.Item.IsSample() && !o.Unavailable && before.time != fingerprintOf(&o).time
		return same && o.Sequence < r.ledger.next && before.sequence == o.Sequence && !measuredAgain
	})
}

// pollCurrent reads an agent by its current values, beginning with now, until
// that fails or sampling is worth another try.
func (r *reader) pollCurrent(ctx context.Context, now *survey) error {
	p := &r.poller
	for resumed := true; ; resumed = false {
		if now.complete || len(now.Observations) > 0 {
			if err := r.publishChanges(ctx, now, resumed); err != nil {
				return err
			}
			p.previous = now
		}
		r.succeeded()
		if err := backoff.Sleep(ctx, cmp.Or(r.config.Interval, pollInterval)); err != nil {
			return err
		}
		if p.mode == noSample && time.Now().After(p.retryAt) {
			if _, err := r.peek(ctx, "sample", url.Values{"count": number(1)}); err == nil {
				p.mode = sampling
				r.pace.pollUntil = time.Time{}
				return errAttachAgain
			}
			p.doWithoutSample(p.previous)
		}
		var err error
		now, err = r.current(ctx)
		if err != nil {
			return err
		}
		if !p.takesOver(now) {
			return errAttachAgain
		}
	}
}

// publishChanges publishes what is new in the current values. resumed says that
// the ones before were not polled just now.
func (r *reader) publishChanges(ctx context.Context, now *survey, resumed bool) error {
	f, err := r.claim(ctx)
	if err != nil {
		return err
	}
	changes := r.accountFor(f, now, resumed)
	// A set's current value is the whole set, and no change to it, so only a
	// snapshot can carry it. Nothing but a snapshot ends an alarm that has vanished.
	needsSnapshot := resumed || len(f.Gaps) > 0 || countAlarms(now) != countAlarms(r.poller.previous)
	for _, o := range changes {
		needsSnapshot = needsSnapshot || hasParts(o.Item)
		if !o.Item.IsDataSet() {
			f.Observations = append(f.Observations, o)
		}
	}
	f.Notes = append(f.Notes, now.notesFor(changes)...)
	if !r.clock.observe(changes, now.Arrival, !resumed) {
		r.clock.idle(now.stamps())
	}
	r.assets.watch(f.Observations)
	r.publishAt(f, 0)
	if !needsSnapshot {
		return nil
	}
	return r.publishPolled(ctx, now, changes)
}

// accountFor moves the position past polled current values. It returns those that
// are new, and adds to f the gaps for what was missed.
func (r *reader) accountFor(f *ingest.Frame, now *survey, resumed bool) []ingest.Observation {
	l := &r.ledger
	changes := r.changes(now)
	addGap := func(lost span, cause ingest.Cause) {
		// What was missed may lie anywhere before the latest change.
		latestFirst := slices.Clone(changes)
		slices.SortFunc(latestFirst, func(a, b ingest.Observation) int { return cmp.Compare(b.Time, a.Time) })
		f.Gaps = append(f.Gaps, r.gapOver(lost, cause, latestFirst, nil, now.stamps()))
	}
	if now.Instance != l.instance || now.Next < l.next && len(changes) > 0 {
		changes = now.Observations
		addGap(span{}, ingest.SourceRestart)
		l.begin(now.Instance, 1)
	}
	changedInPlace := len(changes) > 0 && now.highest() < l.next
	if changedInPlace {
		r.warnOnce("the agent's sequences do not advance; polling its current values, so changes between two polls go unseen")
	}
	lost := l.takeCurrent(now)
	switch {
	case lost.end > lost.first && r.poller.mode == noSample:
		addGap(lost, ingest.NotRecorded)
	case changedInPlace && resumed && len(f.Gaps) == 0:
		r.clock.forgetIdle()
		addGap(span{}, ingest.NotRecorded)
	}
	return changes
}

// publishPolled publishes current values as a snapshot, in which only the sets
// among changes give rows.
func (r *reader) publishPolled(ctx context.Context, now *survey, changes []ingest.Observation) error {
	f, err := r.claim(ctx)
	if err != nil {
		return err
	}
	changed := map[*ingest.Item]bool{}
	for _, o := range changes {
		changed[o.Item] = o.Item.IsDataSet()
	}
	for _, o := range now.Observations {
		o.Repeat = !changed[o.Item]
		f.Observations = append(f.Observations, o)
	}
	f.Snapshot = true
	r.publishAt(f, 0)
	return nil
}

func countAlarms(s *survey) (n int) {
	for _, o := range s.Observations {
		if isAlarm(o) {
			n++
		}
	}
	return n
}

package machine

import (
	"slices"
	"time"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// A timeline lays what a machine says along the machine's clock, and gives the rows
// of states, runs and alarms. An input passes three steps:
//
//	heard    It joins the waiting inputs, since the clock may hold its observation
//	         back. A current value waits for the clock's next word, or a gap's end.
//	placed   The clock has judged its time. It sets its value, at the timeline's
//	         time if that is later, as nothing before that can change any more.
//	judged   A later observation has come, or the clock has moved on by its
//	         tolerance. All that was placed at one time now leads to a run's start
//	         or end, to parts and to a state (judge.go).
//
// No step depends on where a frame or a commit ends, and all between the steps is
// stored. So the rows are the same however the input is cut.
//
// A view cannot wait for the last step. It is shown a preview: a copy of the state,
// in which the same rules have placed and judged all that was heard.

// maxLead is how far ahead of its device's clock an input keeps its own time.
const maxLead = int64(time.Minute)

// fewInputs is the room for waiting inputs that is kept while there are none.
const fewInputs = 2

// Timeline is the course of one machine. It goes before the windows as a
// consumer of the machine's clock, and serves the pipeline alone.
type Timeline struct {
	model  *Model
	device string
	state  *saved.Cell[timelineState]
	alarms map[alarmKey]*saved.Cell[alarm]

	// These come with a catalog.
	machine         *machine
	plans           []pathPlan // one for each of the state's paths
	conditions      map[string]*ingest.Item
	hasAvailability bool
	clock           *clock.Clock // nil in a model that is driven by finished batches
	runs            RunListener

	// These follow from the state, and spare most observations a look at it.
	stepDue  int64 // a step with a later time has work to do
	clockDue int64 // and so has a clock that reaches this

	previewed      timelineState
	previewHolds   bool // the state has not changed since
	unclockedHours hours

	ending  bool // no observation is to come
	changed bool // by something other than an input, which a view has yet to be shown
}

// RunListener is told of each run's bounds, before any later observation passes.
type RunListener interface {
	StartRun(path string, t int64, seen bool)
	ChangeTool(path string, t int64)
	SuspendRun(path string, t int64) // it is out of sight, and may turn out to have ended at t
	ResumeRun(path string)
	EndRun(path string, t int64, endedBy string, seen bool)
}

// Follow gives the timeline its device's clock, and whom to tell of runs.
func (tl *Timeline) Follow(c *clock.Clock, runs RunListener) {
	tl.clock = c
	tl.runs = runs
	tl.schedule()
}

// edit returns the rules at work on the stored state. The caller ends with schedule.
func (tl *Timeline) edit() *judge {
	tl.previewHolds = false
	return &judge{timelineState: tl.state.Edit(), timeline: tl}
}

func (tl *Timeline) schedule() {
	s := tl.state.Get()
	tl.stepDue = timing.Never
	tl.clockDue = timing.Never
	switch {
	case tl.clock == nil:
		return
	case len(s.waiting) > 0 || s.time == timing.Unknown:
		tl.stepDue = timing.Unknown
		tl.clockDue = timing.Unknown
		return
	case s.unjudged || s.inGap():
		tl.stepDue = s.time
	}
	if next := s.nextEnd(); next != timing.Never {
		tl.clockDue = next + tl.clock.Tolerance()
	}
}

// hear takes an input, before its observation goes to the clock.
func (tl *Timeline) hear(in input) {
	j := tl.edit()
	defer tl.schedule()
	if tl.clock == nil {
		j.placeUnclocked(&in)
		return
	}
	if in.current {
		in.postponed = true
		in.due = max(tl.clock.Now(), j.gapEnd)
	}
	j.waiting = append(j.waiting, in)
}

// holdsBack reports whether a change of an item waits for the clock's verdict.
func (tl *Timeline) holdsBack(it *ingest.Item) bool {
	isChange := func(in input) bool { return in.item == it.ID && !in.current }
	return tl.clock != nil && tl.clock.HasPending() && slices.ContainsFunc(tl.state.Get().waiting, isChange)
}

// Awaits reports whether Trusted has anything to do for a step at t.
func (tl *Timeline) Awaits(t int64) bool { return t > tl.stepDue }

// Trusted takes a step that happened at its own time.
func (tl *Timeline) Trusted(step *clock.Step) {
	if tl.Awaits(step.Last) {
		tl.trust(step)
	}
}

func (tl *Timeline) trust(step *clock.Step) {
	tl.noticeSetBack(step)
	j := tl.edit()
	now := tl.clock.Now()
	t := step.Last
	switch {
	case tl.ending:
	case step.Unavailable && t > now+maxLead && tl.clock.Reliable():
		// Only the value after it vouches for its time, and that has yet to be confirmed.
		j.postpone(step, t, false)
		return
	case step.Unavailable:
	case t > now+maxLead: // the item has a clock of its own
		t = now
	case j.time > now+maxLead: // a time that the clock has not borne out
		j.startOver(j.time)
	case t < j.time && t < now-clock.MaxStepBack:
		t = now
	}
	if !step.Unavailable && !j.gapHasData && j.inGap() && t > j.time {
		j.gapEnd = min(j.gapEnd, t)
	}
	j.take(step, t)
	tl.schedule()
}

// Untrusted takes a step that happened at about the clock's time.
func (tl *Timeline) Untrusted(step *clock.Step) {
	if tl.stepDue != timing.Unknown {
		return
	}
	tl.noticeSetBack(step)
	t := tl.clock.Now()
	if step.Unavailable && t != timing.Unknown && step.Last > t {
		// The device's last word may be ahead of its clock, with none to confirm it.
		t = min(step.Last, tl.clock.End(), t+maxLead)
	}
	tl.edit().take(step, t)
	tl.schedule()
}

// Repeated takes a step that bypasses the clock, as its item has given that time before.
func (tl *Timeline) Repeated(step *clock.Step) {
	if tl.stepDue == timing.Unknown && !tl.clock.Holds(step) {
		tl.edit().take(step, min(step.Last, tl.clock.Now()))
		tl.schedule()
	}
}

// Skipped takes a step that changes nothing.
func (tl *Timeline) Skipped(step *clock.Step) {
	if tl.stepDue == timing.Unknown {
		j := tl.edit()
		j.waiting = slices.DeleteFunc(j.waiting, func(in input) bool { return in.isOf(step) })
		tl.schedule()
	}
}

// noticeSetBack has the clock go back once an execution has given two rising
// times, and nothing has kept up with the clock in between. By itself the clock
// waits for 10 s of such times, in which a run's start would be lost.
func (tl *Timeline) noticeSetBack(step *clock.Step) {
	isExecution := func(in input) bool { return in.role == roleExecution && in.isOf(step) }
	s := tl.state.Edit()
	since, behind := tl.clock.Behind()
	if !behind || step.Unavailable || step.Resent || !slices.ContainsFunc(s.waiting, isExecution) {
		return
	}
	if since <= s.behindAt && s.behindAt+tl.clock.Tolerance() <= step.Last {
		tl.clock.SetBack(step.Last)
	} else {
		s.behindAt = step.Last
	}
}

// take places the inputs that wait for a step, whose time is taken to be t.
func (j *judge) take(step *clock.Step, t int64) {
	if t == timing.Unknown || j.inGap() && !j.gapHasData && t <= j.time {
		j.postpone(step, j.gapEnd, true) // it tells how things stand, but not since when
		return
	}
	j.letOvertake(step)
	j.placeWaiting(func(in *input) (int64, bool) {
		if in.postponed {
			return in.dueBy(t), true
		}
		return t, in.isOf(step)
	})
	j.begin(t)
	if t > j.time {
		j.judge()
		j.passGap(t)
	}
}

// postpone lets a step's inputs wait for the clock's next word.
func (j *judge) postpone(step *clock.Step, due int64, current bool) {
	j.letOvertake(step)
	for i := range j.waiting {
		if in := &j.waiting[i]; in.isOf(step) {
			in.postponed = true
			in.current = current
			in.due = due
		}
	}
}

// letOvertake has the inputs that the clock holds back go with a later step of
// their item which it has let pass, so that the item's last word stays its last.
func (j *judge) letOvertake(step *clock.Step) {
	first := slices.IndexFunc(j.waiting, func(in input) bool { return in.isOf(step) })
	for i := range max(first, 0) {
		if in := &j.waiting[i]; in.item == step.Item.ID && !in.postponed {
			in.time = step.Last
		}
	}
}

// placeWaiting places the waiting inputs that when accepts, at the times that it gives.
func (j *judge) placeWaiting(when func(*input) (int64, bool)) {
	waiting := j.waiting
	j.waiting = nil // so that a panic cannot leave its cause behind
	kept := waiting[:0]
	for i := range waiting {
		if t, ok := when(&waiting[i]); ok {
			j.place(&waiting[i], t)
		} else {
			kept = append(kept, waiting[i])
		}
	}
	if len(kept) > 0 || cap(kept) <= fewInputs {
		j.waiting = kept
	}
}

// placeAll places all that waits, when no verdict of the clock is to come.
func (j *judge) placeAll(now int64) {
	if j.time == timing.Unknown && now == timing.Unknown {
		for i := range j.waiting {
			now = max(now, j.waiting[i].time)
		}
	}
	j.placeWaiting(func(in *input) (int64, bool) {
		if in.postponed && in.due != timing.Unknown {
			return in.due, true
		}
		return now, true
	})
}

// placeUnclocked takes each time as it is, and goes back with one that is far behind.
func (j *judge) placeUnclocked(in *input) {
	if !in.current && j.time > in.time+maxLead {
		j.judge()
		j.time = in.time
	}
	j.place(in, in.time)
}

// Advance writes the rows that the device's clock has passed.
func (tl *Timeline) Advance() {
	if tl.clockDue != timing.Never && tl.clock.Now() >= tl.clockDue {
		tl.advance()
	}
}

func (tl *Timeline) advance() {
	now := tl.clock.Now()
	if now == timing.Unknown {
		return
	}
	j := tl.edit()
	j.placeWaiting(func(in *input) (int64, bool) { return in.dueBy(now), in.postponed && in.due <= now })
	j.begin(now)
	passed := now - tl.clock.Tolerance()
	if passed >= j.time {
		j.judge()
		j.passGap(passed)
		j.reach(floorMinute(passed))
		j.writeRunsEndedBy(passed)
	}
	tl.schedule()
}

// Rewind follows a clock that was set back.
func (tl *Timeline) Rewind() {
	from, to := tl.clock.LastSetBack()
	j := tl.edit()
	j.behindAt = timing.Unknown
	if j.time != timing.Unknown {
		j.startOver(from)
		j.begin(to)
	}
	tl.schedule()
}

// StartOver ends the rows of a clock that has turned out to be far off. If that
// was our own guess, and nothing has been written by it, they are dropped.
func (tl *Timeline) StartOver() {
	j := tl.edit()
	j.muted = !tl.clock.Reliable() && !j.written
	j.startOver(tl.clock.Now())
	tl.schedule()
}

// Gap takes missing data, once the clock has passed on all that it held back. If
// keepsValues, the source goes on with changes only, and what it has said stands.
func (tl *Timeline) Gap(gap ingest.Gap, keepsValues bool) {
	if !keepsValues {
		tl.loseSight()
	}
	j := tl.edit()
	now := tl.clock.Now()
	j.placeAll(now)
	if j.time != timing.Unknown {
		// A gap's bounds are by one clock, and each device of a source has its own.
		start := gap.Start
		end := gap.End
		if now != timing.Unknown && (start < now-maxLead || start > now+maxLead) {
			start = now
			end = max(end, now+min(gap.End-gap.Start, timing.MaxHold))
		}
		j.reach(start)
		j.judge()
		j.beginGap(min(end, j.time+timing.MaxHold), gap.Cause == ingest.NotRecorded)
	}
	if !keepsValues {
		j.loseValues()
	}
	j.judge()
	tl.changed = true
	tl.schedule()
}

func (tl *Timeline) loseSight() {
	if m := tl.machine; m != nil {
		m.guard(m.time, m.loseSight)
	}
}

// Recover places what a panic has left waiting.
func (tl *Timeline) Recover() {
	if tl.clock.Known() && !tl.clock.HasPending() {
		tl.edit().placeAll(tl.clock.Now())
		tl.schedule()
	}
}

// Finish closes every row, as the device's data has ended.
func (tl *Timeline) Finish() {
	tl.ending = true
	tl.clock.Flush()
	tl.ending = false
	tl.finish(tl.clock.End())
}

func (tl *Timeline) finish(end int64) {
	tl.loseSight()
	j := tl.edit()
	j.placeAll(end)
	if j.time != timing.Unknown {
		j.closeRows(max(end, j.gapEnd), byEndOfInput)
		j.forget()
	}
	tl.schedule()
}

// ClosedTo returns the latest time by which no open row ends. A run that is out
// of sight does not count, as its end may stay unknown for days.
func (tl *Timeline) ClosedTo() int64 {
	s := tl.state.Get()
	if s.time == timing.Unknown {
		return timing.Never
	}
	end := s.nextEnd()
	for i := range s.waiting {
		if in := &s.waiting[i]; !in.current {
			end = min(end, max(in.time, s.time))
		}
	}
	for i := range s.paths {
		if last := &s.paths[i].last; last.unwritten {
			end = min(end, last.end)
		}
	}
	if end == timing.Never {
		return end
	}
	return end - 1
}

// preview returns the state as it will be if nothing more comes at the last input's
// time. The result holds until the next call.
func (tl *Timeline) preview() *timelineState {
	s := &tl.previewed
	if tl.previewHolds {
		return s
	}
	paths := s.paths[:0]
	*s = tl.state.Get()
	s.paths = append(paths, s.paths...)
	j := judge{timelineState: s, timeline: tl, muted: true, previewing: true}
	for i := range s.waiting {
		in := &s.waiting[i]
		if t := max(in.due, s.time); in.current && t != timing.Unknown {
			j.place(in, t)
		} else {
			j.place(in, in.time)
		}
	}
	j.passGap(s.gapEnd)
	j.judge()
	tl.previewHolds = true
	return s
}

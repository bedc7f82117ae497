package pipeline

import (
	"swarf/ingest"
	"swarf/pipeline/internal/dataset"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/timing"
)

// The rows of a condition or data set are changes, so a consumer gets its state
// by replaying them. After a gap that state may be wrong, and a snapshot's own
// rows do not mend it: they do not say what has gone.
//
// So the pipeline replays the rows too, and holds each snapshot against the
// result. What the snapshot does not list is removed by rows of our own, and a
// Repeat that would change something becomes a row. Where we may not know all
// that the rows have said, one UNAVAILABLE row wipes it, and the snapshot gives
// the item anew. An item that a snapshot does not mention stays as it is.

// replayed is the state that a condition's or data set's rows lead to.
type replayed interface {
	knowledge() *replayKnowledge

	// apply takes an observation and returns its row, and whether that changes
	// anything for a consumer.
	apply(o *ingest.Observation, out *output) (row Event, changes bool)

	// unchanged returns an observation's row without applying it.
	unchanged(o *ingest.Observation) Event

	// removals returns observations that remove what a snapshot does not list.
	// They have only their Text and Detail.
	removals(*listing) []ingest.Observation

	// whole returns observations like those, which give the state from nothing.
	whole() []ingest.Observation
}

// status says what an item's last row was. The numbers are stored.
type status uint64

const (
	unreported status = iota
	available
	unavailable
)

// replayKnowledge says how well a replayed state matches the rows.
type replayKnowledge struct {
	status     status
	incomplete bool // the rows may have said more than is kept
	doubted    bool // the rows may be wrong in ways that we cannot list, so a snapshot must replace them
}

// storedKnowledge is a replayKnowledge at the head of a record with a journal.
// The journal cannot change it, so a new one has the record stored whole.
type storedKnowledge struct {
	replayKnowledge
	stored replayKnowledge
}

func (k *storedKnowledge) isStored() bool { return k.replayKnowledge == k.stored }

func (k *replayKnowledge) knowledge() *replayKnowledge { return k }

func (k *storedKnowledge) code(c *record.Coder) {
	c.Uint((*uint64)(&k.status))
	c.Bool(&k.incomplete, &k.doubted)
	k.stored = k.replayKnowledge
}

// replayedCell is a saved.Cell of either kind of replayed state.
type replayedCell interface {
	edit() replayed
	get() replayKnowledge
}

type conditionsCell struct{ *saved.Cell[conditions] }

func (c conditionsCell) edit() replayed       { return c.Edit() }
func (c conditionsCell) get() replayKnowledge { return c.Get().replayKnowledge }

type entriesCell struct{ *saved.Cell[entries] }

func (c entriesCell) edit() replayed       { return c.Edit() }
func (c entriesCell) get() replayKnowledge { return c.Get().replayKnowledge }

func (it *item) openReplayed() {
	switch {
	case it.Category == ingest.Condition:
		it.newCells().replayed = conditionsCell{saved.Open(it.device.store, it.key(conditionsKind), conditions{})}
	case isDataSet(it.Item):
		it.newCells().replayed = entriesCell{saved.Open(it.device.store, it.key(entriesKind), entries{})}
	}
}

func isUnavailable(o *ingest.Observation) bool {
	if o.Item.Category == ingest.Condition {
		return conditionDetail(o).Level == ingest.Unavailable
	}
	return o.Unavailable
}

// observeReplayed gives the rows of a condition's or data set's observation.
// The listing is nil outside a snapshot.
func (it *item) observeReplayed(o *ingest.Observation, l *listing) {
	out := it.device.out
	s := it.replayed.edit()
	if l != nil && !l.reconciled {
		it.reconcile(s, o, l)
	}
	restated := l != nil && l.restated
	if o.Repeat && !restated && s.knowledge().incomplete {
		out.addReplayed(s.unchanged(o)) // it may be of what is not kept
		return
	}
	// After a restart, an OPC UA reader cannot tell which of its conditions are rows already.
	mayRepeat := l != nil && it.Device.Tree != nil && s.knowledge().status != unreported
	row, changes := s.apply(o, out)
	if mayRepeat && !changes && !restated && l.correctedAt == timing.Unknown {
		row.Repeat = true
	}
	if row.Repeat && (changes || restated) {
		row.Repeat = false
		if l != nil && l.correctedAt != timing.Unknown {
			row.Time = max(row.Time, l.correctedAt)
			row.Sequence = out.sequence()
		}
	}
	out.addReplayed(row)
}

// addReplayed adds a row, or several for a data set that is too long for one.
func (out *output) addReplayed(row Event) {
	var texts [][]byte
	if isDataSet(row.Item) {
		texts = dataset.Split(row.Text)
	}
	if texts == nil {
		out.addEvent(row)
	}
	for _, text := range texts {
		row.Text = text
		out.addEvent(row)
		row.Detail = nil // a reset comes before the first entries only
	}
}

// reconcile removes what a snapshot does not list, before the first of the
// item's observations in it.
func (it *item) reconcile(s replayed, first *ingest.Observation, l *listing) {
	l.reconciled = true
	l.restated = s.knowledge().doubted
	var corrections []ingest.Observation
	switch {
	case l.wipes:
	case l.restated:
		corrections = []ingest.Observation{{Unavailable: true}}
	case !l.unreadable:
		corrections = s.removals(l)
	}
	out := it.device.out
	for i := range corrections {
		o := &corrections[i]
		o.Item = it.Item
		o.Sequence = out.sequence()
		o.Time = l.correctionTime(o, it.device.clock.Now(), first.Time)
		row, _ := s.apply(o, out)
		for _, c := range row.Cleared {
			row.Time = max(row.Time, c.Since)
		}
		l.correctedAt = max(l.correctedAt, row.Time)
		out.addEvent(row)
	}
}

// restate gives a condition's or data set's state anew, as its rows may have
// been lost. The state does not change, so views see no change.
func (it *item) restate() {
	if it.replayed == nil || it.replayed.get().status == unreported {
		return
	}
	s := it.replayed.edit()
	if s.knowledge().incomplete {
		s.knowledge().doubted = true
		return
	}
	d := it.device
	observations := []ingest.Observation{{Unavailable: true}}
	if s.knowledge().status == available {
		observations = append(observations, s.whole()...)
	}
	for i := range observations {
		o := &observations[i]
		o.Item = it.Item
		o.Sequence = d.out.sequence()
		o.Time = d.clock.Estimate()
		d.out.addEvent(s.unchanged(o))
	}
}

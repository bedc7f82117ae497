package pipeline

import (
	"slices"

	"swarf/ingest"
	"swarf/pipeline/internal/saved"
	"swarf/pipeline/internal/window"
)

// maxCopiedConditions bounds the memory that one batch holds in copies of
// Event.Active, at about 100 bytes each.
const maxCopiedConditions = 1 << 15

// maxRoomAhead bounds the events that room is made for, as a batch of conditions may be full sooner.
const maxRoomAhead = 1024

// Warning is something about an item that the user should hear once.
type Warning struct {
	Device, Item, Text string

	// Stack is set where the text is that of a panic, which cost some input.
	Stack string
}

// output gathers the rows and warnings of the stages.
type output struct {
	batch            Batch
	copiedConditions int
	progress         *saved.Cell[progress]

	warnings []Warning
	warned   map[Warning]bool
}

func (o *output) full() bool { return o.copiedConditions > maxCopiedConditions }

// reset empties the batch and keeps its storage, but for that of a snapshot or of a
// backlog that is over. A plant has many pipelines, and most batches have few rows.
func (o *output) reset() {
	const few = 128
	b := &o.batch
	used := len(b.Samples) + len(b.Events)
	if b.Snapshot || used > 0 && cap(b.Samples)+cap(b.Events) > max(few, 32*used) {
		b.Samples = nil
		b.Events = nil
	}
	if o.copiedConditions > 0 {
		clear(b.Events) // which would keep the copies alive
	}
	o.copiedConditions = 0
	*b = Batch{
		Now: b.Now, Snapshot: b.Snapshot,
		Samples: b.Samples[:0], Events: b.Events[:0], Windows: b.Windows[:0], Gaps: b.Gaps[:0],
		Spectra: b.Spectra[:0],
	}
}

// makeRoom lets the rows of many observations come without the lists growing step by step.
func (o *output) makeRoom(observations []ingest.Observation) {
	var samples, events int
	for i := range observations {
		if it := observations[i].Item; it != nil && it.IsSample() {
			samples += max(1, len(it.Axes))
		} else {
			events++
		}
	}
	o.batch.Samples = slices.Grow(o.batch.Samples, samples)
	o.batch.Events = slices.Grow(o.batch.Events, min(events, maxRoomAhead))
}

// sequence returns that of the observation in hand, else of the last one.
func (o *output) sequence() uint64 { return o.progress.Get().sequence }

// newBlock adds an empty block, to be filled in place.
func (o *output) newBlock() *Block {
	o.batch.Samples = append(o.batch.Samples, Block{})
	return &o.batch.Samples[len(o.batch.Samples)-1]
}

func (o *output) addEvent(e Event) { o.batch.Events = append(o.batch.Events, e) }

func (o *output) addWindow(row window.Row) { o.batch.Windows = append(o.batch.Windows, Window(row)) }

func (o *output) addRetired(row window.Row) { o.batch.Retired = append(o.batch.Retired, Window(row)) }

func (o *output) addSpectrum(row window.SpectrumRow) {
	o.batch.Spectra = append(o.batch.Spectra, Spectrum(row))
}

func (o *output) addRetiredSpectrum(row window.SpectrumRow) {
	o.batch.RetiredSpectra = append(o.batch.RetiredSpectra, Spectrum(row))
}

func (o *output) addReset(item *ingest.Item, trigger string, t int64) {
	o.note(item, KindReset, trigger, t)
}

// note adds an event of our own making.
func (o *output) note(item *ingest.Item, kind Kind, text string, t int64) {
	o.addEvent(Event{Item: item, Time: t, Sequence: o.sequence(), Kind: kind, Text: []byte(text), Number: ingest.Null()})
}

// isNew reports whether a warning has not been given yet, and notes that it has.
func (o *output) isNew(w Warning) bool {
	if o.warned[w] {
		return false
	}
	if o.warned == nil {
		o.warned = map[Warning]bool{}
	}
	o.warned[w] = true
	return true
}

func (o *output) warnOnce(w Warning) {
	if o.isNew(w) {
		o.warnings = append(o.warnings, w)
	}
}

func (o *output) warn(item *ingest.Item, text string) {
	o.warnOnce(Warning{Device: item.Device.Name, Item: item.ID, Text: text})
}

func (o *output) warnDamaged(key saved.Key, err error) {
	o.warnOnce(Warning{Device: key.Device, Item: key.Item, Text: "its stored state starts anew: " + err.Error()})
}

package pipeline

import (
	"swarf/ingest"
	"swarf/pipeline/machine"
)

// Batch is all that one step of a pipeline gave. It and its slices belong to
// the pipeline and hold until its next call. Catalogs, items, assets, strings
// and an event's Active and Cleared never change, and may be kept.
type Batch struct {
	// Catalog is set when the model is new or has changed; the rows below
	// then refer to it. WindowNames lists, by Item.Index, the windows planned
	// for each item, and may be kept. A source's own resets can add others later.
	Catalog     *ingest.Catalog
	WindowNames [][]string

	// PlannedBands comes with Catalog, and may be kept.
	PlannedBands []PlannedBand

	Now       int64 // our clock
	Connected bool  // whether the source is reachable after this step
	Snapshot  bool  // the rows are current values, not changes as they happened

	// Skipped marks a snapshot for a view that has missed some batches. It holds
	// each item's latest row as a Repeat: a condition's with all that is Active,
	// and a data set's with all its entries. The view tells its clients of the loss.
	Skipped bool

	// Each of these is in its source's order.
	Samples []Block
	Events  []Event
	Windows []Window
	Spectra []Spectrum // the bands of one window follow each other
	Gaps    []ingest.Gap
	Assets  []ingest.Asset

	// The rows of what the machines have done. Their entries may be kept.
	States []machine.StateRow
	Runs   []machine.RunRow
	Alarms []machine.AlarmRow
	Tools  []machine.ToolRow

	// Machines are the changes to what the machines are doing, in their order. The
	// entries may be kept. In a batch that is Skipped they are the whole state.
	Machines []machine.Change

	// Retired are the last windows of items that left the model while swarf
	// was stopped, or whose source is gone. Their items are in no catalog, and have only names.
	Retired        []Window
	RetiredSpectra []Spectrum
}

// Kind is the kind column of the events table.
type Kind string

// The kinds of event.
const (
	KindEvent     Kind = "event"
	KindMessage   Kind = "message"
	KindCondition Kind = "condition"
	KindReset     Kind = "reset"
	KindInvalid   Kind = "invalid"
	KindCommand   Kind = "command"
	KindQuality   Kind = "quality"
)

// Event is a row of the events table.
type Event struct {
	Item     *ingest.Item
	Time     int64
	Sequence uint64
	Kind     Kind

	Text        []byte
	Unavailable bool    // Text is null
	Number      float64 // ingest.Null where the text is no number

	// Detail holds a condition's level and codes, a message's native code or
	// an asset's type. It may be nil.
	Detail *ingest.Detail

	// Active lists a condition item's warnings and faults after this event,
	// oldest first, and Cleared those that the event took off that list. An
	// item's events share the storage of Active while it only gains at its end.
	Active, Cleared []Condition

	Repeat bool // refreshes the live value and gives no row
}

// Condition is an active warning or fault.
type Condition struct {
	Key            string // its conditionId, else its native code
	Since          int64
	Level          ingest.Level
	NativeCode     string
	NativeSeverity string
	Qualifier      string
	Text           string
}

// Window is a row of the windows table. A statistic without a value is
// ingest.Null.
type Window struct {
	Item           *ingest.Item
	Start, End     int64
	Name, ClosedBy string
	Count, Missing int64

	First, Last, Min, Max, Range, Sum, Mean, RMS float64
	Stddev, Kurtosis, TimeMean, Median, Mode     float64

	Exact, Partial bool
}

// PlannedBand is a band that a rule asks for. An empty Band stands for third
// octaves, of which only the rows tell, as they depend on the rate.
type PlannedBand struct{ Device, Item, Window, Band string }

// Spectrum is a row of the spectra table: one band of one window.
type Spectrum struct {
	Item         *ingest.Item
	Start, End   int64
	Window, Band string

	// VelocityRMS is in mm/s. It and PeakHz may be ingest.Null.
	LowHz, HighHz, RMS, VelocityRMS, PeakHz float64

	Segments int64
	Partial  bool
}

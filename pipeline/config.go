package pipeline

import (
	"time"

	"swarf/ingest"
	"swarf/pipeline/internal/spectrum"
	"swarf/pipeline/internal/window"
	"swarf/pipeline/machine"
)

// The standard reset triggers. A source may flag any other name.
const (
	Shift          = window.Shift
	Day            = window.Day
	Week           = window.Week
	Month          = window.Month
	Annual         = window.Annual
	ActionComplete = window.ActionComplete
	PowerOn        = window.PowerOn
	Manual         = "MANUAL"
	Maintenance    = "MAINTENANCE"
	Life           = "LIFE"
)

// The values of Per in a rule, and of the window column in its rows.
const (
	PerRun  = window.PerRun  // from each run's start to its end
	PerTool = window.PerTool // each stretch of a run with one tool
)

// Fires reports whether an item's values fire a trigger, for a rule without When.
// Only ActionComplete and PowerOn have such items.
func Fires(trigger string, it *ingest.Item) bool { return window.Fires(trigger, it) }

// Config says which windows to keep.
type Config struct {
	Rules    []Rule
	Spectra  []SpectrumRule
	Calendar Calendar

	// ExcludeSamples are patterns for the items whose blocks are Excluded.
	ExcludeSamples []string

	// NoDefaults leaves out the 1s windows of time series, and the windows of
	// the triggers that items declare or report.
	NoDefaults bool

	// Grace is the allowed lateness: how far the device's clock must be past a
	// window's end to close it, when its own item stays silent.
	Grace time.Duration

	// Machines replaces rules of the machine model. Only New reads it.
	Machines machine.Bindings
}

// Calendar is a plant's wall clock. Times of day count from midnight.
type Calendar struct {
	Zone      *time.Location // nil means UTC
	Shifts    []time.Duration
	DayStart  time.Duration // weeks, months and years begin at this time too
	WeekStart time.Weekday
}

// Rule gives a window to each numeric item that matches.
type Rule struct {
	Items        []string      // patterns
	Name         string        // the trigger, or the length as the user wrote it
	Every        time.Duration // 0 for a trigger's window
	When         *When         // replaces the trigger's own rule
	Median, Mode bool

	Per     string   // PerRun or PerTool, in place of Name and Every
	Devices []string // patterns; none means every device

	// Hold lets the value held at a window's start count for its first, last and
	// extremes, and gives a row for a window in which the value only held.
	Hold bool
}

// SpectrumRule gives spectra to each time series that matches. The fields up to
// Devices are as in a Rule, which has either Name and Every, or Per.
type SpectrumRule struct {
	Items   []string
	Name    string
	Every   time.Duration
	Per     string
	Devices []string

	Bands  []Band
	Thirds bool // adds each third octave that the rate and the segment allow

	// Segment is Welch's, in samples, from MinSegment to MaxSegment. At 0 it is
	// the largest power of two within half of Every, and at most 4,096.
	Segment int
}

// The bounds of SpectrumRule.Segment.
const (
	MinSegment = spectrum.MinSegment
	MaxSegment = spectrum.MaxSegment
)

// Band is the frequencies from LowHz up to, but not including, HighHz.
type Band struct {
	Name          string
	LowHz, HighHz float64
}

// When fires a trigger as an item takes one of some values.
type When struct {
	Item    string // a pattern
	Becomes []string
}

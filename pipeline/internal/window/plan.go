package window

import (
	"strconv"
	"strings"

	"swarf/ingest"
	"swarf/pipeline/internal/spectrum"
)

// The triggers that this package fires by rules of its own.
const (
	Shift          = "SHIFT"
	Day            = "DAY"
	Week           = "WEEK"
	Month          = "MONTH"
	Annual         = "ANNUAL"
	ActionComplete = "ACTION_COMPLETE"
	PowerOn        = "POWER_ON"
)

// Plan is what the configuration and the model say of one series of windows.
type Plan struct {
	Trigger      string // or the length as written; empty for an own window without one
	Name         string // for the rows; an own window takes the name of the last flag
	Every        int64
	Calendar     bool
	WhenItem     string
	Becomes      []string // each as Canonical gives it
	Median, Mode bool
	Hold         bool // held values count for the extremes, and give rows by themselves

	Per  string // PerRun or PerTool for windows that follow the work, else empty
	Path string // whose work that is; Open takes it from the ItemPlan

	// Spectrum, if set, has the windows give spectra in place of statistics.
	Spectrum *spectrum.Settings

	// Own marks the window of the item's own resets. Where none is declared
	// it has no name and gives no row, until the source flags one.
	Own bool
}

// isNameless reports whether the plan says nothing but Own.
func (p *Plan) isNameless() bool {
	return p.Own && p.Trigger == "" && p.Name == "" && p.Every == 0 && !p.Calendar && p.WhenItem == "" && p.Becomes == nil &&
		!p.Median && !p.Mode && !p.Hold && p.Per == "" && p.Path == "" && p.Spectrum == nil
}

// ID tells a series of windows from the item's others, across restarts.
func (p *Plan) ID() string {
	switch {
	case p.Spectrum != nil:
		return "spectrum " + strconv.FormatInt(p.Spectrum.Segment, 10) + " " + p.Trigger
	case p.Per != "":
		return "per " + p.Per
	case p.Own:
		return ""
	case p.WhenItem != "":
		return p.Trigger + " " + p.WhenItem + "=" + strings.Join(p.Becomes, ",")
	}
	return p.Trigger
}

// ItemPlan is what the configuration and the model say of one item.
type ItemPlan struct {
	Item    *ingest.Item
	Windows []Plan
	Path    string // the one whose runs and tools it follows, or empty

	// AwaitsFlag asks for the nameless window that a reset of the source's may
	// one day close. An event gets it with its first number; most have none.
	AwaitsFlag bool

	// Reports says that each observation sums up a window by itself.
	Reports bool
}

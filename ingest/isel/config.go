package isel

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"swarf/ingest/internal/uaread"
	"swarf/internal/suggest"
)

// Config describes one machine. Only Name and URL are required.
type Config struct {
	Name string // of the source, and so of its device
	URL  string // opc.tcp://host:port

	// Roots are where the machine's top objects stand, or those objects themselves:
	// browse paths from Objects, or NodeIds. Without any, swarf searches Objects.
	Roots []string

	// Interval is the sampling interval of axes, spindles and I/O, 10 ms by
	// default. SlowInterval is that of the rest: 100 ms, or Interval if longer.
	// Intervals overrides both.
	Interval, SlowInterval time.Duration
	Intervals              map[string]time.Duration

	// Include turns on what is off by default, and Exclude turns anything off.
	// A pattern is a glob over an item's id, name or type, or over the id of an
	// array or object above it. In the maps, the longest pattern that matches wins.
	Include, Exclude []string
	Deadband         map[string]float64
	Units            map[string]string

	Assume   Assumptions
	Security Security
	Log      *slog.Logger
}

// Security says how swarf and the machine know each other.
type Security = uaread.Security

// Identity is swarf as an OPC UA application.
type Identity = uaread.Identity

// Assumptions overrides what swarf guesses where isel's description of the
// interface is silent. The zero value keeps every guess.
type Assumptions struct {
	// Inverted and Ignored name faults by their Boolean, such as
	// CncSecCStatus.fPowerFail, or by their code, such as CncSecCStatus.Power. An
	// inverted fault is active while its Boolean or its bit is 0.
	Inverted, Ignored []string

	// FileRoot is the folder on the control PC that holds NCP, ISO and the rest. If
	// it is empty, a file's Description is its path.
	FileRoot string

	// PackedIO says that each byte of DI and DO holds eight inputs or outputs, the
	// first in its lowest bit, and not one.
	PackedIO bool

	// IgnoreErrorCount says that NumberOfErrors does not count the active errors. Only
	// the one that ErrorStatus shows is then active, and only while ErrorActive is true.
	IgnoreErrorCount bool

	// SettersFromOne and SettersExcludeEnd say how the machine reads the StartIndex and
	// EndIndex of SetDO and its like. Control.Call takes indexes that count from 0 and
	// include the end, as the ids of items do, and converts them.
	SettersFromOne, SettersExcludeEnd bool
}

func (a Assumptions) check() error {
	known := map[string]bool{}
	for object, bits := range statusBlocks() {
		for _, b := range bits {
			for _, name := range b.names(object) {
				known[name] = true
			}
		}
	}
	for _, name := range slices.Concat(a.Inverted, a.Ignored) {
		if !known[name] {
			names := slices.Sorted(maps.Keys(known))
			hint := suggest.Hint(name, names)
			booleans := slices.DeleteFunc(names, func(name string) bool { return !strings.Contains(name, ".f") })
			return fmt.Errorf("%q is no fault of an isel control; name one by its code, as in CncSecCStatus.Power, or by one of %s%s",
				name, strings.Join(booleans, ", "), hint)
		}
	}
	return nil
}

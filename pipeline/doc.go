// Package pipeline turns a source's frames into rows. It gives each sample its
// time, keeps windows and their statistics, fires reset triggers, and tracks
// conditions and data sets.
//
// It does no I/O and reads no clock: time is passed in, as nanoseconds since
// the Unix epoch. One goroutine owns a Pipeline.
//
// An observation passes these stages once, in this order:
//
//	rows      its sample or event; a condition or data set is also applied
//	          to what the earlier rows have said (observe.go, replay.go)
//	clock     its device's watermark, and whether to trust its time (internal/clock)
//	timeline  what its machine is doing: states, runs and alarms (machinefeed.go)
//	windows   triggers, statistics and spectra (internal/window, internal/spectrum)
//
// The stages keep their state in cells that are saved whenever they have been
// edited (internal/saved).
//
// # Triggers
//
// A calendar boundary in a skipped hour falls at that hour's end, and one in a repeated
// hour on its first pass. An item follows the execution or "when" item of its own component
// or the nearest above it, else the device's first. ACTION_COMPLETE ignores the
// controller's mode. POWER_ON follows the device, its controller and its electric system,
// and not axes or pumps.
//
// A trigger cuts at its observation's time, and a manual one at the device's clock. Where
// an item already has later samples, the cut falls one nanosecond past its last. Current
// values that are read on connecting set what is held, but fire no trigger and open no
// window in the past. Where a clock passes over 1,000 windows in one step, a held value
// gives no rows for them.
//
// # Conditions and data sets
//
// An item keeps up to 1,000 active alarms and 4 MiB of entries. Beyond that every change
// still gives its row, but after a gap the item is wiped and given anew (replay.go).
//
// # Adding a statistic
//
//  1. Add its state to stats.Moments: to Add, Merge, summarize and Code. One that needs all
//     the values goes into stats.Distribution.
//  2. Raise saved.Version, and add a step to upgrade.go that reads the old fields.
//  3. Add the field to [Window] and to its twin window.Row. If MTConnect has a name for it,
//     add that to Row.statistic.
//  4. Add its name to cmd/internal/config/windows.go. If it is computed only on request,
//     carry that through [Rule] and window.Plan, as for Median.
//  5. The windows table keeps exactly its columns, so it reaches Kafka in a new table, to
//     be joined. For OPC UA, add it in uaserve/internal/plant.
//  6. Extend the exact reference in property_test.go, and docs/windows.md.
package pipeline

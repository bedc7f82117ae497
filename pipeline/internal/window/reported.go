package window

import (
	"cmp"

	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/timing"
)

// Report gives the window that an observation sums up, if its item has a
// statistic. The duration is in seconds, or 0. It needs no clock, so the step
// comes before it is judged.
func (d *Device) Report(step *clock.Step, duration float64, snapshot bool) {
	it := d.item(step.Item)
	if !it.reports || step.Repeat {
		return
	}
	s := it.edit()
	end := step.Last
	x := s.editExtras()
	start := x.reportedAt
	partial := s.reportedAcrossGap
	x.reportedAt = end
	s.reportedAcrossGap = step.Unavailable
	if snapshot || len(step.Values) != 1 || step.HasNull {
		return
	}
	length := duration*1e9 + 0.5
	switch {
	case length >= 1 && length < timing.Horizon && timing.InRange(end):
		start = end - int64(length)
		partial = false
	case start == timing.Unknown || start > end || start < end-timing.MaxHold:
		start = end
		partial = true
	}
	row := emptyRow(it.model, start, end, Reported, cmp.Or(step.Reset, byTime))
	row.Partial = partial
	*row.statistic(it.model.Statistic) = step.Values[0]
	d.source.OnRow(row)
}

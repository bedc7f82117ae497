package window

import (
	"math"

	"swarf/ingest"
	"swarf/pipeline/internal/clock"
)

// Repeats reports whether a step is its item's last one once more, as at the top
// of a daily log. Such a step is for neither the clock nor the windows, and its
// samples count as late. It also sets the step's Resent.
//
// A source with coarse timestamps may well give one value twice at one time. So
// a value is a repeat only if the clock has moved on, or if it follows another.
func (d *Device) Repeats(step *clock.Step) bool {
	s := d.item(step.Item).edit()
	value := ingest.Null()
	if n := len(step.Values); n > 0 {
		value = step.Values[n-1]
	}
	same := step.Last == s.arrivedAt && s.isLast(step, value)
	s.arrivedAt = step.Last
	s.arrivedValue = value
	s.arrivedUnavailable = step.Unavailable
	s.arrivedReset = step.Reset != ""
	if !step.Unavailable {
		step.Resent = step.Last == s.availableAt
		s.availableAt = step.Last
	}

	afterRepeat := d.coverage.Get().afterRepeat
	repeats := same && (step.Unavailable || afterRepeat || d.clock.Passed(step.Last))
	if repeats != afterRepeat {
		d.coverage.Edit().afterRepeat = repeats
	}
	if repeats {
		d.Skipped(step)
	}
	return repeats
}

// Skipped counts a step's samples as late, if they miss a window that has rows.
func (d *Device) Skipped(step *clock.Step) {
	if s := d.item(step.Item).state.Get(); s.hasRows() {
		d.source.Late += int64(len(step.Values))
	}
}

// isLast compares a step with the last one by all that the windows heed but its time.
func (s *itemState) isLast(step *clock.Step, value float64) bool {
	return step.Unavailable == s.arrivedUnavailable && math.Float64bits(value) == math.Float64bits(s.arrivedValue) &&
		(step.Reset == "" || s.arrivedReset) && step.Fires == "" && (step.Text == "" || step.Text == s.getExtras().seen || step.Unavailable)
}

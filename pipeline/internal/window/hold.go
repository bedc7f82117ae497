package window

import (
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/stats"
)

// heldValues sums up the values that have held for some time in a window with
// Hold. Besides its own samples those are the one from before its start, and
// any that a snapshot or a late sample has set.
type heldValues struct {
	any                   bool
	first, last, min, max float64

	// How many finite samples the window had when first and last held.
	firstAfter, lastAfter int64
}

func (h *heldValues) add(v float64, samples int64) {
	if !h.any {
		*h = heldValues{any: true, first: v, min: v, max: v, firstAfter: samples}
	}
	h.last = v
	h.lastAfter = samples
	h.min = min(h.min, v)
	h.max = max(h.max, v)
}

// widen lets the held values, of which there are some, count in a row of the samples.
func (h *heldValues) widen(row *Row, samples *stats.Moments) {
	if h.firstAfter == 0 {
		row.First = h.first
	}
	if h.lastAfter == samples.Count {
		row.Last = h.last
	}
	row.Min = h.min
	row.Max = h.max
	if samples.Count > 0 {
		row.Min = min(h.min, samples.Min)
		row.Max = max(h.max, samples.Max)
	}
	row.Range = orNull(row.Max - row.Min)
}

func (h *heldValues) code(c *record.Coder) {
	c.Bool(&h.any)
	if h.any {
		c.Float(&h.first, &h.last, &h.min, &h.max)
		c.Int(&h.firstAfter, &h.lastAfter)
	}
}

// holdsUntil reports whether the held value counts up to t, given Hold. The last
// sample of a time series that has broken off does not.
func (w *window) holdsUntil(t int64) bool {
	series := w.item.isSeries() || w.item.pace().period != 0 // an item of no model shows it only by its period
	return !series || t <= w.last+w.item.maxJitter()
}

// opensWhileHeld reports whether a value that only holds keeps a window open.
func (w *window) opensWhileHeld() bool {
	return w.Per == "" && (w.Every == 0 || w.Hold && !w.item.isSeries())
}

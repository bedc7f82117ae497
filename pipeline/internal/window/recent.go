package window

import (
	"slices"

	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/timing"
)

// maxRecent bounds the samples that one window holds back.
const maxRecent = 512

// recentSamples are the single samples that a window with Per holds back, since
// a boundary at or before their time may yet come. Controls often send their
// events a moment after the samples.
type recentSamples struct {
	samples []sample // in the order of their times

	// The sample being released.
	block timing.Block
	value [1]float64
}

type sample struct {
	time  int64
	value float64
}

func (r *recentSamples) code(c *record.Coder) {
	previous := int64(0)
	record.List(c, &r.samples, func(s *sample) {
		step := s.time - previous
		c.Int(&step)
		c.Float(&s.value)
		s.time = previous + step
		previous = s.time
	})
}

// holdBack keeps a block for later, if it is a single sample in its order. Else
// it releases all before it, and reports false.
func (w *window) holdBack(b *timing.Block) bool {
	r := &w.stretches().recent
	n := len(r.samples)
	earliest := max(w.lateBefore, w.last)
	if n > 0 {
		earliest = r.samples[n-1].time
	}
	if len(b.Values) > 1 || w.item.isSeries() || b.Last < earliest {
		w.release(timing.Never)
		return false
	}
	if n >= maxRecent {
		w.release(r.samples[0].time + 1)
	}
	w.release(b.Last - w.item.device.clock.Tolerance())
	r.samples = append(r.samples, sample{b.Last, b.Values[0]})
	return true
}

// release counts the samples held back that lie before t.
func (w *window) release(t int64) {
	if w.stretches() == nil {
		return
	}
	r := &w.stretches().recent
	for len(r.samples) > 0 && r.samples[0].time < t {
		r.value[0] = r.samples[0].value
		r.block = timing.Block{Values: r.value[:], Last: r.samples[0].time}
		r.samples = slices.Delete(r.samples, 0, 1)
		w.addToStretches(&r.block)
	}
}

// latest returns the item's value, which may still be held back.
func (w *window) latest() float64 {
	if w.stretches() != nil && len(w.stretches().recent.samples) > 0 {
		samples := w.stretches().recent.samples
		return samples[len(samples)-1].value
	}
	return w.held
}

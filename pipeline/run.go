package pipeline

import "swarf/pipeline/internal/stats"

// run sums up some consecutive samples of the block in hand.
type run struct {
	from, to int // to is 0 when there is none
	moments  stats.Moments

	// The integral from the first sample to the last, and its nanoseconds.
	area, span float64
}

// of returns the summary of b's samples from up to to.
func (r *run) of(b *Block, from, to int) *run {
	if r.from == from && r.to == to {
		return r
	}
	*r = run{from: from, to: to}
	values := b.Values[from:to]
	r.moments.AddAll(values)
	if step, whole := b.step(); whole && r.moments.Missing == 0 {
		r.area = float64(step) * (r.moments.Sum - r.moments.Last)
		r.span = float64(step) * float64(len(values)-1)
		return r
	}
	t := b.Time(from)
	for i, v := range values[:len(values)-1] {
		next := b.Time(from + i + 1)
		if stats.Finite(v) {
			r.area += v * float64(next-t)
			r.span += float64(next - t)
		}
		t = next
	}
	return r
}

package stats

import (
	"math"
	"math/bits"

	"swarf/pipeline/internal/record"
)

// MaxDistinct is how many different values a Distribution counts exactly.
const MaxDistinct = 1 << 16

// Distribution gives the median and mode of its samples. It counts the first
// MaxDistinct different values exactly and keeps a sketch of any others, so it
// never takes more than about 5 MB.
type Distribution struct {
	tallies []tally
	slots   []int32 // open addressing: 1 + an index into tallies, or 0
	others  sketch
	scratch []tally
}

// tally is a value and how many samples it stands for.
type tally struct {
	value float64
	count int64
}

// AddAll takes the finite ones of values.
func (d *Distribution) AddAll(values []float64) {
	for _, v := range values {
		if !Finite(v) {
			continue
		}
		if v == 0 {
			v = 0 // −0 is the same value
		}
		if 4*len(d.tallies) >= len(d.slots) && len(d.slots) < 4*MaxDistinct {
			d.index()
		}
		switch slot := d.find(v); {
		case *slot != 0:
			d.tallies[*slot-1].count++
		case len(d.tallies) < MaxDistinct:
			d.tallies = append(d.tallies, tally{v, 1})
			*slot = int32(len(d.tallies))
		default:
			d.others.add(v)
		}
	}
}

// find returns the slot that holds v, or the free one where it belongs.
func (d *Distribution) find(v float64) *int32 {
	mask := uint64(len(d.slots) - 1)
	x := math.Float64bits(v)
	i := (x ^ x>>32) * 0x9e3779b97f4a7c15 >> (bits.LeadingZeros64(mask) & 63)
	for d.slots[i] != 0 && d.tallies[d.slots[i]-1].value != v {
		i = (i + 1) & mask
	}
	return &d.slots[i]
}

// index rebuilds the slots with room to grow.
func (d *Distribution) index() {
	d.slots = make([]int32, min(4*MaxDistinct, 1<<bits.Len(uint(4*len(d.tallies)+8))))
	for i, t := range d.tallies {
		*d.find(t.value) = int32(i + 1)
	}
}

// Reset forgets the samples and keeps the storage.
func (d *Distribution) Reset() {
	if len(d.tallies) > 0 {
		clear(d.slots)
	}
	d.tallies, d.others = d.tallies[:0], sketch{}
}

// Exact reports whether every value was counted.
func (d *Distribution) Exact() bool { return d.others.size() == 0 }

// Size returns about how many numbers the distribution holds.
func (d *Distribution) Size() int { return len(d.tallies) + d.others.size() }

// Mode returns the smallest of the most frequent values, or NaN if that is not
// known.
func (d *Distribution) Mode() float64 {
	best := tally{value: math.NaN()}
	if !d.Exact() {
		return best.value
	}
	for _, t := range d.tallies {
		if t.count > best.count || t.count == best.count && t.value < best.value {
			best = t
		}
	}
	return best.value
}

// Median returns the middle value, or the mean of the middle two, or NaN if
// there are no samples.
func (d *Distribution) Median() float64 {
	d.scratch = d.others.appendTallies(append(d.scratch[:0], d.tallies...))
	var total int64
	for _, t := range d.scratch {
		total += t.count
	}
	if total == 0 {
		return math.NaN()
	}
	low, atMost := selectRank(d.scratch, (total-1)/2)
	if atMost > total/2 {
		return low
	}
	high := math.Inf(1)
	for _, t := range d.scratch {
		if t.value > low && t.value < high {
			high = t.value
		}
	}
	return low/2 + high/2
}

// selectRank returns the value with rank samples below it, and how many
// samples are at most that value. It reorders list.
func selectRank(list []tally, rank int64) (value float64, atMost int64) {
	var passed int64
	for random := uint64(len(list)); ; {
		random = random*6364136223846793005 + 1442695040888963407
		pivot := list[(random>>33)%uint64(len(list))].value
		n, less := partition(list, pivot)
		if rank < passed+less {
			list = list[:n]
			continue
		}
		equal, same := partition(list[n:], math.Nextafter(pivot, math.Inf(1)))
		if passed += less + same; rank < passed {
			return pivot, passed
		}
		list = list[n+equal:]
	}
}

// partition moves the tallies below bound to the front, and returns their
// number and weight. It always swaps, as a branch would be mispredicted.
func partition(list []tally, bound float64) (n int, weight int64) {
	for i, t := range list {
		list[i], list[n] = list[n], t
		below := 0
		if t.value < bound {
			below = 1
		}
		n += below
		weight += t.count * int64(below)
	}
	return n, weight
}

// Code writes or reads the distribution.
func (d *Distribution) Code(c *record.Coder) {
	record.List(c, &d.tallies, func(t *tally) {
		c.Float(&t.value)
		c.Int(&t.count)
		c.Require(Finite(t.value) && t.count > 0 && t.count < 1<<46)
	})
	c.Require(len(d.tallies) <= MaxDistinct)
	d.others.code(c)
	if c.Reading() && c.Err() == nil {
		d.index()
	}
}

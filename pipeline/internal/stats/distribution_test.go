package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"swarf/pipeline/internal/record"
)

func TestExactUpToTheLimit(t *testing.T) {
	var d Distribution
	for i := range MaxDistinct {
		d.AddAll([]float64{float64(i)})
	}
	d.AddAll([]float64{9, 7, math.Copysign(0, -1), 9, 7, math.NaN()})
	if !d.Exact() || d.Mode() != 7 || d.Median() != 32765 {
		t.Errorf("exact %v, mode %v, median %v", d.Exact(), d.Mode(), d.Median())
	}
	d.AddAll([]float64{-1})
	if d.Exact() || !math.IsNaN(d.Mode()) || d.Median() != 32764.5 {
		t.Errorf("one value on: exact %v, mode %v, median %v", d.Exact(), d.Mode(), d.Median())
	}
	d.Reset()
	d.AddAll([]float64{3, 1})
	if !d.Exact() || d.Mode() != 1 || d.Median() != 2 {
		t.Errorf("after a reset: exact %v, mode %v, median %v", d.Exact(), d.Mode(), d.Median())
	}
}

func TestTheSketchKeepsRankAndSize(t *testing.T) {
	const n = 600_000
	random := rand.New(rand.NewPCG(1, 2))
	for name, value := range map[string]func(i int) float64{
		"rising":   func(i int) float64 { return float64(i) },
		"drifting": func(i int) float64 { return random.ExpFloat64() - float64(i)/n },
	} {
		values := make([]float64, n)
		for i := range values {
			values[i] = value(i)
		}
		var first, d Distribution
		first.AddAll(values[:n/2])
		w := record.Writer(nil)
		first.Code(&w)
		r := record.Reader(w.Bytes())
		if d.Code(&r); r.Err() != nil {
			t.Fatal(r.Err())
		}
		d.AddAll(values[n/2:])

		slices.Sort(values)
		rank, _ := slices.BinarySearch(values, d.Median())
		if off := math.Abs(float64(rank)/n - 0.5); off > 0.005 || d.Size() > MaxDistinct+9*levelSize {
			t.Errorf("%s: the median is %.3f %% of rank off, from %d numbers", name, 100*off, d.Size())
		}
	}
}

// A year at 25 kHz is too long to run, so this starts from a sketch that has
// one behind it and lets a carry ripple through every level.
func TestAYearAt25kHzFits(t *testing.T) {
	var d Distribution
	level := make([]float64, levelSize)
	for i := range level {
		level[i] = float64(i)
	}
	for range 28 { // 4096 · (2²⁸ − 1) samples, which is 1.4 years
		d.others.levels = append(d.others.levels, slices.Clone(level))
	}
	for _, v := range level {
		d.others.add(v)
	}
	if median := d.Median(); math.Abs(median/levelSize-0.5) > 0.005 || d.Size() != levelSize || len(d.others.levels) != 29 {
		t.Errorf("median %v from %d numbers in %d levels", median, d.Size(), len(d.others.levels))
	}
}

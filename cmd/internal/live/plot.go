package live

import (
	"math"
	"slices"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

const (
	bucketLength = int64(20 * time.Millisecond)
	plotLength   = int64(30 * time.Second)
	keptWindows  = 40
	maxPlots     = 16 // at once, for one source

	// A plot that nobody has asked for in this time ends.
	plotLease = int64(10 * time.Second)
)

// Bucket is the envelope of the samples in one short stretch of time. Both
// bounds are NaN where there was no value.
type Bucket struct {
	Time     int64
	Min, Max float64
}

// Plot is the last half minute of an item, from when it was first asked for.
type Plot struct {
	Buckets     []Bucket
	Windows     []pipeline.Window
	Spectrogram Spectrogram // of a time series
}

type plot struct {
	buckets  []Bucket
	windows  []pipeline.Window
	analyser analyser
	until    int64
}

// Plot returns an item's plot, and keeps it going for a while from now.
func (v *View) Plot(it *ingest.Item, now time.Time) Plot {
	v.mu.Lock()
	defer v.mu.Unlock()
	p := v.plots[it]
	if p == nil {
		if !v.has(it) || len(v.plots) >= maxPlots {
			return Plot{}
		}
		p = &plot{}
		v.plots[it] = p
		v.plotting.Store(true)
		if l := v.latest[it.Index]; l.known {
			p.add(l.time, l.number)
		}
	}
	p.until = now.UnixNano() + plotLease
	spectrogram := Spectrogram{p.analyser.Rate, slices.Clone(p.analyser.Columns)}
	return Plot{slices.Clone(p.buckets), slices.Clone(p.windows), spectrogram}
}

// Plotting reports whether the view needs every sample, and not only each item's last.
func (v *View) Plotting() bool { return v.plotting.Load() }

func (v *View) feedPlots(b *pipeline.Batch) {
	for i := range b.Samples {
		if block := &b.Samples[i]; v.plots[block.Item] != nil && !block.Repeat {
			p := v.plots[block.Item]
			for j, value := range block.Values {
				p.add(block.Time(j), value)
			}
			p.analyser.add(block)
		}
	}
	for i := range b.Events {
		if e := &b.Events[i]; v.plots[e.Item] != nil && e.Kind == pipeline.KindEvent && !e.Repeat {
			v.plots[e.Item].add(e.Time, e.Number)
		}
	}
	for i := range b.Windows {
		if p := v.plots[b.Windows[i].Item]; p != nil {
			p.windows = append(p.windows[max(0, len(p.windows)-keptWindows+1):], b.Windows[i])
		}
	}
	for it, p := range v.plots {
		if b.Now > p.until {
			delete(v.plots, it)
		}
	}
}

// interruptPlots leaves a hole where the view has skipped, since a line would
// say that the last value held.
func (v *View) interruptPlots() {
	for it, p := range v.plots {
		p.analyser.interrupt()
		if n := len(p.buckets); n > 0 {
			p.add(p.buckets[n-1].Time+bucketLength, math.NaN())
		}
		if l := &v.latest[it.Index]; l.known {
			p.add(l.time, l.number)
		}
	}
}

func (p *plot) add(t int64, value float64) {
	if math.IsInf(value, 0) {
		value = math.NaN()
	}
	t -= t % bucketLength
	if n := len(p.buckets); n > 0 {
		last := &p.buckets[n-1]
		switch {
		case t < last.Time-plotLength: // the clock was set back
			p.buckets = nil
		case t <= last.Time && math.IsNaN(last.Min):
			last.Min = value
			last.Max = value
			return
		case t <= last.Time:
			if !math.IsNaN(value) {
				last.Min = min(last.Min, value)
				last.Max = max(last.Max, value)
			}
			return
		}
	}
	p.buckets = append(p.buckets, Bucket{t, value, value})
	// One bucket from before the plot begins stays, as its value still holds.
	for len(p.buckets) > 1 && p.buckets[1].Time < t-plotLength {
		p.buckets = p.buckets[1:]
	}
}

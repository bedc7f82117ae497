package encode

import (
	"slices"

	"swarf/encode/internal/ipc"
	"swarf/pipeline"
)

// The columns of the samples table.
const (
	sampleTime = iota
	sampleSource
	sampleDevice
	sampleItem
	sampleSequence
	sampleValue
)

func (e *Encoder) addSamples(blocks []pipeline.Block) {
	for len(blocks) > 0 {
		taken := 1
		switch b := &blocks[0]; {
		case b.Repeat || b.Excluded:
		case len(b.Values) == 1:
			taken = e.addSingles(blocks)
		default:
			e.addBlock(b)
		}
		blocks = blocks[taken:]
	}
}

func (e *Encoder) addBlock(b *pipeline.Block) {
	for first := 0; first < len(b.Values); {
		n := min(len(b.Values)-first, e.codec.maxSamples)
		// Channels often share their times, which compress best in whole blocks.
		if !e.codec.fits(e.open(&e.samples), n*sampleBytes+rowBytes+min(len(e.source)+itemText(b.Item), 3*e.codec.maxLabel)) {
			e.sealSamples()
			continue
		}
		columns := e.samples.Columns
		constants := columns[sampleSource:sampleValue]
		r := row{constants, e.codec.maxLabel}
		r.item(e.source, b.Item)
		r.ints(int64(b.Sequence))
		for _, c := range constants {
			c.Repeat(n - 1)
		}
		e.addTimes(b, first, n)
		if part := b.Values[first : first+n]; b.HasNull {
			for _, v := range part {
				addNumber(columns[sampleValue], v)
			}
		} else {
			columns[sampleValue].Floats(part)
		}
		first += n
	}
}

// addTimes adds the times of n samples from first on, as a copy if another block
// of the message has the same.
func (e *Encoder) addTimes(b *pipeline.Block, first, n int) {
	column := e.samples.Columns[sampleTime]
	if n >= ipc.MinCopy && n == len(b.Values) && column.Recall(ipc.Ramp{Last: b.Last, Rate: b.Rate, Rows: n}) {
		return
	}
	e.times = slices.Grow(e.times[:0], n)[:n]
	b.Times(e.times, first)
	column.Ints(e.times)
}

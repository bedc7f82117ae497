package encode

import (
	"swarf/encode/internal/ipc"
	"swarf/ingest"
	"swarf/pipeline"
)

// singlesAtOnce are gathered on the stack, and then added column by column.
const singlesAtOnce = 64

// knownItems holds places in one message's dictionary of items, by Item.Index modulo
// their number. It spares each row the comparison of its item's id.
type knownItems [32]struct {
	item  *ingest.Item
	index uint32
}

// addSingles adds the first block, which has one value, and as many of the next as
// are like it and of the same device. It returns how many.
func (e *Encoder) addSingles(blocks []pipeline.Block) int {
	n, size := e.measureSingles(blocks)
	for !e.codec.fits(e.open(&e.samples), size) {
		e.sealSamples()
	}
	columns := (*[sampleValue + 1]*ipc.Column)(e.samples.Columns)
	r := row{columns[sampleSource:], e.codec.maxLabel}
	r.words(e.source, blocks[0].Item.Device.Name)
	columns[sampleSource].Repeat(n - 1)
	columns[sampleDevice].Repeat(n - 1)
	var known knownItems
	for from := 0; from < n; from += singlesAtOnce {
		e.fillSingles(columns, &known, blocks[from:min(n, from+singlesAtOnce)])
	}
	return n
}

// measureSingles returns how many blocks addSingles takes, and their bytes at most.
func (e *Encoder) measureSingles(blocks []pipeline.Block) (n, size int) {
	device := blocks[0].Item.Device
	maxLabel := e.codec.maxLabel
	maxSize := e.codec.maxValues / 32 // taking little at a time lets a message get nearly full
	size = rowBytes + min(len(e.source)+len(device.Name), 2*maxLabel)
	for ; n < len(blocks); n++ {
		b := &blocks[n]
		if n > 0 && (len(b.Values) != 1 || b.Repeat || b.Excluded || b.Item.Device != device || size > maxSize) {
			break
		}
		size += sampleBytes + wordBytes + min(len(b.Item.ID), maxLabel)
	}
	return n, size
}

// fillSingles adds the columns that differ from row to row.
func (e *Encoder) fillSingles(columns *[sampleValue + 1]*ipc.Column, known *knownItems, blocks []pipeline.Block) {
	var (
		times, sequences [singlesAtOnce]int64
		items            [singlesAtOnce]uint32
		values           [singlesAtOnce]float64
	)
	hasNull := false
	for i := range blocks {
		b := &blocks[i]
		times[i] = b.Last
		sequences[i] = int64(b.Sequence)
		place := &known[uint(b.Item.Index)%uint(len(known))]
		if place.item != b.Item {
			place.item = b.Item
			place.index = columns[sampleItem].NumberedIndex(b.Item.Index, clip(b.Item.ID, e.codec.maxLabel))
		}
		items[i] = place.index
		values[i] = b.Values[0]
		hasNull = hasNull || ingest.IsNull(values[i])
	}
	n := len(blocks)
	columns[sampleTime].Ints(times[:n])
	columns[sampleItem].Indices(items[:n])
	columns[sampleSequence].Ints(sequences[:n])
	if !hasNull {
		columns[sampleValue].Floats(values[:n])
		return
	}
	for _, v := range values[:n] {
		addNumber(columns[sampleValue], v)
	}
}

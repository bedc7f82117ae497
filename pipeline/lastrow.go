package pipeline

import (
	"hash/crc32"
	"math"

	"swarf/ingest"
	"swarf/pipeline/internal/record"
	"swarf/pipeline/internal/saved"
)

// An OPC UA server has no sequence numbers that outlast a subscription, so after a
// restart its reader cannot tell which current values are rows already, or which
// were Uncertain. The pipeline can, as it remembers each item's last row.
//
// That row is stored with the commit that holds it, so it holds after a kill too.
// Only the same value at the same time is taken for a repeat.

// lastRow is the stored state of an item of an OPC UA server.
type lastRow struct {
	time      int64
	digest    uint64 // of the value
	uncertain uint64 // its status, or 0
}

// Code writes or reads the row.
func (r *lastRow) Code(c *record.Coder) {
	c.Int(&r.time)
	c.Uint(&r.digest)
	c.Uint(&r.uncertain)
}

func (it *item) openMemory() {
	if it.Device.Tree != nil && it.replayed == nil {
		it.newCells().memory = saved.Open(it.device.store, it.key(lastRowKind), lastRow{})
	}
}

// remember marks a snapshot's observation that is a row already as a Repeat, and
// returns the text of the quality row that the observation needs, if any.
func (p *Pipeline) remember(memory *saved.Cell[lastRow], o *ingest.Observation) (quality string) {
	row := lastRow{time: o.Time, digest: digestOf(o)}
	if o.Detail != nil {
		row.uncertain = uint64(o.Detail.Uncertain)
	}
	before := memory.Get()
	if o.Repeat || p.out.batch.Snapshot && row == before {
		o.Repeat = true
		return ""
	}
	*memory.Edit() = row
	if row.uncertain != before.uncertain {
		return qualityOf(o)
	}
	return ""
}

func digestOf(o *ingest.Observation) uint64 {
	switch {
	case o.Unavailable:
		return math.Float64bits(ingest.Null())
	case len(o.Text) == 0 && len(o.Values) > 0:
		return math.Float64bits(o.Values[len(o.Values)-1])
	}
	return uint64(len(o.Text))<<32 | uint64(crc32.ChecksumIEEE(o.Text))
}

func qualityOf(o *ingest.Observation) string {
	switch {
	case o.Detail != nil && o.Detail.Quality != "":
		return o.Detail.Quality
	case o.Unavailable:
		return "Bad"
	}
	return "Good"
}

// forgetRow is for a row that may never reach Kafka.
func (it *item) forgetRow() {
	if it.memory != nil {
		it.memory.Edit().time = 0
	}
}

package ingest

import (
	"context"

	"swarf/ingest/ring"
)

// MaxItems is the most items that one source may have.
const MaxItems = 100_000

// A Source reads one agent, adapter, control or recording.
type Source interface {
	// Read publishes frames until ctx ends or a recording runs out, and then
	// returns nil. It retries whatever may mend; an error is final. It carries
	// on from resume, which is zero on a first start. The caller closes out.
	Read(ctx context.Context, resume Position, out *ring.Ring[Frame]) error
}

// Position is how far a source has been read.
type Position struct {
	Instance uint64 // the agent's instanceId; 0 for other sources
	Next     uint64 // the first sequence not yet read
	Time     int64  // up to when the data is known to be whole; a gap starts here

	// ClockOffset is how far the clock of Time is ahead of ours. Only a reader
	// that cannot ask its source for the time sets it.
	ClockOffset int64
}

// Cause says why data is missing.
type Cause string

// The causes of the gaps table.
const (
	BufferOverrun Cause = "buffer_overrun"
	SourceRestart Cause = "source_restart"
	Disconnected  Cause = "disconnected"
	QueueOverflow Cause = "queue_overflow"
	SpoolFull     Cause = "spool_full"
	SpoolDamaged  Cause = "spool_damaged"
	BadDocument   Cause = "bad_document"
	NotRecorded   Cause = "not_recorded"
	InternalError Cause = "internal_error"
	BrokerLost    Cause = "broker_lost"
	NotMonitored  Cause = "not_monitored"
)

// Gap is a stretch of a source's data that is known to be missing.
type Gap struct {
	Start, End  int64
	First, Last uint64 // inclusive sequences; 0 where unknown
	Cause       Cause
}

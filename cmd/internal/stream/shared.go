package stream

import (
	"runtime"
	"sync"

	"swarf/pipeline"
	"swarf/sink/spool"
)

// turnsPerCore keeps the cores busy while some streams wait for the store.
const turnsPerCore = 4

// Shared is what the streams of one store have in common, so that the memory
// for their commits grows with the cores and not with the sources.
type Shared struct {
	turns   chan struct{} // holds a token for each stream whose turn it is; see gather.go
	changes sync.Pool     // of *stateChanges
}

// NewShared returns a Shared for any number of streams.
func NewShared() *Shared {
	return &Shared{
		turns:   make(chan struct{}, turnsPerCore*runtime.GOMAXPROCS(0)),
		changes: sync.Pool{New: func() any { return new(stateChanges) }},
	}
}

// stateChanges is the storage of a commit's State.
type stateChanges struct {
	list   []spool.Change
	values []byte // backs list
}

func (s *Shared) takeChanges() *stateChanges { return s.changes.Get().(*stateChanges) }

// giveChanges hands the storage on to the next commit of any stream.
func (s *Shared) giveChanges(c *stateChanges) {
	if !c.worthKeeping() {
		return
	}
	clear(c.list) // which may refer to arrays that values has outgrown
	c.list = c.list[:0]
	c.values = c.values[:0]
	s.changes.Put(c)
}

func (c *stateChanges) add(change pipeline.Change) {
	op := spool.Set
	if change.Value == nil {
		op = spool.Delete
	} else if change.Append {
		op = spool.Append
	}
	start := len(c.values)
	c.values = append(c.values, change.Value...)
	c.list = append(c.list, spool.Change{Op: op, Key: change.Key, Value: c.values[start:]})
}

// worthKeeping reports false for storage that is far larger than commits need.
func (c *stateChanges) worthKeeping() bool {
	const keptBytes = 256 << 10
	return cap(c.values) <= max(keptBytes, 4*len(c.values))
}

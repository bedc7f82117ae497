package stream

import (
	"runtime"
	"sync"
	"time"

	"swarf/pipeline"
	"swarf/sink/spool"
)

// All sources commit at the same moments, and the store takes one commit at a time. If
// each went ahead, each would wait there with its own tables, messages and state. So they
// take turns, and a few sets of buffers serve them all.

const (
	// turnsPerCore keeps the cores busy while some streams wait for the store.
	turnsPerCore = 4

	// turnWait is the longest wait for a turn. It is reached if the store holds up the
	// streams that have one, and the others must then find that out for themselves.
	turnWait = pauseAfter / 2
)

// Shared is what the streams of one store have in common.
type Shared struct {
	gathered   turns     // to process the frames that have gathered, and commit their rows
	committing turns     // for any small commit, which so waits behind few of the gathered
	changes    sync.Pool // of *stateChanges
}

// NewShared returns a Shared for any number of streams.
func NewShared() *Shared {
	count := turnsPerCore * runtime.GOMAXPROCS(0)
	return &Shared{
		gathered:   make(turns, count),
		committing: make(turns, count),
		changes:    sync.Pool{New: func() any { return new(stateChanges) }},
	}
}

// turns holds a token for each stream whose turn it is.
type turns chan struct{}

func (t turns) give() { <-t }

// awaitTurn reports whether it has taken a turn before turnWait was up, or stop yielded.
// The stream goes on either way.
func (s *Stream) awaitTurn(t turns, stop <-chan struct{}) (taken bool) {
	select {
	case t <- struct{}{}:
		return true
	default:
	}
	if s.turnTimer == nil {
		s.turnTimer = time.NewTimer(turnWait)
	}
	s.turnTimer.Reset(turnWait)
	defer s.turnTimer.Stop()
	select {
	case t <- struct{}{}:
		return true
	case <-stop:
	case <-s.turnTimer.C:
	}
	return false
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

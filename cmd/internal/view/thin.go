package view

import (
	"slices"
	"sync/atomic"

	"swarf/pipeline"
)

// During a rest, the views that go on may show no more than each item's last value.
// Then a batch is thinned before it is copied: of an item's single samples only the
// last stays. That stops with the snapshot that may end the rest, and begins again
// once the views have taken it and rest on.

// thinner is the state of that.
type thinner struct {
	needsAll func() bool // nil if batches are never thinned
	active   atomic.Bool // it changes under Queue.mu
	snapshot *entry      // the last, until it has been shown; Queue.mu guards it

	// The stream's goroutine owns these.
	kept []pipeline.Block
	seen []bool // by Item.Index; all false between calls
}

// ThinUnless lets the views that do not rest miss all but an item's last single sample of
// a batch, during a rest and while needsAll returns false. Call it before Start.
func (q *Queue) ThinUnless(needsAll func() bool) { q.thinner.needsAll = needsAll }

// thin returns the blocks that are to be queued. They hold until its next call.
func (t *thinner) thin(blocks []pipeline.Block) []pipeline.Block {
	if !t.active.Load() || t.needsAll() {
		t.kept = nil
		t.seen = nil
		return blocks
	}
	kept := t.kept[:0]
	for i := len(blocks) - 1; i >= 0; i-- {
		block := &blocks[i]
		index := block.Item.Index
		if index >= len(t.seen) {
			t.seen = append(t.seen, make([]bool, index+1-len(t.seen))...)
		}
		if !t.seen[index] || len(block.Values) > 1 {
			t.seen[index] = true
			kept = append(kept, *block)
		}
	}
	for i := range kept {
		t.seen[kept[i].Item.Index] = false
	}
	slices.Reverse(kept)
	t.kept = kept
	return kept
}

// await stops the thinning until a snapshot has been shown.
func (t *thinner) await(snapshot *entry) {
	t.snapshot = snapshot
	t.active.Store(false)
}

// follow takes an entry that has been shown, and whether the views rest after it.
func (t *thinner) follow(shown *entry, resting bool) {
	if shown == t.snapshot {
		t.snapshot = nil
	}
	t.active.Store(resting && t.snapshot == nil && t.needsAll != nil)
}

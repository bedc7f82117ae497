// Package hugepage moves the memory that the process fills into huge pages.
//
// A plant's sources take turns, and each touches a few hundred scattered cache
// lines for a document. In pages of 4 kB most of those also miss the TLB, and
// the page walks take about a fifth of the CPU time in a virtual machine. Many
// distributions give huge pages only on request, and Go makes none.
//
// Only ranges that are nearly all resident are collapsed, so the process grows by a
// seventh at most over what it has once used. The runtime's scavenger can still split a
// page to return part of it, but a part of up to an eighth is filled again.
// It takes Linux 6.1, with transparent huge pages not set to "never".
// GODEBUG=disablethp=1 keeps the heap out of it.
package hugepage

import (
	"context"
	"runtime/metrics"
	"time"

	"swarf/internal/backoff"
)

const (
	lookEvery = time.Second
	// A pass follows each change of the memory's size by one part in significant,
	// and else comes every passEvery, for the pages that have been split.
	significant = 32
	passEvery   = time.Minute
)

// Maintain keeps the process's memory in huge pages until ctx ends. It returns
// at once where the system has none to give.
func Maintain(ctx context.Context) {
	if !available() {
		return
	}
	var passedAt time.Time
	var passedSize, lastSize int64
	for backoff.Sleep(ctx, lookEvery) == nil {
		size := memorySize()
		settled := !differs(size, lastSize) // what grows fast is often given back
		lastSize = size
		if settled && differs(size, passedSize) || time.Since(passedAt) >= passEvery {
			collapseAll(ctx)
			passedAt = time.Now()
			passedSize = size
		}
	}
}

func differs(a, b int64) bool { return max(a-b, b-a) > a/significant }

// memorySize returns the bytes that the runtime has mapped and not given back.
func memorySize() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}

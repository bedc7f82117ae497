package cli

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/reader"
)

// A large plant's heap is nearly all models and nodes, which stay, and steady work adds
// little garbage. Go's default, to let the heap double between two collections, would
// waste most of the memory. So the heap gets as little room to grow as will do:
//
//   - The room begins at leastGrowth. It widens while collections follow each other
//     closely, and narrows again when they do not.
//   - Starting makes as much garbage as it keeps. For its first minute the
//     heap may therefore grow freely up to what the machines are about to need anyway.

const (
	// How far the heap may grow between two collections, in percent.
	smallPlantGrowth    = 50
	leastGrowth         = 5
	mostGrowth          = 25
	leastStartingGrowth = 15
	mostStartingGrowth  = 150

	// The heap of a plant of machines with a hundred items each, and a sixth more.
	baseBytes      = 32 << 20
	bytesPerSource = 390 << 10

	startingTime = time.Minute
	// calmTime between two collections keeps their cost to a few percent of a core.
	calmTime = 30 * time.Second
)

// tuneCollector sets the garbage collector for a plant, until ctx ends. GOMEMLIMIT
// holds whatever it sets.
func tuneCollector(ctx context.Context, c *config.Config) {
	if !reader.HasManySources(c) {
		debug.SetGCPercent(smallPlantGrowth)
		return
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/cycles/total:gc-cycles"}}
	room := heapRoom{expected: baseBytes + uint64(len(c.Sources))*bytesPerSource, growth: leastGrowth}
	began := time.Now()
	for inForce := 0; ; {
		metrics.Read(heap)
		age := time.Since(began)
		if percent := room.percent(age, heap[0].Value.Uint64(), heap[1].Value.Uint64()); percent != inForce {
			debug.SetGCPercent(percent) // which stops the world for a moment
			inForce = percent
		}
		pause := time.Second
		if inForce > max(room.growth, leastStartingGrowth) { // the next collection must not find this still in force
			pause = 50 * time.Millisecond
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// heapRoom decides how far a large plant's heap may grow. Its times count from the start.
type heapRoom struct {
	expected uint64 // bytes, once all sources have started
	growth   int    // percent, for steady work

	cycles      uint64
	collectedAt time.Duration // when cycles last rose
	narrowAt    time.Duration
}

// percent takes the live bytes and the number of collections so far.
func (r *heapRoom) percent(now time.Duration, live, cycles uint64) int {
	starting := 0
	if now < startingTime {
		toExpected := 100 * (r.expected - min(live, r.expected)) / max(live, 1)
		starting = int(min(max(toExpected, leastStartingGrowth), mostStartingGrowth))
	}
	collected := cycles != r.cycles
	switch {
	case collected && now-r.collectedAt < calmTime && now >= startingTime:
		r.growth = min(r.growth*3/2, mostGrowth)
		r.narrowAt = now + 2*calmTime
	case collected:
		r.narrowAt = now + 2*calmTime
	case now >= r.narrowAt:
		r.growth = max(r.growth*2/3, leastGrowth)
		r.narrowAt = now + calmTime
	}
	if collected {
		r.cycles = cycles
		r.collectedAt = now
	}
	return max(starting, r.growth)
}

// Package ring is a lock-free queue between one producer and one consumer.
//
// Slots are filled and read in place, so their storage is reused. A side that
// cannot go on parks on a channel; the other side touches that channel only
// when someone is parked, so a hand-over costs less than a channel's.
package ring

import (
	"context"
	"math/bits"
	"runtime"
	"sync/atomic"
)

// pad keeps the two sides' fields on separate cache lines, adjacent-line
// prefetch included.
type pad [128]byte

// Ring queues slots of type T. Claim, Publish and Close belong to the
// producer; Peek, Release, Ready and Drained to the consumer.
type Ring[T any] struct {
	slots  []T
	mask   uint64
	filled chan struct{}
	freed  chan struct{}

	mayWait func(*T) bool // see DeferWake; may be nil
	large   func(*T) bool // see YieldFor; may be nil

	_        pad
	tail     atomic.Uint64 // slots published
	seenHead uint64        // the producer's last look at head
	lead     atomic.Uint64 // the most slots that may be in use for a Claim to succeed

	_        pad
	head     atomic.Uint64 // slots released
	seenTail uint64        // the consumer's last look at tail

	_              pad
	producerParked atomic.Bool
	consumerParked atomic.Bool
	closed         atomic.Bool
}

// New returns a ring of at least size slots.
func New[T any](size int) *Ring[T] {
	n := 1 << bits.Len(uint(max(size, 1)-1))
	r := &Ring[T]{
		slots:  make([]T, n),
		mask:   uint64(n - 1),
		filled: make(chan struct{}, 1),
		freed:  make(chan struct{}, 1),
	}
	r.lead.Store(r.mask)
	return r
}

// DeferWake lets slots gather: publishing one for which mayWait is true leaves a
// parked consumer parked. It is woken by any other slot, by a Claim that finds
// the ring full, and by Close, and must otherwise look of its own accord.
// mayWait runs in Publish, once for each slot. Call DeferWake before the ring is in use.
func (r *Ring[T]) DeferWake(mayWait func(*T) bool) { r.mayWait = mayWait }

// YieldFor names the slots that cost more to move to another core than the producer
// does. After publishing one the producer yields, so that the consumer takes it where
// it is cached. The ring then counts as full at two slots: a producer that ran further
// ahead would keep a core to itself, and every slot would move.
// large runs in Publish, once for each slot. Call YieldFor before the ring is in use.
func (r *Ring[T]) YieldFor(large func(*T) bool) { r.large = large }

// largeLead is the producer's lead after a large slot.
const largeLead = 1

// Claim returns the next free slot, as it was last released, and waits while
// the ring is full. It returns the same slot until Publish. It fails only if
// ctx ends during a wait.
func (r *Ring[T]) Claim(ctx context.Context) (*T, error) {
	tail := r.tail.Load()
	lead := r.lead.Load()
	for tail-r.seenHead > lead {
		r.seenHead = r.head.Load()
		if tail-r.seenHead <= lead {
			break
		}
		// Look again after raising the flag, or a release in between is missed.
		r.producerParked.Store(true)
		if tail-r.head.Load() <= lead {
			continue
		}
		wake(&r.consumerParked, r.filled) // which DeferWake may have put off
		select {
		case <-r.freed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return &r.slots[tail&r.mask], nil
}

// Publish hands the claimed slot to the consumer.
func (r *Ring[T]) Publish() {
	slot := &r.slots[r.tail.Load()&r.mask]
	deferred := r.mayWait != nil && r.mayWait(slot)
	large := r.large != nil && r.large(slot)
	r.tail.Add(1)
	if !deferred {
		wake(&r.consumerParked, r.filled)
	}
	if large {
		r.lead.Store(min(r.mask, largeLead))
		runtime.Gosched()
	} else if r.lead.Load() != r.mask {
		r.lead.Store(r.mask)
	}
}

// Close says that nothing more will be published.
func (r *Ring[T]) Close() {
	r.closed.Store(true)
	wake(&r.consumerParked, r.filled)
}

// Peek returns the oldest published slot, or nil if there is none.
func (r *Ring[T]) Peek() *T {
	head := r.head.Load()
	if head == r.seenTail {
		r.seenTail = r.tail.Load()
		if head == r.seenTail {
			return nil
		}
	}
	return &r.slots[head&r.mask]
}

// Release hands the slot that Peek returned back to the producer.
func (r *Ring[T]) Release() {
	r.head.Add(1)
	wake(&r.producerParked, r.freed)
}

// Ready returns a channel that yields once Peek or Drained is worth calling,
// and now and then when neither is. Call it anew for each wait.
func (r *Ring[T]) Ready() <-chan struct{} {
	r.consumerParked.Store(true)
	if r.Len() > 0 || r.closed.Load() {
		wake(&r.consumerParked, r.filled)
	}
	return r.filled
}

// Drained reports whether the ring is closed and empty.
func (r *Ring[T]) Drained() bool { return r.closed.Load() && r.Len() == 0 }

// Len returns how many slots are published and not released. Any goroutine
// may call it.
func (r *Ring[T]) Len() int {
	head := r.head.Load()
	return min(int(r.tail.Load()-head), len(r.slots))
}

// Fill returns Len as a share of what makes the producer wait. Any goroutine may call it.
func (r *Ring[T]) Fill() float64 { return min(1, float64(r.Len())/float64(r.lead.Load()+1)) }

func wake(parked *atomic.Bool, c chan struct{}) {
	if parked.Load() && parked.Swap(false) {
		select {
		case c <- struct{}{}:
		default:
		}
	}
}

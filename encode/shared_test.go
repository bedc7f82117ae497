package encode

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestASharedThingHasOneBorrowerAtATime(t *testing.T) {
	s := newShared(3, func() *atomic.Bool { return new(atomic.Bool) })
	var borrowers sync.WaitGroup
	for range 8 {
		borrowers.Go(func() {
			for range 500 {
				inUse := s.take()
				if inUse.Swap(true) {
					t.Error("it was lent twice")
				}
				s.nearby.Put(inUse) // a stale hint
				runtime.Gosched()
				inUse.Store(false)
				s.give(inUse)
			}
		})
	}
	borrowers.Wait()
	if len(s.free) != 3 {
		t.Errorf("%d of 3 are left", len(s.free))
	}
}

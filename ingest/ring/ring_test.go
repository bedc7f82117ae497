package ring

import (
	"context"
	"errors"
	"fmt"
	"testing"
)

// drain passes every slot to each until the ring is closed.
func drain[T any](r *Ring[T], each func(*T)) {
	for !r.Drained() {
		if slot := r.Peek(); slot != nil {
			each(slot)
			r.Release()
		} else {
			<-r.Ready()
		}
	}
}

func TestEverySlotArrivesOnceAndInOrder(t *testing.T) {
	const n = 50_000
	for _, size := range []int{1, 2, 3, 64} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			r := New[[]int](size)
			go func() {
				defer r.Close()
				for i := range n {
					slot, _ := r.Claim(context.Background())
					*slot = append((*slot)[:0], i, -i)
					r.Publish()
				}
			}()
			next := 0
			drain(r, func(slot *[]int) {
				if (*slot)[0] != next || (*slot)[1] != -next {
					t.Fatalf("slot %d holds %v", next, *slot)
				}
				next++
			})
			if next != n {
				t.Fatalf("got %d slots, want %d", next, n)
			}
		})
	}
}

func TestClaimWaitsOnlyWhileFull(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	r := New[int](2)
	for range 2 {
		if _, err := r.Claim(ctx); err != nil {
			t.Fatalf("with room: %v", err)
		}
		r.Publish()
	}
	if _, err := r.Claim(ctx); !errors.Is(err, context.Canceled) {
		t.Fatalf("when full: %v", err)
	}
	first := r.Peek()
	r.Release()
	if slot, err := r.Claim(ctx); err != nil || slot != first || r.Len() != 1 {
		t.Fatalf("after a release: %p, %v, length %d; want the slot %p", slot, err, r.Len(), first)
	}
}

func TestALargeSlotShortensTheRing(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	r := New[bool](4)
	r.YieldFor(func(large *bool) bool { return *large })
	fill := func(large bool) {
		for slot, err := r.Claim(ctx); err == nil; slot, err = r.Claim(ctx) {
			*slot = large
			r.Publish()
		}
	}
	fill(true)
	if r.Len() != 2 || r.Fill() != 1 {
		t.Fatalf("%d large slots fill it to %v, want 2 and 1", r.Len(), r.Fill())
	}
	r.Peek()
	r.Release()
	fill(false)
	if r.Len() != 4 || r.Fill() != 1 {
		t.Fatalf("%d slots fill it to %v after small ones, want 4 and 1", r.Len(), r.Fill())
	}
}

func BenchmarkHandOver(b *testing.B) {
	for _, size := range []int{4, 1024} {
		b.Run(fmt.Sprint("ring/", size), func(b *testing.B) {
			r := New[int](size)
			go func() {
				defer r.Close()
				for range b.N {
					slot, _ := r.Claim(context.Background())
					*slot = 1
					r.Publish()
				}
			}()
			sum := 0
			drain(r, func(slot *int) { sum += *slot })
			if sum != b.N {
				b.Fatalf("%d of %d arrived", sum, b.N)
			}
		})
		// Slots are reused, so channels need a second one to hand them back.
		b.Run(fmt.Sprint("channel/", size), func(b *testing.B) {
			filled := make(chan *int, size)
			free := make(chan *int, size)
			for range size {
				free <- new(int)
			}
			go func() {
				defer close(filled)
				for range b.N {
					slot := <-free
					*slot = 1
					filled <- slot
				}
			}()
			sum := 0
			for slot := range filled {
				sum += *slot
				free <- slot
			}
			if sum != b.N {
				b.Fatalf("%d of %d arrived", sum, b.N)
			}
		})
	}
}

func TestDeferredSlotsWakeNobodyUntilTheRingIsFull(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	r := New[bool](2)
	r.DeferWake(func(mayWait *bool) bool { return *mayWait })
	publish := func(mayWait bool) {
		if slot, err := r.Claim(ctx); err == nil {
			*slot = mayWait
			r.Publish()
		}
	}
	for _, c := range []struct {
		slots []bool
		woken bool
	}{
		{[]bool{true, true}, false},
		{[]bool{true, false}, true},
		{[]bool{true, true, true}, true},
	} {
		ready := r.Ready()
		for _, mayWait := range c.slots {
			publish(mayWait)
		}
		if woken := len(ready) > 0; woken != c.woken {
			t.Errorf("after %v, woken is %v", c.slots, woken)
		} else if woken {
			<-ready
		}
		for r.Peek() != nil {
			r.Release()
		}
	}
}

package encode

import (
	"slices"
	"sync"
)

// shared lends out a fixed number of things with large buffers. It prefers one that
// came back on the borrower's core: writing to memory that another core has cached
// can cost ten times as much.
type shared[T any] struct {
	available chan struct{} // holds a token for each free thing
	nearby    sync.Pool     // only hints: what it gives may be lent out

	mu   sync.Mutex // guards free
	free []*T
}

func newShared[T any](count int, build func() *T) *shared[T] {
	s := &shared[T]{available: make(chan struct{}, count)}
	for range count {
		s.free = append(s.free, build())
		s.available <- struct{}{}
	}
	return s
}

// take waits until something is free.
func (s *shared[T]) take() *T {
	<-s.available
	hint, _ := s.nearby.Get().(*T)
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.free, hint)
	if i < 0 {
		i = len(s.free) - 1
	}
	thing := s.free[i]
	s.free = slices.Delete(s.free, i, i+1)
	return thing
}

// give returns what take gave, or something in its place.
func (s *shared[T]) give(thing *T) {
	s.mu.Lock()
	s.free = append(s.free, thing)
	s.mu.Unlock()
	s.nearby.Put(thing)
	s.available <- struct{}{}
}

package panics

import (
	"time"

	"swarf/internal/backoff"
)

// Panics less than stableAfter apart are a series.
const stableAfter = time.Minute

// Series spaces out the restarts of something that keeps panicking. The zero value is empty.
type Series struct {
	count int
	last  time.Time
}

// Add counts a panic. After a quiet minute it is the first of a new series.
func (s *Series) Add(now time.Time) {
	if now.Sub(s.last) > stableAfter {
		s.count = 0
	}
	s.count++
	s.last = now
}

// Len returns the number of panics.
func (s *Series) Len() int { return s.count }

// Delay returns the pause before a restart, which is too short to end the series.
func (s *Series) Delay() time.Duration {
	return backoff.Policy{First: 100 * time.Millisecond, Max: stableAfter / 2}.Delay(s.count)
}

package panics

import (
	"testing"
	"time"
)

func TestASeriesOutlastsItsPausesAndEndsWithAQuietMinute(t *testing.T) {
	var s Series
	now := time.Unix(0, 0)
	if s.Delay() != 0 {
		t.Error("a first start has to wait")
	}
	for range 20 {
		now = now.Add(s.Delay())
		s.Add(now)
	}
	if s.Len() != 20 || s.Delay() < 15*time.Second {
		t.Errorf("%d panics, and a pause of %v", s.Len(), s.Delay())
	}
	s.Add(now.Add(stableAfter + 1))
	if s.Len() != 1 || s.Delay() > 100*time.Millisecond {
		t.Errorf("after a quiet minute: %d panics, and a pause of %v", s.Len(), s.Delay())
	}
}

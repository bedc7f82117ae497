package cli

import (
	"testing"
	"time"
)

func TestAStartingHeapGrowsFreelyUpToWhatIsExpected(t *testing.T) {
	room := heapRoom{expected: 1000, growth: leastGrowth}
	for cycle, step := range []struct {
		at   time.Duration
		live uint64
		want int
	}{
		{0, 0, mostStartingGrowth},
		{time.Second, 500, 100},
		{2 * time.Second, 800, 25},
		{3 * time.Second, 2000, leastStartingGrowth},
		{startingTime, 800, leastGrowth},
	} {
		if got := room.percent(step.at, step.live, uint64(cycle)); got != step.want {
			t.Errorf("%d bytes after %s may grow by %d %%, want %d", step.live, step.at, got, step.want)
		}
	}
}

func TestTheHeapsRoomFollowsHowOftenItIsCollected(t *testing.T) {
	room := heapRoom{growth: leastGrowth}
	var now time.Duration
	var cycles uint64
	after := func(length, collectEvery time.Duration) (percent int) {
		for end := now + length; now < end; now += time.Second {
			if now%collectEvery == 0 {
				cycles++
			}
			percent = room.percent(now, 1000, cycles)
		}
		return percent
	}
	if got := after(2*time.Minute, 2*time.Second); got != mostGrowth {
		t.Errorf("much garbage gives %d %%", got)
	}
	if got := after(10*time.Minute, 2*time.Minute); got != leastGrowth {
		t.Errorf("little garbage gives %d %%", got)
	}
}

package agent

import (
	"testing"

	"swarf/bench/sim"
	"swarf/bench/sim/internal/model"
)

func TestAskingForAPastStateChangesNoOther(t *testing.T) {
	load := &model.Item{ID: "load"}
	feed := &model.Item{ID: "feed"}
	b := newBuffer(3)
	for _, item := range []*model.Item{load, feed, load, feed} {
		b.add(item, sim.Observation{Item: item.ID})
	}
	for _, want := range []struct{ at, oldest uint64 }{{3, 2}, {2, 1}} {
		records := b.current(&filter{}, want.at)
		if len(records) != 2 || records[0].sequence != want.oldest || records[1].sequence != want.at {
			t.Errorf("the state at %d is not that of sequences %d and %d", want.at, want.oldest, want.at)
		}
	}
}

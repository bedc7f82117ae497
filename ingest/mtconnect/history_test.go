package mtconnect

import (
	"testing"

	"swarf/ingest"
)

func TestHistoryKnowsASequenceOfAnySize(t *testing.T) {
	for _, sequence := range []uint64{5000, 1 << 32, 1 << 42, 1<<63 + 7} {
		observed := func(sequence uint64, id string, time int64) *ingest.Observation {
			return &ingest.Observation{Sequence: sequence, Item: &ingest.Item{ID: id}, Time: time}
		}
		var h history
		h.record(observed(sequence, "x", 1e18))
		for o, want := range map[*ingest.Observation]comparison{
			observed(sequence, "x", 1e18):             matches,
			observed(sequence, "x", 1e18+1):           differs,
			observed(sequence, "y", 1e18):             differs,
			observed(sequence-historySize, "x", 1e18): unknown,
			observed(sequence+historySize, "x", 1e18): unknown,
		} {
			if got := h.compare(o); got != want {
				t.Errorf("after %d, %s at %d under %d compares as %d, want %d", sequence, o.Item.ID, o.Time, o.Sequence, got, want)
			}
		}
		if h.isUnread(sequence) || h.isUnread(sequence-historySize) || !h.isUnread(sequence+historySize) || !h.isUnread(sequence-1) {
			t.Errorf("after %d, the wrong sequences count as unread", sequence)
		}
	}
}

func TestHistoryTakesNothingForReadAfterAJump(t *testing.T) {
	for _, jump := range []uint64{1 << 20, 1 << 41, 3 << 40, 1 << 42, 1 << 62} {
		var h history
		item := &ingest.Item{ID: "x"}
		for sequence := range uint64(historySize) {
			h.record(&ingest.Observation{Sequence: 1 + sequence, Item: item})
		}
		if !h.isUnread(jump + 5) {
			t.Errorf("%d counts as read before the jump", jump+5)
		}
		h.record(&ingest.Observation{Sequence: jump + 6, Item: item})
		if !h.isUnread(jump+5) || h.isUnread(jump+6) || h.isUnread(5) {
			t.Errorf("after a jump by %d, the wrong sequences count as unread", jump)
		}
	}
}

package plant

import (
	"bytes"
	"slices"

	"swarf/ingest"
	"swarf/pipeline"
)

// Events returns the events of a batch that a view is to show. It does not
// change the batch, and copies nothing of an ordinary one.
//
// The rows of a condition or data set are made for a consumer who replays them,
// so one state may take several: a long set comes in parts, and after a gap some
// remove what has gone before others give what is there. The machine never had
// the states between those rows, so they become one row.
func Events(b *pipeline.Batch) []pipeline.Event {
	if !b.Snapshot && slices.ContainsFunc(b.Gaps, isLostAfterReading) {
		// These rows say again what the spool or the broker has lost, and the view has not.
		return slices.DeleteFunc(slices.Clone(b.Events), func(e pipeline.Event) bool { return isReplayed(&e) })
	}
	events := joinParts(b.Events)
	if b.Snapshot {
		return keepLast(events)
	}
	return events
}

// isLostAfterReading reports whether a gap is for rows that were lost after they had been read.
func isLostAfterReading(gap ingest.Gap) bool {
	return gap.Cause == ingest.SpoolDamaged || gap.Cause == ingest.BrokerLost
}

// isReplayed reports whether a row changes a condition or a data set.
func isReplayed(e *pipeline.Event) bool { return e.Kind == pipeline.KindCondition || isOfSet(e) }

func isOfSet(e *pipeline.Event) bool {
	return (e.Kind == pipeline.KindEvent || e.Kind == pipeline.KindMessage) && e.Item.IsDataSet()
}

// joinParts makes one JSON object of the parts of each data set.
func joinParts(events []pipeline.Event) []pipeline.Event {
	var joined []pipeline.Event
	copied := 0 // so many of the events are in joined
	for first := 0; first < len(events); {
		end := first + 1
		for end < len(events) && continues(&events[end-1], &events[end]) {
			end++
		}
		if end > first+1 {
			joined = append(joined, events[copied:first]...)
			joined = append(joined, join(events[first:end]))
			copied = end
		}
		first = end
	}
	if joined == nil {
		return events
	}
	return append(joined, events[copied:]...)
}

// continues reports whether a row holds further entries of the one before.
func continues(before, e *pipeline.Event) bool {
	return e.Item == before.Item && e.Sequence == before.Sequence && e.Time == before.Time &&
		e.Detail == nil && hasEntries(before) && hasEntries(e)
}

func hasEntries(e *pipeline.Event) bool {
	return isOfSet(e) && bytes.HasPrefix(e.Text, []byte(`{"`)) && bytes.HasSuffix(e.Text, []byte("}"))
}

func join(parts []pipeline.Event) pipeline.Event {
	whole := parts[0]
	whole.Text = slices.Clone(whole.Text)
	for _, part := range parts[1:] {
		whole.Text[len(whole.Text)-1] = ','
		whole.Text = append(whole.Text, part.Text[1:]...)
	}
	return whole
}

// keepLast leaves each condition and data set of a snapshot its last row, which
// has the whole state, with the latest time of them all. Its Cleared is not whole.
func keepLast(events []pipeline.Event) []pipeline.Event {
	if !repeatsAnItem(events) {
		return events
	}
	kept := make([]pipeline.Event, 0, len(events))
	places := map[*ingest.Item]int{}
	for _, e := range events {
		place, seen := places[e.Item]
		switch {
		case !isReplayed(&e):
			kept = append(kept, e)
		case seen:
			e.Time = max(e.Time, kept[place].Time)
			kept[place] = e
		default:
			places[e.Item] = len(kept)
			kept = append(kept, e)
		}
	}
	return kept
}

// repeatsAnItem reports whether a condition or a data set has several rows.
func repeatsAnItem(events []pipeline.Event) bool {
	seen := map[*ingest.Item]bool{}
	for i := range events {
		if e := &events[i]; isReplayed(e) {
			if seen[e.Item] {
				return true
			}
			seen[e.Item] = true
		}
	}
	return false
}

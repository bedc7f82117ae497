package agent

import (
	"maps"
	"slices"

	"swarf/bench/sim"
	"swarf/bench/sim/internal/model"
)

// record is an observation in the buffer. It never changes.
type record struct {
	sim.Observation
	item     *model.Item // nil once the model has lost it
	sequence uint64
}

// buffer is the ring of the latest observations.
type buffer struct {
	size        int
	ring        []*record // grows to size
	first, next uint64
	expired     state // of all that left the ring
	latest      state
}

func newBuffer(size int) *buffer {
	return &buffer{size: size, first: 1, next: 1, expired: state{}, latest: state{}}
}

func (b *buffer) at(sequence uint64) *record { return b.ring[(sequence-1)%uint64(b.size)] }

func (b *buffer) add(item *model.Item, o sim.Observation) {
	r := &record{Observation: o, item: item, sequence: b.next}
	if len(b.ring) < b.size {
		b.ring = append(b.ring, r)
	} else {
		b.expired.apply(b.at(b.first))
		b.ring[(b.first-1)%uint64(b.size)] = r
		b.first++
	}
	b.latest.apply(r)
	b.next++
}

// read returns up to count records that a filter selects in [from, end),
// and the sequence to go on from.
func (b *buffer) read(f *filter, from, end uint64, count int) ([]*record, uint64) {
	records := make([]*record, 0, min(uint64(count), end-min(from, end)))
	for ; from < end && len(records) < count; from++ {
		if r := b.at(from); f.selects(r.item) {
			records = append(records, r)
		}
	}
	return records, from
}

// current returns the selected state just after a sequence.
func (b *buffer) current(f *filter, sequence uint64) []*record {
	s := b.latest
	if sequence != b.next-1 {
		s = b.expired.clone()
		for i := b.first; i <= sequence; i++ {
			s.apply(b.at(i))
		}
	}
	var records []*record
	for _, held := range s {
		for _, r := range held {
			if f.selects(r.item) {
				records = append(records, r)
			}
		}
	}
	slices.SortFunc(records, func(x, y *record) int { return int(x.sequence - y.sequence) })
	return records
}

// remodel makes every record refer to the items of a new model.
func (b *buffer) remodel(m *model.Model) {
	lists := slices.Concat([][]*record{b.ring}, slices.Collect(maps.Values(b.expired)), slices.Collect(maps.Values(b.latest)))
	for _, list := range lists {
		for i, r := range list {
			list[i] = &record{Observation: r.Observation, item: m.ByID[r.Item], sequence: r.sequence}
		}
	}
}

// state holds, by item id, what a current request reports: one record, or for
// a condition each that is active.
type state map[string][]*record

func (s state) clone() state {
	cloned := make(state, len(s))
	for id, held := range s {
		cloned[id] = slices.Clone(held)
	}
	return cloned
}

func (s state) apply(r *record) {
	if r.item == nil {
		return
	}
	switch held := s[r.Item]; r.item.Shape {
	case model.Condition:
		s[r.Item] = applyCondition(held, r)
	case model.DataSet, model.Table:
		s[r.Item] = []*record{mergeEntries(held, r)}
	default:
		if len(held) == 1 {
			held[0] = r
		} else {
			s[r.Item] = []*record{r}
		}
	}
}

func (r *record) active() bool { return r.Level == "WARNING" || r.Level == "FAULT" }

func applyCondition(held []*record, r *record) []*record {
	if !r.active() && (r.NativeCode == "" || r.Level == sim.Unavailable) {
		return []*record{r}
	}
	others := slices.DeleteFunc(slices.Clone(held), func(h *record) bool { return !h.active() || h.NativeCode == r.NativeCode })
	if r.active() {
		return append(others, r)
	}
	if len(others) > 0 {
		return others
	}
	normal := *r
	normal.NativeCode = ""
	return []*record{&normal}
}

func mergeEntries(held []*record, r *record) *record {
	merged := *r
	merged.Entries = nil
	if len(held) > 0 && r.Reset == "" && r.Value != sim.Unavailable {
		merged.Entries = slices.Clone(held[0].Entries)
	}
	for _, e := range r.Entries {
		merged.Entries = slices.DeleteFunc(merged.Entries, func(old sim.Entry) bool { return old.Key == e.Key })
		if !e.Removed {
			merged.Entries = append(merged.Entries, e)
		}
	}
	return &merged
}

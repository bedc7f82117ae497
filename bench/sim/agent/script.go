package agent

import (
	"slices"

	"swarf/bench/sim"
)

// script is observations that are known beforehand, with their XML already written.
// Writing a single value takes longer than a fast client needs to read it, so without
// one that client is never at full speed. Its observations enter the buffer only when
// a request needs them there, and no answer shows the difference.
type script struct {
	observation func(i int64) sim.Observation
	first       uint64 // the sequence of observation 0
	head        uint64 // the sequences before it are played
	format      format
	parts       map[uint64]part // by their first sequence
}

// part is the content of one document's Streams element.
type part struct {
	streams []byte
	next    uint64
}

// Rehearse tells the agent its next observations, which need a Time each. It writes
// that many of them ahead, for a client that asks for all items in XML, count at a
// time. Play then takes the place of Add, and the agent must not be given a new
// model or be restarted.
func (a *Agent) Rehearse(observation func(i int64) sim.Observation, ahead int64, count int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	s := &script{observation: observation, first: a.buffer.next, head: a.buffer.next, parts: map[uint64]part{}}
	a.script = s
	if a.isDotNET() || a.config.LeaveOut > 0 { // their defects depend on the records
		return
	}
	s.format = format{schema: a.config.Version}
	made := make([]record, count)
	var records []*record
	var text []byte
	for from := int64(0); from < ahead; from += int64(count) {
		records = records[:0]
		for i := range min(int64(count), ahead-from) {
			o := observation(from + i)
			item := a.item(o.Item)
			made[i] = record{Observation: complete(item, o), item: item, sequence: s.first + uint64(from+i)}
			records = append(records, &made[i])
		}
		text = s.format.appendXMLStreams(text[:0], s.format.inOrder(records))
		first := s.first + uint64(from)
		s.parts[first] = part{slices.Clone(text), first + uint64(len(records))}
	}
}

// Play is Add for the observations of Rehearse, up to but not with that one.
func (a *Agent) Play(to int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.script.head = max(a.script.head, a.script.first+uint64(to))
	a.changed.raise()
}

// bounds returns the oldest and the next sequence, counting all that is played.
func (a *Agent) bounds() (first, next uint64) {
	if a.script == nil {
		return a.buffer.first, a.buffer.next
	}
	next = a.script.head
	return next - min(next-1, uint64(a.buffer.size)), next
}

// catchUp puts all that is played into the buffer.
func (a *Agent) catchUp() {
	for s := a.script; s != nil && a.buffer.next < s.head; {
		o := s.observation(int64(a.buffer.next - s.first))
		a.add(a.item(o.Item), o)
	}
}

// written returns the part that holds just what buffer.read would, if there is one.
func (s *script) written(q *request, from, end uint64, count int) (part, bool) {
	if s == nil || q.format != s.format || q.filter.device != "" || len(q.filter.tests) > 0 {
		return part{}, false
	}
	p, ok := s.parts[from]
	return p, ok && p.next == min(end, from+uint64(count))
}

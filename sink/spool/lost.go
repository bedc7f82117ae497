package spool

import (
	"bytes"
	"cmp"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"time"

	"swarf/internal/durable"
	"swarf/sink/internal/crc"
	"swarf/sink/internal/history"
)

// Messages can turn out to be lost when their segments are long gone. To put
// bounds to the gap, the Reader keeps a history of where the sources stood.
// Without its file a gap is only wider, so a failure to read or write it is no error.

const (
	positionsName  = "positions"
	maxMilestones  = 24
	milestonePause = time.Second
	// overshoot is how much later than lost commits their gap ends. A position
	// says up to when a source is whole, and its last rows may lie beyond that.
	overshoot = 5 * time.Second
	// positionsPause spares a fast spool a sync for each segment.
	positionsPause = 5 * time.Second
)

func (r *Reader) loadMilestones() {
	content, _ := os.ReadFile(filepath.Join(r.spool.dir, positionsName))
	f, err := parseFrame(content, 0)
	var stored []milestone
	if err != nil || json.Unmarshal(f.body, &stored) != nil {
		return
	}
	for _, m := range stored {
		r.milestones = append(r.milestones, m.pack())
	}
}

// addMilestone notes where the sources stand at Offset.
func (r *Reader) addMilestone() {
	var last packedMilestone
	if n := len(r.milestones); n > 0 {
		last = r.milestones[n-1]
		if last.offset >= r.next {
			return
		}
	}
	r.milestoneAdded = time.Now()
	m := packedMilestone{offset: r.next, sources: slices.Grow([]byte(nil), len(last.sources))}
	for name, src := range r.passed {
		m.add(name, src.standing())
	}
	r.milestones = history.Append(r.milestones, m, maxMilestones, func(m packedMilestone) int64 { return m.offset })
}

// saveMilestones follows the deletion of a segment.
func (r *Reader) saveMilestones() {
	if !r.dropForgotten() && time.Since(r.milestonesSaved) < positionsPause {
		return
	}
	r.milestonesSaved = time.Now()
	content := appendMilestones(make([]byte, headerSize), r.milestones)
	body := content[headerSize:]
	putHeader(content, kindPositions, 0, len(body), crc.Update(0, body))
	_ = durable.WriteFile(filepath.Join(r.spool.dir, positionsName), content)
}

// dropForgotten reports whether the milestones have named a source that is gone.
func (r *Reader) dropForgotten() (dropped bool) {
	r.spool.mu.Lock()
	defer r.spool.mu.Unlock()
	for i, m := range r.milestones {
		var gone []string
		for name := range m.all() {
			if r.spool.sources[string(name)] == nil {
				gone = append(gone, string(name))
			}
		}
		if len(gone) == 0 {
			continue
		}
		whole := m.unpack()
		for _, name := range gone {
			delete(whole.Sources, name)
			delete(r.passed, name)
		}
		r.milestones[i] = whole.pack()
		dropped = true
	}
	return dropped
}

// ReportLost says that a broker has lost messages with IDs from one up to Oldest.
// Each source for which affects is true finds that in Damaged, also after a
// restart once there has been a Save.
func (r *Reader) ReportLost(from int64, affects func(source string, born int64) bool) error {
	oldest := r.Oldest()
	ends, err := r.standingsSoonAfter(oldest)
	if err == nil {
		r.report(span{from, oldest}, true, ends, affects)
	}
	return err
}

// standingsSoonAfter returns where the sources stood, overshoot after the first commit from an offset on.
func (r *Reader) standingsSoonAfter(offset int64) (map[string]standing, error) {
	s := r.spool
	passed := sources{}
	var first int64
	for done := false; !done; {
		s.mu.Lock()
		segment := s.segmentAt(offset)
		s.mu.Unlock()
		done = offset >= segment.end
		err := scan(s.dir, segment, offset, func(f frame, rec *record) bool {
			if f.kind != kindReady {
				passed.pass(rec)
			}
			first = cmp.Or(first, rec.time)
			done = rec.time > first+int64(overshoot)
			return !done
		})
		if err != nil {
			return nil, err
		}
		offset = segment.end
	}
	found := make(map[string]standing, len(passed))
	for name, src := range passed {
		found[name] = src.standing()
	}
	return found, nil
}

// report adds the losses of a span. ends has bounds for them that are better than the milestones'.
func (r *Reader) report(lost span, byBroker bool, ends map[string]standing, affects func(source string, born int64) bool) {
	var milestones []milestone
	for _, m := range r.milestones {
		milestones = append(milestones, m.unpack())
	}
	s := r.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, src := range s.sources {
		if src.number == 0 || src.firstOffset >= lost.end || !affects(name, src.firstOffset) {
			continue
		}
		before, after := around(milestones, lost, name, src)
		if before.Number == after.Number {
			continue
		}
		if end, known := ends[name]; known && end.Born == src.firstOffset {
			after = end
		}
		// The number only has to be above all that are reported, or about to be.
		found := loss{Source: name, Number: src.reported + 1, Before: before.Position, After: after.Position, Broker: byBroker}
		for _, l := range s.losses {
			if l.Source == name {
				found.Number = max(found.Number, l.Number+1)
			}
		}
		same := func(l loss) bool {
			return l.Source == name && l.Broker == byBroker && bytes.Equal(l.Before, found.Before) && bytes.Equal(l.After, found.After)
		}
		if !slices.ContainsFunc(s.losses, func(l loss) bool { return same(l) && l.Number > src.reported }) {
			s.setLosses(append(s.losses, found))
		}
	}
}

// around returns where a source is last known to have stood before a span, and first after it.
func around(milestones []milestone, lost span, name string, src *source) (before, after standing) {
	for _, m := range milestones {
		stood, known := m.Sources[name]
		switch {
		case !known || stood.Born != src.firstOffset:
		case m.Offset <= lost.base:
			before = stood
		case m.Offset >= lost.end:
			return before, stood
		}
	}
	return before, standing{src.firstOffset, src.number, bytes.Clone(src.position)}
}

package mtconnect

import (
	"bytes"
	"hash/maphash"
	"math"
	"slices"

	"swarf/ingest"
)

const (
	// historySize is how many of the latest sequences are remembered.
	historySize = 1024
	// epochSize is how many sequences a slot's lap can tell apart.
	epochSize = historySize << 32
)

// history remembers what was read under the latest sequences. It tells a repeat
// from an observation that comes late, and from another under the same sequence.
type history struct {
	floor uint64             // the sequences before it are read, or were never wanted
	last  uint64             // the highest that was read
	slots *[historySize]slot // nil until the first is read
	seed  maphash.Seed       // likewise

	hashed [32]hashedItem // the latest, by Item.Index modulo their number
}

type hashedItem struct {
	item *ingest.Item
	hash uint32
}

// slot is a fingerprint in 12 bytes without a pointer, as each source has a thousand.
// Its hashes matter only when an agent gives a sequence out again.
type slot struct {
	lap  uint32 // the low bits of its sequence over historySize
	item uint32 // by hashItem; 0 if several observations had the sequence
	time uint32 // by hashTime; 0 only in an empty slot
}

// unreadTime is what hashTime gives for a time that could not be read.
const unreadTime = 1

// hashItem tells any two ids apart but for a chance of one in two billion.
func (h *history) hashItem(it *ingest.Item) uint32 {
	known := &h.hashed[uint(it.Index)%uint(len(h.hashed))]
	if known.item != it {
		*known = hashedItem{it, uint32(maphash.String(h.seed, it.ID)) | 1}
	}
	return known.hash
}

// hashTime does the same for times.
func hashTime(time int64) uint32 {
	const goldenRatio = 0x9e3779b97f4a7c15
	return uint32(uint64(time)*goldenRatio>>32) | unreadTime
}

// fingerprint is enough of an observation to know it again.
type fingerprint struct {
	sequence uint64
	time     int64 // 0 if it could not be read
	item     *ingest.Item
}

func fingerprintOf(o *ingest.Observation) fingerprint {
	if hasInvalid(o) {
		return fingerprint{o.Sequence, 0, o.Item}
	}
	return fingerprint{o.Sequence, o.Time, o.Item}
}

// hasInvalid reports whether an observation's time may be that of its arrival.
func hasInvalid(o *ingest.Observation) bool { return o.Detail != nil && len(o.Detail.Invalid) > 0 }

// lookUp returns the slot that a sequence belongs in, and the sequence that it holds or 0.
func (h *history) lookUp(sequence uint64) (slot, uint64) {
	if h.slots == nil {
		return slot{}, 0
	}
	s := h.slots[sequence%historySize]
	if s.time == 0 {
		return s, 0
	}
	lapsAgo := uint32(h.last/historySize) - s.lap
	return s, (h.last/historySize-uint64(lapsAgo))*historySize + sequence%historySize
}

func (h *history) record(o *ingest.Observation) {
	if h.slots == nil {
		h.slots = new([historySize]slot)
		h.seed = maphash.MakeSeed()
	}
	if o.Sequence > h.last && o.Sequence-h.last >= epochSize/2 { // old slots would pass for new ones
		clear(h.slots[:])
		h.floor = max(h.floor, h.last+1)
	}
	read := slot{uint32(o.Sequence / historySize), h.hashItem(o.Item), hashTime(fingerprintOf(o).time)}
	if o.Sequence > h.last { // so its slot holds an earlier one
		h.last = o.Sequence
	} else if old, held := h.lookUp(o.Sequence); held > o.Sequence {
		return
	} else if held == o.Sequence && old.item != read.item {
		read.item = 0
	}
	h.slots[o.Sequence%historySize] = read
}

// isUnread reports whether a sequence is known to have given no row.
func (h *history) isUnread(sequence uint64) bool {
	_, held := h.lookUp(sequence)
	return sequence >= h.floor && held < sequence
}

// comparison is how an observation relates to the one read under its sequence.
type comparison uint8

const (
	unknown comparison = iota
	matches
	differs
)

func (h *history) compare(o *ingest.Observation) comparison {
	read, held := h.lookUp(o.Sequence)
	time := hashTime(fingerprintOf(o).time)
	switch {
	case held != o.Sequence || read.item == 0:
		return unknown
	case read.item == h.hashItem(o.Item) && (read.time == time || read.time == unreadTime || time == unreadTime):
		return matches
	}
	return differs
}

// compareAll tells whether observations are of the buffer that we have read.
func (h *history) compareAll(observations []ingest.Observation) comparison {
	result := unknown
	for i := range observations {
		result = max(result, h.compare(&observations[i]))
	}
	return result
}

// sameObservation reports whether a document lists one observation twice.
func sameObservation(a, b *ingest.Observation) bool {
	sameBits := func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }
	return fingerprintOf(a) == fingerprintOf(b) && bytes.Equal(a.Text, b.Text) &&
		slices.EqualFunc(a.Values, b.Values, sameBits) && alarmOf(a) == alarmOf(b)
}

// alarm is what tells a condition's observations apart, beside their text.
type alarm struct {
	level    ingest.Level
	code, id string
}

func alarmOf(o *ingest.Observation) alarm {
	if o.Detail == nil {
		return alarm{}
	}
	return alarm{o.Detail.Level, o.Detail.NativeCode, o.Detail.ConditionID}
}

// isAlarm reports whether an observation is a warning or a fault.
func isAlarm(o ingest.Observation) bool {
	level := alarmOf(&o).level
	return level == ingest.Warning || level == ingest.Fault
}

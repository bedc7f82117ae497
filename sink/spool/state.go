package spool

import "bytes"

// Op is what a Change does to its key.
type Op byte

// The edits of a source's state.
const (
	Set    Op = iota // replace the value
	Append           // add to the end of the value
	Delete           // remove the key
)

// Change edits a source's key-value state, which outlives the messages.
type Change struct {
	Op    Op
	Key   string
	Value []byte
}

// Restored is what a source's commits add up to. It belongs to the caller.
type Restored struct {
	Position []byte // nil if the source has never committed one
	State    map[string][]byte
	// Unsound says that State lacks the changes of a damaged commit. The
	// source's next commit clears it, and so should put the state right.
	Unsound bool
	// Paused says that the spool was full when it was last closed, and that the
	// source has not committed since. That is why it has missed what it has.
	Paused bool
	// Offset is about where in the log the source last committed.
	Offset int64
}

// Restore returns the position and state after a source's last commit.
func (s *Spool) Restore(name string) Restored {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := Restored{State: map[string][]byte{}}
	if src := s.sources[name]; src != nil && !src.forgotten {
		r.Position = append([]byte(nil), src.position...)
		r.Unsound = src.unsound
		r.Paused = src.paused
		r.Offset = src.synced
		for key, value := range src.wholeState() {
			r.State[key] = bytes.Clone(value)
		}
	}
	return r
}

// source is the sum of one source's commits. It owns its slices.
type source struct {
	label
	state       map[string][]byte
	packed      []byte // the rest of the state, or nil: see packed.go
	packAt      uint64 // the number of the first commit after which it may be packed again
	stateBytes  int64  // of state in a snapshot, at most
	paused      bool   // as in Restored
	forgottenAt int64  // the log offset of the frame that made it a tombstone

	usualChanges int // in a commit: an average over about eight
}

type sources map[string]*source

func (all sources) get(name string) *source {
	src := all[name]
	if src == nil {
		src = &source{state: map[string][]byte{}}
		all[name] = src
	}
	return src
}

// pass notes the label of r's source.
func (all sources) pass(r *record) {
	src := all[string(r.source)] // unlike get, this makes no string
	if src == nil {
		src = all.get(string(r.source))
	}
	src.moveTo(r.label)
}

// labels returns a copy without the states.
func (all sources) labels() sources {
	copied := sources{}
	for name, src := range all {
		copied.get(name).moveTo(src.label)
	}
	return copied
}

func (src *source) moveTo(l label) {
	l.position = append(src.position[:0], l.position...)
	src.label = l
}

// apply makes a change to a key that is not packed.
func (src *source) apply(op Op, key string, value []byte) {
	old, known := src.state[key]
	if known {
		src.stateBytes -= entryBytes(key, old)
	}
	switch op {
	case Set:
		value = overwrite(old, value)
	case Append:
		value = append(old, value...)
	default:
		delete(src.state, key)
		return
	}
	src.state[key] = value
	src.stateBytes += entryBytes(key, value)
}

// overwrite returns a copy of value, in the storage of old if that is large enough. A small
// one gets no room to grow, as a plant has very many and they soon reach their size.
func overwrite(old, value []byte) []byte {
	const small = 8 << 10
	if cap(old) < len(value) && len(value) <= small {
		return bytes.Clone(value)
	}
	return append(old[:0], value...)
}

func (src *source) clearState() {
	src.state = map[string][]byte{}
	src.packed = nil
	src.stateBytes = 0
}

// entryBytes returns the most that a key and its value take in a snapshot.
func entryBytes[T string | []byte](key T, value []byte) int64 {
	const operationAndLengths = 11
	return operationAndLengths + int64(len(key)+len(value))
}

// snapshotBytes returns the most that one snapshot of each source takes.
func (all sources) snapshotBytes() (n int64) {
	for name, src := range all {
		n += snapshotOverhead + int64(len(name)) + src.stateBytes
	}
	return n
}

// preceding returns the number and position at which r's source must stand
// when a frame of kind k comes, if no commit was lost.
func (r *record) preceding(k kind) (number uint64, position []byte) {
	if k == kindCommit {
		return r.number - 1, r.previous
	}
	return r.number, r.position
}

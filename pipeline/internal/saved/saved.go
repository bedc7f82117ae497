// Package saved holds state that outlives a restart.
//
// Each piece of state is the value of a Cell. The only way to a pointer to it
// is Edit, which also queues the cell for the next Save, so a change cannot be
// left out of a commit. A pointer from Edit is for one call and is never kept.
//
// Open gives the same cell for the same key, whether it is in memory already
// or has to be decoded. A change of model and a restart thus take one path.
package saved

import (
	"iter"
	"strings"

	"swarf/pipeline/internal/record"
)

// Version is the first byte of every stored value. The Code methods of the
// states are the format: a change to one needs a new version and an upgrade.
const Version = 2

// Prefix starts the name of every key. Others may share the store.
const Prefix = "pipeline\x00"

// Key names a cell. Item is empty for a device's cell, and Part for most.
type Key struct{ Kind, Device, Item, Part string }

// Name returns the key as it is stored.
func (k Key) Name() string { return string(k.appendName(make([]byte, 0, usualName))) }

// usualName is the room for a name on the stack, so that a lookup allocates nothing.
const usualName = 128

func (k Key) appendName(name []byte) []byte {
	name = append(name, Prefix...)
	name = append(name, k.Kind...)
	name = append(append(name, 0), k.Device...)
	if k.Item != "" {
		name = append(append(name, 0), k.Item...)
	}
	if k.Part != "" {
		name = append(append(name, 0), k.Part...)
	}
	return name
}

// ParseKey is the inverse of Name. It reports false for a key of others.
func ParseKey(name string) (k Key, ours bool) {
	rest, ours := strings.CutPrefix(name, Prefix)
	k.Kind, rest, _ = strings.Cut(rest, "\x00")
	k.Device, rest, _ = strings.Cut(rest, "\x00")
	k.Item, k.Part, _ = strings.Cut(rest, "\x00")
	return k, ours
}

// State is what a cell can hold.
type State interface {
	Code(*record.Coder)
}

// journaled is a State that has a Journal.
type journaled interface {
	// CodeChanges writes what the stored value lacks. It reports false if the
	// value must be written whole.
	CodeChanges(*record.Coder) bool
}

// Cell holds one piece of state.
type Cell[T any] struct {
	entry
	value T
}

// entry is the part of a cell that does not depend on its type.
type entry struct {
	store *Store // nil once it is deleted
	name  string
	cell  cell   // that it is part of
	next  *entry // in the queue for the next Save: itself if it is the last, and nil outside
}

func (e *entry) deleted() bool { return e.store == nil }

// queue has the next Save store a cell that is not queued yet.
func (e *entry) queue() {
	s := e.store
	switch {
	case s == nil:
		return
	case s.firstEdited == nil:
		s.firstEdited = e
	default:
		s.lastEdited.next = e
	}
	s.lastEdited = e
	e.next = e
}

// dequeue returns the cell that was edited first, or nil.
func (s *Store) dequeue() *entry {
	e := s.firstEdited
	if e == nil {
		return nil
	}
	s.firstEdited = e.next
	if e.next == e {
		s.firstEdited = nil
	}
	e.next = nil
	return e
}

// cell is a Cell of any type.
type cell interface{ state() State }

// state cannot fail, as Open takes only such types.
func (c *Cell[T]) state() State { return any(&c.value).(State) }

// Get returns a copy of the value. What that refers to is for reading only.
func (c *Cell[T]) Get() T { return c.value }

// Edit returns the value for changing.
func (c *Cell[T]) Edit() *T {
	if c.next == nil {
		c.queue()
	}
	return &c.value
}

// Store is the cells of one source.
type Store struct {
	encoded map[string][]byte // by name: what has not been opened
	cells   index
	damaged func(Key, error)

	// For the next Save, in this order.
	replaced                []replacement
	deleted                 []string
	firstEdited, lastEdited *entry

	coder record.Coder // for Save; one on the stack would escape, once for each cell
}

type replacement struct {
	name  string
	value []byte
}

// NewStore moves the keys that start with Prefix out of stored. It calls
// damaged for each value that later turns out to be unreadable.
func NewStore(stored map[string][]byte, damaged func(Key, error)) *Store {
	s := &Store{encoded: map[string][]byte{}, damaged: damaged}
	for name, value := range stored {
		if strings.HasPrefix(name, Prefix) {
			s.encoded[name] = value
			delete(stored, name)
		}
	}
	return s
}

// Open returns the cell of a key. It holds initial if nothing readable is stored.
func Open[T any, P interface {
	*T
	State
}](s *Store, key Key, initial T) *Cell[T] {
	name := key.appendName(make([]byte, 0, usualName))
	if e := s.cells.get(name); e != nil {
		return e.cell.(*Cell[T])
	}
	cell := &Cell[T]{value: initial}
	cell.entry = entry{store: s, name: string(name), cell: cell}
	s.cells.add(&cell.entry)

	value, ok := s.encoded[cell.name]
	if !ok {
		return cell
	}
	delete(s.encoded, cell.name)
	c := record.Reader(value)
	codeVersion(&c)
	P(&cell.value).Code(&c)
	if err := c.Err(); err != nil {
		*cell.Edit() = initial
		s.damaged(key, err)
	}
	return cell
}

func codeVersion(c *record.Coder) {
	version := uint64(Version)
	c.Uint(&version)
	c.Require(version == Version)
}

// Has reports whether a key is open or stored.
func (s *Store) Has(key Key) bool {
	name := key.appendName(make([]byte, 0, usualName))
	return s.cells.get(name) != nil || s.encoded[string(name)] != nil
}

// Unopened yields the stored values that no cell holds yet, in no order.
func (s *Store) Unopened() iter.Seq2[Key, []byte] {
	return func(yield func(Key, []byte) bool) {
		for name, value := range s.encoded {
			key, _ := ParseKey(name)
			if !yield(key, value) {
				return
			}
		}
	}
}

// Replace stores what write gives under a key that is not open, as an upgrade does.
func (s *Store) Replace(key Key, write func(*record.Coder)) {
	c := record.Writer(nil)
	codeVersion(&c)
	write(&c)
	s.encoded[key.Name()] = c.Bytes()
	s.replaced = append(s.replaced, replacement{key.Name(), c.Bytes()})
}

// Delete removes the cell of a key, if it is open. Later edits of it are lost.
func (s *Store) Delete(key Key) {
	if e := s.cells.get(key.appendName(make([]byte, 0, usualName))); e != nil {
		s.deleteCell(e)
	}
}

func (s *Store) deleteCell(e *entry) {
	s.cells.remove(e)
	s.deleted = append(s.deleted, e.name)
}

// DeleteFunc removes every key that matches, open or not.
func (s *Store) DeleteFunc(match func(Key) bool) {
	for e := range s.cells.all() {
		if key, _ := ParseKey(e.name); match(key) {
			s.deleteCell(e)
		}
	}
	for name := range s.encoded {
		if key, _ := ParseKey(name); match(key) {
			s.deleted = append(s.deleted, name)
			delete(s.encoded, name)
		}
	}
}

// Save yields the changes since the last call. A nil value deletes its key. A
// value holds only during the call that yields it.
func (s *Store) Save(yield func(name string, value []byte, appending bool)) {
	for _, r := range s.replaced {
		yield(r.name, r.value, false)
	}
	for _, name := range s.deleted {
		yield(name, nil, false)
	}
	for e := s.dequeue(); e != nil; e = s.dequeue() {
		if e.deleted() {
			continue
		}
		appending := s.encode(e.cell.state())
		if value := s.coder.Bytes(); len(value) > 0 {
			yield(e.name, value, appending)
		}
	}
	s.replaced = nil
	s.deleted = nil
	s.cells.settle()
}

// encode writes a state, or only its latest changes, to s.coder.
func (s *Store) encode(state State) (appending bool) {
	c := &s.coder
	*c = record.Writer(c.Bytes()[:0])
	j, ok := state.(journaled)
	appending = ok && j.CodeChanges(c)
	if !appending {
		codeVersion(c)
		state.Code(c)
	}
	return appending
}

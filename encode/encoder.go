package encode

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	"swarf/encode/internal/ipc"
	"swarf/pipeline"
)

// Message is one complete Arrow IPC stream of under 1 MB.
type Message struct {
	Table, Key string
	Value      []byte
}

// Codec holds the schemas and compressors that all encoders share, so that
// their memory grows with the cores and not with the sources.
type Codec struct {
	compression ipc.Codec
	maxValues   int // bytes in a message
	maxText     int // bytes of a row's text
	maxLabel    int // bytes of a name or code
	maxSamples  int // of one block in a message
	schemas     map[string]*ipc.Schema
	writers     *shared[ipc.Writer]
	spares      *shared[ipc.Table]    // empty samples tables, to fill while full ones are compressed; nil if that gains nothing
	released    sync.Pool             // of *Message, with its storage
	idle        map[string]*sync.Pool // of *ipc.Table, by name: empty ones, for tables that have few rows or seldom any
}

// extraSpares let three usual frames become tables without a wait. A stream that waits
// may wake on another core than the one that has cached its frame.
const extraSpares = 12

// NewCodec returns the codec for "zstd", "lz4" or "none".
func NewCodec(compression string) (*Codec, error) {
	codec, ok := map[string]ipc.Codec{"zstd": ipc.Zstd, "lz4": ipc.LZ4, "none": ipc.None}[compression]
	if !ok {
		return nil, fmt.Errorf("unknown compression %q: choose zstd, lz4 or none", compression)
	}
	c := &Codec{compression: codec, schemas: map[string]*ipc.Schema{}}
	c.idle = map[string]*sync.Pool{}
	c.released.New = func() any { return new(Message) }
	c.setMaxValues(maxValues)
	for _, table := range Tables() {
		c.idle[table] = &sync.Pool{New: func() any { return ipc.NewTable(c.schemas[table]) }}
		var err error
		c.schemas[table], err = ipc.NewSchema(schema(table))
		if err != nil {
			return nil, err
		}
	}
	c.schemas[Spectra].Rounded = true
	cores := runtime.GOMAXPROCS(0)
	c.writers = newShared(cores, func() *ipc.Writer { return ipc.NewWriter(codec) })
	if cores > 1 && codec != ipc.None {
		c.spares = newShared(cores+extraSpares, func() *ipc.Table { return ipc.NewTable(c.schemas[Samples]) })
	}
	return c, nil
}

// appendMessage frames a table with one of the shared writers.
func (c *Codec) appendMessage(dst []byte, t *ipc.Table) []byte {
	w := c.writers.take()
	finished := false
	defer func() {
		if !finished { // a panic may have left it in any state
			w = ipc.NewWriter(c.compression)
		}
		c.writers.give(w)
	}()
	dst = w.Append(dst, t)
	finished = true
	return dst
}

// Encoder gathers one source's rows into messages. One goroutine owns it.
//
// Full samples tables are compressed on other goroutines. A panic there comes
// back from the next Add or Flush. After any panic the encoder must be dropped;
// its codec stays whole.
type Encoder struct {
	codec  *Codec
	source string

	samples table
	times   []int64
	others  []*table

	sealed      []*Message // those beyond its length are storage to reuse
	size        atomic.Int64
	compressing sync.WaitGroup
	panicked    atomic.Pointer[string] // what a compressing goroutine panicked with, and its stack
	flushed     []Message
	demand      demand // for the messages
}

// NewEncoder returns an encoder for a source.
func (c *Codec) NewEncoder(source string) *Encoder {
	return &Encoder{codec: c, source: source, samples: table{name: Samples}}
}

// table is where the rows of one table gather.
type table struct {
	*ipc.Table // nil until a row needs it

	name   string
	demand demand
}

func (t *table) hasRows() bool { return t.Table != nil && t.Rows() > 0 }

// open returns a table's storage.
func (e *Encoder) open(t *table) *ipc.Table {
	if t.Table == nil {
		t.Table = e.codec.idle[t.name].Get().(*ipc.Table)
	}
	return t.Table
}

// table returns the table of a name other than Samples.
func (e *Encoder) table(name string) *table {
	for _, t := range e.others {
		if t.name == name {
			return t
		}
	}
	t := &table{name: name}
	e.others = append(e.others, t)
	return t
}

// Add takes a batch's rows. It leaves the catalog to AddCatalog.
func (e *Encoder) Add(b *pipeline.Batch) {
	e.passOnPanic()
	e.addSamples(b.Samples)
	for i := range b.Events {
		if event := &b.Events[i]; !event.Repeat {
			e.addEvent(event)
		}
	}
	for i := range b.Windows {
		e.addWindow(&b.Windows[i])
	}
	for i := range b.Retired {
		e.addWindow(&b.Retired[i])
	}
	e.addSpectra(b.Spectra)
	e.addSpectra(b.RetiredSpectra)
	for _, gap := range b.Gaps {
		e.addGap(gap)
	}
	e.addMachineRows(b)
}

// Empty reports whether Flush would return nothing.
func (e *Encoder) Empty() bool {
	return len(e.sealed) == 0 && !e.samples.hasRows() && !slices.ContainsFunc(e.others, (*table).hasRows)
}

// Size returns the bytes of the messages that are already complete.
func (e *Encoder) Size() int { return int(e.size.Load()) }

// Flush returns every row so far as messages, which hold until the encoder's
// next call.
func (e *Encoder) Flush() []Message {
	e.sealOthers(Gaps)
	e.sealAny(&e.samples)
	e.sealOthers(Events, Windows, Spectra, States, Runs, Alarms, Tools)
	e.sealOthers(Status) // last, as it vouches for the others
	e.compressing.Wait()
	e.passOnPanic()
	e.flushed = e.flushed[:0]
	for _, m := range e.sealed {
		e.flushed = append(e.flushed, *m)
	}
	e.sealed = e.sealed[:0]
	flushed := e.flushed
	e.demand.use(int(e.size.Swap(0)))
	e.releaseStorage()
	return flushed
}

const (
	// smallStorage is the most bytes that are handed on to other sources.
	smallStorage = 64 << 10
	// A table that has never held more than tinyTable bytes is handed on after each flush.
	// A larger one in regular use is not: in time, it would make every source's as large.
	tinyTable = 8 << 10
)

// Release says that the messages of the last Flush are no longer needed. If they were
// small, their storage serves other sources until this one's next flush. Call it
// before the next row is added, or not at all.
func (e *Encoder) Release() {
	if len(e.sealed) > 0 || e.demand.peak > smallStorage {
		return
	}
	storage := e.sealed[:cap(e.sealed)]
	for _, m := range storage {
		if m != nil {
			e.codec.released.Put(m)
		}
	}
	clear(storage)
	clear(e.flushed[:cap(e.flushed)])
}

func (e *Encoder) releaseStorage() {
	small := e.demand.peak <= smallStorage // and so left to Release
	if e.demand.release() && !small {
		e.sealed = nil
		e.flushed = nil
	}
	e.handOnIfTiny(&e.samples)
	if e.samples.demand.release() {
		e.samples.Table = nil
		e.times = nil
	}
	for _, t := range e.others {
		e.handOnIfTiny(t)
		small := t.demand.peak <= smallStorage
		if !t.demand.release() || t.Table == nil {
			continue
		}
		if small {
			e.codec.idle[t.name].Put(t.Table)
		}
		t.Table = nil
	}
}

func (e *Encoder) handOnIfTiny(t *table) {
	if t.Table != nil && t.demand.peak <= tinyTable {
		e.codec.idle[t.name].Put(t.Table)
		t.Table = nil
	}
}

func (e *Encoder) sealOthers(names ...string) {
	for _, name := range names {
		for _, t := range e.others {
			if t.name == name {
				e.sealAny(t)
			}
		}
	}
}

func (e *Encoder) sealAny(t *table) {
	if t.hasRows() {
		t.demand.use(t.Size())
		e.seal(t.name, e.source, t.Table)
	}
}

// newRow makes room in a table for a row with this many bytes of text.
func (e *Encoder) newRow(name string, text int) row {
	t := e.table(name)
	for !e.codec.fits(e.open(t), rowBytes+min(text+len(e.source), e.codec.maxText+labelsPerRow*e.codec.maxLabel)) {
		e.sealAny(t)
	}
	return row{t.Columns, e.codec.maxLabel}
}

func (e *Encoder) seal(name, key string, t *ipc.Table) { e.write(e.next(name, key), t) }

// sealSamples leaves a full table to another goroutine, so that a single source
// can use every core.
func (e *Encoder) sealSamples() {
	m := e.next(Samples, e.source)
	full := e.samples.Table
	e.samples.demand.use(full.Size())
	if e.codec.spares == nil {
		e.write(m, full)
		return
	}
	e.samples.Table = e.codec.spares.take()
	e.compressing.Go(func() {
		defer func() {
			if value := recover(); value != nil {
				e.panicked.CompareAndSwap(nil, new(fmt.Sprintf("%v, while compressing in %s", value, debug.Stack())))
				full = ipc.NewTable(e.codec.schemas[Samples])
			}
			e.codec.spares.give(full)
		}()
		e.write(m, full)
	})
}

func (e *Encoder) passOnPanic() {
	if value := e.panicked.Load(); value != nil {
		panic(*value)
	}
}

// next takes the next place in the order of messages.
func (e *Encoder) next(name, key string) *Message {
	n := len(e.sealed)
	if n == cap(e.sealed) || e.sealed[:n+1][n] == nil {
		e.sealed = append(e.sealed, e.codec.released.Get().(*Message))
	}
	e.sealed = e.sealed[:n+1]
	m := e.sealed[n]
	m.Table = name
	m.Key = key
	return m
}

// write moves a table's rows into a message.
func (e *Encoder) write(m *Message, t *ipc.Table) {
	m.Value = e.codec.appendMessage(m.Value[:0], t)
	t.Reset()
	e.size.Add(int64(len(m.Value)))
}

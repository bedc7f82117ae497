package stream

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"swarf/ingest"
	"swarf/ingest/ring"
	"swarf/pipeline"
)

// Status is a stream's figures at one moment. Counts run from its start.
type Status struct {
	Link    ingest.Link
	Since   time.Time // when the link last came up or went down
	Problem string    // why it is down
	Paused  bool      // a commit is held up
	Lag     uint64    // observations behind the source
	Skew    time.Duration
	Catalog *ingest.Catalog // nil until the model is known

	RingFill float64 // from 0 to 1

	Observations, Samples, Events, Windows uint64
	Spectra                                uint64
	States, Runs, Alarms, Tools            uint64
	Excluded                               uint64 // of the Samples, those that gave no row
	Invalid, Late                          uint64
	Panics, ViewSkips                      uint64
	Bytes                                  uint64 // of the messages committed
	Gaps                                   map[ingest.Cause]uint64
	LastGaps                               map[ingest.Cause]time.Time // when the latest of Gaps was counted
	Notes                                  map[string]uint64          // by kind
}

type link struct {
	up      bool
	since   time.Time
	problem string
}

// meters are written by the stream's goroutine and read by any.
type meters struct {
	link     atomic.Pointer[link]
	catalog  atomic.Pointer[ingest.Catalog]
	ring     atomic.Pointer[ring.Ring[ingest.Frame]]
	parked   atomic.Bool // what is in the ring only gathers, and is no backlog
	caughtUp atomic.Bool
	paused   atomic.Bool
	skew     atomic.Int64

	lag, observations, samples, excluded, events, windows, spectra, invalid, late, bytes, panics atomic.Uint64
	states, runs, alarms, tools                                                                  atomic.Uint64

	lateBefore uint64 // counted by pipelines before the present one

	mu       sync.Mutex // guards those below, which ordinary data never touches
	gaps     map[ingest.Cause]uint64
	lastGaps map[ingest.Cause]time.Time
	notes    map[string]uint64
}

// setLink keeps the last problem of a link that stays down without naming one.
func (m *meters) setLink(up bool, problem string) {
	l := m.link.Load()
	if l == nil || up != l.up {
		m.link.Store(&link{up, time.Now(), problem})
	} else if problem != l.problem && problem != "" {
		m.link.Store(&link{up, l.since, problem})
	}
}

func (m *meters) frame(f *ingest.Frame, p *pipeline.Pipeline) {
	m.setLink(f.Link != ingest.Down, f.Problem)
	m.caughtUp.Store(f.Link == ingest.CaughtUp)
	m.lag.Store(f.Lag)
	m.observations.Add(uint64(countNew(f)))
	m.late.Store(m.lateBefore + uint64(p.Late()))
	m.skew.Store(int64(p.Skew()))
}

// countNew leaves out what a snapshot repeats.
func countNew(f *ingest.Frame) int {
	n := len(f.Observations)
	for i := 0; f.Snapshot && i < len(f.Observations); i++ {
		if f.Observations[i].Repeat {
			n--
		}
	}
	return n
}

func (m *meters) batch(b *pipeline.Batch) {
	var samples, excluded, events, invalid int
	for i := range b.Samples {
		if block := &b.Samples[i]; !block.Repeat {
			samples += len(block.Values)
			if block.Excluded {
				excluded += len(block.Values)
			}
		}
	}
	for i := range b.Events {
		if e := &b.Events[i]; !e.Repeat {
			events++
			if e.Kind == pipeline.KindInvalid {
				invalid++
			}
		}
	}
	m.samples.Add(uint64(samples))
	m.excluded.Add(uint64(excluded))
	m.spectra.Add(uint64(len(b.Spectra) + len(b.RetiredSpectra)))
	m.states.Add(uint64(len(b.States)))
	m.runs.Add(uint64(len(b.Runs)))
	m.alarms.Add(uint64(len(b.Alarms)))
	m.tools.Add(uint64(len(b.Tools)))
	m.events.Add(uint64(events))
	m.invalid.Add(uint64(invalid))
	m.windows.Add(uint64(len(b.Windows) + len(b.Retired)))
	for _, gap := range b.Gaps {
		m.countGap(gap.Cause)
	}
}

func (m *meters) countGap(cause ingest.Cause) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.gaps == nil {
		m.gaps = map[ingest.Cause]uint64{}
		m.lastGaps = map[ingest.Cause]time.Time{}
	}
	m.gaps[cause]++
	m.lastGaps[cause] = time.Now()
}

func (m *meters) gapCount(cause ingest.Cause) uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.gaps[cause]
}

func (m *meters) countNote(kind string, n int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.notes == nil {
		m.notes = map[string]uint64{}
	}
	m.notes[kind] += uint64(n)
}

// Status returns the stream's present figures. Any goroutine may call it.
func (s *Stream) Status() Status {
	m := &s.meters
	l := m.link.Load()
	status := Status{
		Since: l.since, Problem: l.problem, Lag: m.lag.Load(), Skew: time.Duration(m.skew.Load()),
		Catalog: m.catalog.Load(), Paused: m.paused.Load(), Panics: m.panics.Load(),
		Excluded: m.excluded.Load(), Spectra: m.spectra.Load(),
		States: m.states.Load(), Runs: m.runs.Load(), Alarms: m.alarms.Load(), Tools: m.tools.Load(),
		Observations: m.observations.Load(), Samples: m.samples.Load(), Events: m.events.Load(),
		Windows: m.windows.Load(), Invalid: m.invalid.Load(), Late: m.late.Load(), Bytes: m.bytes.Load(),
	}
	if frames := m.ring.Load(); frames != nil && !m.parked.Load() {
		status.RingFill = frames.Fill()
	}
	if s.config.Views != nil {
		skips, panics := s.config.Views.Counts()
		status.ViewSkips = skips
		status.Panics += panics
	}
	if l.up && m.caughtUp.Load() {
		status.Link = ingest.CaughtUp
	} else if l.up {
		status.Link = ingest.Behind
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	status.Gaps = maps.Clone(m.gaps)
	status.LastGaps = maps.Clone(m.lastGaps)
	status.Notes = maps.Clone(m.notes)
	return status
}

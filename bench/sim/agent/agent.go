// Package agent is a simulated MTConnect agent. It answers probe, current,
// sample and asset requests over HTTP, in XML and JSON, and has the defects of
// the agent that Config.Version names:
//
//   - "2.7", the reference agent: after SetDevices an open stream carries only
//     heartbeats, whose nextSequence moves on. With a buffer under 1,000 it
//     crashes on /current?at=.
//   - "1.4", the reference agent: it refuses with HTTP 200, and has no JSON.
//   - "dotnet", MTConnect.NET: nextSequence is always the head of the buffer, a
//     stream pauses in a backlog too, a stream that is overtaken goes on at
//     the oldest, and a control character fails every XML document that holds it.
//
// Unlike real agents it drops no repeated value, adds no item to the model, and
// knows only paths of the form //DataItem[@id="a" or @type="LOAD"].
package agent

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"swarf/bench/sim"
	"swarf/bench/sim/internal/model"
)

// Config describes an agent. Only Devices is needed.
type Config struct {
	Devices     []byte // an MTConnectDevices document
	Version     string // "2.7" (the default), "1.4" or "dotnet"
	JSONVersion int    // 1 or 2 (the default), for a client that asks for JSON
	OnlyJSON    bool   // answer in JSON whatever the client asks for
	BufferSize  int    // in observations; 131,072 by default
	Instance    uint64 // the first instanceId; the Unix time by default
	MaxCount    int    // refuse a larger count; BufferSize by default
	NoStreaming bool   // ignore interval, and answer with one document
	NoAssets    bool   // answer asset requests with UNSUPPORTED

	OnlyCurrent      bool // answer all requests but current with HTTP 404
	FrozenSequences  bool // give each item one sequence for ever, and no samples
	NoAcceptEncoding bool // answer a request that has Accept-Encoding with HTTP 406
	// LeaveOut makes streams leave out each sequence that is a multiple of it, as
	// 2.7 now and then does with several worker threads. Other requests get them.
	LeaveOut int

	// Start is the time of the UNAVAILABLE observations with which the buffer
	// begins, one for each item. It is now if zero.
	Start time.Time

	// OnSample, if set, is told the nextSequence of each sample document just
	// before that is written. It must not call the agent.
	OnSample func(next uint64)
}

// Agent is an http.Handler and a sim.Output. It is safe for concurrent use.
type Agent struct {
	config Config

	mu         sync.Mutex // guards all below
	changed    signal     // anything that a stream waits for
	progressed signal     // served
	model      *model.Model
	modelTime  time.Time
	instance   uint64
	buffer     *buffer
	script     *script // nil unless rehearsed
	assets     []asset // newest first
	served     uint64  // where the latest sample document ended
	connection int     // a stream ends when this changes
	silent     bool
	crashed    bool
	requests   []string
}

// New returns an agent whose items are all UNAVAILABLE.
func New(config Config) (*Agent, error) {
	config.Version = cmp.Or(config.Version, "2.7")
	config.JSONVersion = cmp.Or(config.JSONVersion, 2)
	config.BufferSize = cmp.Or(config.BufferSize, 1<<17)
	config.MaxCount = cmp.Or(config.MaxCount, config.BufferSize)
	switch {
	case config.Version != "2.7" && config.Version != "1.4" && config.Version != "dotnet":
		return nil, fmt.Errorf("agent version %q is none of 2.7, 1.4 and dotnet", config.Version)
	case config.JSONVersion != 1 && config.JSONVersion != 2:
		return nil, fmt.Errorf("JSON version %d is neither 1 nor 2", config.JSONVersion)
	case config.OnlyJSON && config.Version == "1.4":
		return nil, fmt.Errorf("agent version %s has no JSON", config.Version)
	case config.BufferSize < 1:
		return nil, fmt.Errorf("a buffer of %d observations holds nothing", config.BufferSize)
	}
	m, err := model.Parse(config.Devices)
	if err != nil {
		return nil, err
	}
	a := &Agent{config: config, model: m, modelTime: now(), instance: cmp.Or(config.Instance, uint64(time.Now().Unix()))}
	a.begin(config.Start)
	return a, nil
}

func now() time.Time { return time.Now().Truncate(time.Microsecond) }

// begin starts a new buffer.
func (a *Agent) begin(t time.Time) {
	a.buffer = newBuffer(a.config.BufferSize)
	a.served = 0
	for _, item := range a.model.Items {
		a.addUnavailable(item, t)
	}
}

func (a *Agent) addUnavailable(item *model.Item, t time.Time) {
	a.add(item, sim.Observation{Item: item.ID, Time: t, Value: sim.Unavailable})
}

func (a *Agent) add(item *model.Item, o sim.Observation) {
	a.buffer.add(item, complete(item, o))
	a.changed.raise()
}

// complete fills in what an observation may leave out.
func complete(item *model.Item, o sim.Observation) sim.Observation {
	if o.Time.IsZero() {
		o.Time = now()
	}
	if item.Shape == model.Condition && o.Level == "" {
		o.Level = o.Value
		o.Value = ""
	}
	return o
}

func (a *Agent) item(id string) *model.Item {
	item := a.model.ByID[id]
	if item == nil {
		panic(fmt.Sprintf("the simulated agent has no data item %q", id))
	}
	return item
}

// Add gives each observation the next sequence number. No client sees some of
// them before all are there, so more than BufferSize overrun every client. It
// panics on an item that the model lacks.
func (a *Agent) Add(observations ...sim.Observation) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, o := range observations {
		a.add(a.item(o.Item), o)
	}
}

// Sequences returns the oldest sequence in the buffer, and the one that the
// next observation will get.
func (a *Agent) Sequences() (first, next uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.bounds()
}

// Requests returns the path and query of the last thousand requests, oldest
// first.
func (a *Agent) Requests() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.requests)
}

// AwaitServed waits until the latest sample document has a nextSequence of at
// least next. A feeder uses it to stay just ahead of its client.
func (a *Agent) AwaitServed(ctx context.Context, next uint64) error {
	for {
		a.mu.Lock()
		served := a.served
		progressed := a.progressed.wait()
		a.mu.Unlock()
		if served >= next {
			return nil
		}
		select {
		case <-progressed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// SetDevices changes the device model while the buffer and the instanceId
// stay. New items begin UNAVAILABLE.
func (a *Agent) SetDevices(devices []byte) error {
	m, err := model.Parse(devices)
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	old := a.model
	a.model = m
	a.modelTime = a.modelTime.Add(max(now().Sub(a.modelTime), time.Second))
	a.buffer.remodel(m)
	for _, item := range m.Items {
		if old.ByID[item.ID] == nil {
			a.addUnavailable(item, now())
		}
	}
	return nil
}

// Restart closes every stream and begins again at sequence 1, with a new
// instanceId and no assets.
func (a *Agent) Restart() { a.restart(1) }

// RestartSameInstance is Restart for an agent that keeps its instanceId.
func (a *Agent) RestartSameInstance() { a.restart(0) }

func (a *Agent) restart(instanceStep uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.instance += instanceStep
	a.connection++
	a.crashed = false
	a.assets = nil
	a.begin(now())
}

// Crashed reports whether a request has crashed the agent. It then answers
// nothing until it is restarted.
func (a *Agent) Crashed() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.crashed
}

// Disconnect closes every stream.
func (a *Agent) Disconnect() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.connection++
	a.changed.raise()
}

// SetSilent makes the agent send nothing, not even heartbeats, while its
// sockets stay open and it goes on taking observations.
func (a *Agent) SetSilent(silent bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.silent = silent
	a.changed.raise()
}

// signal wakes those who wait for a change. Its owner's lock guards it.
type signal struct{ raised chan struct{} }

func (s *signal) wait() <-chan struct{} {
	if s.raised == nil {
		s.raised = make(chan struct{})
	}
	return s.raised
}

func (s *signal) raise() {
	if s.raised != nil {
		close(s.raised)
		s.raised = nil
	}
}

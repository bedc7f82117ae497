package trial

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"swarf/bench/internal/workload"
	"swarf/bench/sim"
	"swarf/bench/sim/adapter"
	"swarf/bench/sim/agent"
	"swarf/internal/backoff"
)

// Protocol is how a workload reaches the program.
type Protocol int

// The protocols. The bare loop has one of its own, whichever is asked for.
const (
	XML Protocol = iota
	JSON
	SHDR
	OPCUA // for a workload of time series alone
	numbers
)

// agentLead is how many observations wait in an agent, so that its documents
// are as full as the program asks.
const agentLead = 1 << 14

// rehearsedLead is agentLead for written documents, and fits an agent's usual buffer. They
// go out so fast that a shorter lead runs dry, and the agent then pauses for its interval.
const rehearsedLead = 100_000

// mark says that all observations before next had passed some point at a time.
type mark struct {
	next int64
	time time.Time
}

// source serves a workload to a program.
type source struct {
	name, address string
	protocol      Protocol
	workload      *workload.Workload
	first         int64         // the sequence of observation 0, if it is known
	connected     chan struct{} // closed once the program follows
	fed           int64         // observations
	interval      time.Duration // that swarf is to ask an agent for; 0 for its default
	stop          func()

	// send takes observations, and waits while the program is far behind.
	send  func(ctx context.Context, from, to int64) error
	batch int64 // how many to send at once
	agent *agent.Agent
	made  []sim.Observation // see observations

	mu   sync.Mutex // guards sent
	sent []mark     // an agent's documents, each just before it was written
}

// serve starts a source, which ends with ctx. An agent holds that many
// observations, or its usual number for 0.
func serve(ctx context.Context, name string, w *workload.Workload, protocol Protocol, buffer int) (*source, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s := &source{name: name, address: l.Addr().String(), protocol: protocol, workload: w, connected: make(chan struct{})}
	ctx, s.stop = context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { l.Close() })
	if protocol == XML || protocol == JSON {
		return s, s.serveAgent(ctx, l, buffer)
	}
	if protocol == OPCUA {
		return s, s.serveWaveforms(ctx, l)
	}
	s.serveLines(ctx, l)
	return s, nil
}

func (s *source) serveAgent(ctx context.Context, l net.Listener, buffer int) (err error) {
	connect := sync.OnceFunc(func() { close(s.connected) })
	s.agent, err = agent.New(agent.Config{
		Devices: s.workload.Devices, OnlyJSON: s.protocol == JSON, BufferSize: buffer, Start: s.workload.Start,
		OnSample: func(next uint64) {
			connect()
			s.mu.Lock()
			defer s.mu.Unlock()
			s.sent = append(s.sent, mark{int64(next) - s.first, time.Now()})
		},
	})
	if err != nil {
		return err
	}
	if s.workload.Running {
		s.agent.Add(s.workload.Current()...)
	}
	_, next := s.agent.Sequences()
	s.address = "http://" + s.address
	s.first = int64(next)
	s.batch = 1024
	s.send = func(ctx context.Context, from, to int64) error {
		s.agent.Add(s.observations(from, to)...)
		return s.awaitServed(ctx, to-agentLead)
	}
	server := &http.Server{Handler: s.agent, ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { server.Close() })
	go server.Serve(l) //nolint:errcheck // a program that cannot connect fails the trial
	return nil
}

// awaitServed waits until the agent has sent that many of the workload's observations.
func (s *source) awaitServed(ctx context.Context, observations int64) error {
	return s.agent.AwaitServed(ctx, uint64(max(0, s.first+observations)))
}

// rehearse lets the agent write the documents of that many observations beforehand.
func (s *source) rehearse(observations int64) {
	const count = 1000 // as swarf and the baselines ask for
	s.agent.Rehearse(s.workload.Observation, observations, count)
	s.batch = count
	s.send = func(ctx context.Context, _, to int64) error {
		s.agent.Play(to)
		return s.awaitServed(ctx, to-rehearsedLead)
	}
}

// serveLines serves the first connection only. It cannot be resumed, so a
// program that connects again fails its audit.
func (s *source) serveLines(ctx context.Context, l net.Listener) {
	var once sync.Once
	s.batch = 32
	play := func(_ context.Context, w io.Writer) (err error) {
		once.Do(func() {
			defer close(s.connected)
			if s.protocol == numbers {
				s.send = s.numberSender(w)
				return
			}
			var lines *adapter.Writer
			lines, err = adapter.NewWriter(w, s.workload.Devices)
			s.send = func(ctx context.Context, from, to int64) error {
				lines.Add(s.observations(from, to)...)
				return ctx.Err()
			}
		})
		return err
	}
	go adapter.Serve(ctx, l, 0, play) //nolint:errcheck // a program that cannot connect fails the trial
}

// numberSender writes the bare loop's lines, and for no observations the empty
// line that flushes it.
func (s *source) numberSender(w io.Writer) func(context.Context, int64, int64) error {
	var lines []byte
	return func(_ context.Context, from, to int64) error {
		lines = lines[:0]
		for i := from; i < to; i++ {
			o := s.workload.Observation(i)
			entry, _ := s.workload.At(i)
			before := entry.Runs[0].Before
			lines = append(strconv.AppendInt(lines, o.Time.UnixNano(), 10), ' ')
			lines = append(strconv.AppendInt(lines, before[max(0, len(before)-2)], 10), ' ')
			lines = append(append(lines, o.Value...), '\n')
		}
		if from == to {
			lines = append(lines, '\n')
		}
		_, err := w.Write(lines)
		return err
	}
}

// observations returns a part of the workload, which holds until the next call.
func (s *source) observations(from, to int64) []sim.Observation {
	s.made = s.made[:0]
	for i := from; i < to; i++ {
		s.made = append(s.made, s.workload.Observation(i))
	}
	return s.made
}

// flood feeds as fast as the program reads, up to a number of observations or
// until more says to stop.
func (s *source) flood(ctx context.Context, observations int64, more func() bool) error {
	for s.fed < observations && more() {
		if err := s.feed(ctx, min(s.fed+s.batch, observations)); err != nil {
			return err
		}
	}
	return s.feed(ctx, s.fed)
}

// pace feeds each observation when the clock shows its time.
func (s *source) pace(ctx context.Context, observations int64) error {
	for s.fed < observations {
		_, due := s.workload.At(s.fed)
		if err := sleep(ctx, time.Until(due)); err != nil {
			return err
		}
		if err := s.feed(ctx, min(s.workload.Within(time.Since(s.workload.Start)), observations)); err != nil {
			return err
		}
	}
	return nil
}

func (s *source) feed(ctx context.Context, to int64) error {
	if err := s.send(ctx, s.fed, to); err != nil {
		return fmt.Errorf("feed %s: %w", s.name, cmp.Or(context.Cause(ctx), err))
	}
	s.fed = to
	return nil
}

func (s *source) awaitConnection(ctx context.Context) error {
	select {
	case <-s.connected:
		return nil
	case <-time.After(timeout):
		return fmt.Errorf("the program did not connect to %s within %s", s.name, timeout)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// sleep fails with ctx's cause, which says how a program has ended.
func sleep(ctx context.Context, d time.Duration) error {
	if backoff.Sleep(ctx, d) != nil {
		return context.Cause(ctx)
	}
	return nil
}

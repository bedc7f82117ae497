package trial

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"swarf/bench/internal/audit"
	"swarf/encode"
)

const (
	// warmUp is how long a plant runs before it is measured, so that as much is
	// on its way at the start of the measurement as at its end.
	warmUp = 3 * time.Second

	// feedEvery is how often the agents are given the observations that are due.
	feedEvery = 5 * time.Millisecond
)

// plant is a trial of machines that run in real time.
type plant struct {
	*trial
	events   inbox
	machines map[string]*machine
	rows     []audit.Row

	from, to  time.Time       // the measurement; zero until it is over
	delivered int64           // observations that reached the consumer in it
	delays    []time.Duration // of the conditions that did since its start
}

// machine is a source with its audit.
type machine struct {
	*source
	samples *audit.Samples
	events  *audit.Events
	heard   bool
}

// Plant runs swarf on spec.Sources machines, each with its own agent and at its
// own place in the workload, and measures the steady state for spec.For. swarf
// asks the agents for that interval, or for its default if it is 0. The result's
// latency to Kafka is that of conditions.
func (r Rig) Plant(ctx context.Context, spec Spec, interval time.Duration) (Result, error) {
	spec.Paced = true
	p := &plant{trial: &trial{Rig: r, Spec: spec, interval: interval, scattered: true}}
	defer p.close()
	ctx, err := p.prepare(ctx)
	if err != nil {
		return Result{}, err
	}
	events, err := p.topics.read(encode.Events, p.events.put)
	if err != nil {
		return Result{}, err
	}
	defer events.client.Close()
	program := p.programs[0]
	program.args = append(program.args, "--from", "now") // the default
	if err := program.start(); err != nil {
		return Result{}, err
	}
	defer program.Kill()

	running := program.Context(ctx)
	stopSamples := p.follow(running)
	defer stopSamples()
	stopEvents := events.follow(running)
	defer stopEvents()
	result, err := p.measure(running)
	if err != nil {
		return result, p.withLogs(err)
	}
	if err := program.Stop(); err != nil {
		return result, err
	}
	stopSamples()
	stopEvents()
	if err := errors.Join(p.reader.finish(ctx), events.finish(ctx)); err != nil {
		return result, err
	}
	result.Audited, err = p.closeAudit(ctx)
	result.Kafka = percentiles(p.delays)
	return result, err
}

// scatter returns a number from 0 up to 1 for each source. They lie evenly,
// however many there are.
func scatter(source int) float64 {
	_, part := math.Modf(float64(source+1) * math.Phi)
	return part
}

func (p *plant) measure(ctx context.Context) (result Result, err error) {
	program := p.programs[0]
	if err := p.awaitReady(ctx); err != nil {
		return result, err
	}
	if err := program.AwaitIdle(ctx, time.Duration(p.Sources)*time.Millisecond); err != nil {
		return result, err
	}
	result.Startup = program.Read().CPU
	if p.Watch {
		stop, failure := keepSubscription(ctx, program.opcua)
		if failure != nil {
			return result, failure
		}
		defer func() { err = errors.Join(err, stop()) }()
	}

	p.startMachines()
	if err := p.warm(ctx); err != nil {
		return result, err
	}
	received := p.topics.received()
	began := program.Read().Time
	result.Observations, err = p.feedFor(ctx, p.For)
	if err != nil {
		return result, err
	}
	result.Wall = time.Since(began)
	result.Received = p.topics.received() - received
	result.Usage = program.Between(began, began.Add(result.Wall))
	result.PerSecond = float64(result.Observations) / result.Wall.Seconds()
	p.from = began
	p.to = began.Add(result.Wall)
	err = p.awaitRows(ctx)
	result.Delivered = p.delivered
	return result, err
}

// warm runs the machines until the broker has had a message from each, so that
// nothing of the start is still to come.
func (p *plant) warm(ctx context.Context) error {
	silent := func(s *source) bool { return !p.machines[s.name].heard }
	for began := time.Now(); time.Since(began) < timeout; {
		if err := p.audit(ctx); err != nil {
			return err
		}
		heardAll := !slices.ContainsFunc(p.sources, silent)
		if _, err := p.feedFor(ctx, min(warmUp, p.For)); err != nil || heardAll {
			return err
		}
	}
	return fmt.Errorf("some machines' rows did not come within %s", timeout)
}

// startMachines starts the machines' clocks, which do not tick together.
func (p *plant) startMachines() {
	const spread = 250 * time.Millisecond
	now := time.Now()
	p.machines = map[string]*machine{}
	for i, s := range p.sources {
		s.workload = s.workload.From(now.Add(spread * time.Duration(i) / time.Duration(p.Sources)))
		p.machines[s.name] = &machine{source: s, samples: audit.NewSamples(s.workload, s.first), events: audit.NewEvents(s.workload, s.first)}
	}
}

// feedFor gives the agents each observation when the clock shows its time, and
// returns how many. One goroutine serves all, to leave the processors to swarf.
func (p *plant) feedFor(ctx context.Context, length time.Duration) (fed int64, err error) {
	now := time.Now()
	for end := now.Add(length); now.Before(end); {
		if err := sleep(ctx, feedEvery); err != nil {
			return fed, err
		}
		now = time.Now()
		for _, s := range p.sources {
			from := s.fed
			for _, due := s.workload.At(s.fed); !due.After(now); _, due = s.workload.At(s.fed) {
				s.fed++
			}
			if s.fed > from {
				s.agent.Add(s.observations(from, s.fed)...)
				fed += s.fed - from
			}
		}
	}
	return fed, nil
}

// awaitRows audits until all that was fed has come, or nothing has for a long time.
func (p *plant) awaitRows(ctx context.Context) error {
	// The audit begins once the last conditions are through, so as not to delay them.
	if err := sleep(ctx, 2*Linger); err != nil {
		return err
	}
	waiting := slices.Clone(p.sources)
	for progressed := time.Now(); time.Since(progressed) < timeout; {
		if err := p.audit(ctx); err != nil {
			return err
		}
		before := len(waiting)
		waiting = slices.DeleteFunc(waiting, func(s *source) bool { return p.machines[s.name].complete() })
		if len(waiting) == 0 {
			return nil
		}
		if len(waiting) < before {
			progressed = time.Now()
		}
		if err := sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return nil // closing the audit names what is missing
}

func (m *machine) complete() bool {
	return m.samples.Passed() >= m.workload.Samples(m.fed) && m.events.Complete(m.fed)
}

// audit checks all that has come. Rows from before a machine's first
// observation are the values that its agent began with.
func (p *plant) audit(ctx context.Context) error {
	err := p.drain(ctx, &p.auditor.inbox, func(m *machine, got message) (err error) {
		p.rows, err = audit.ArrowRows(p.rows[:0], got.source, got.value)
		rows := slices.DeleteFunc(p.rows, func(row audit.Row) bool { return row.Sequence < m.first })
		m.samples.Check(rows)
		if p.measured(got) {
			p.delivered += int64(len(slices.CompactFunc(rows, func(a, b audit.Row) bool { return a.Sequence == b.Sequence })))
		}
		return err
	})
	if err != nil {
		return err
	}
	return p.drain(ctx, &p.events, func(m *machine, got message) error {
		rows, err := audit.EventRows(nil, got.value)
		for _, row := range rows {
			if row.Sequence < m.first {
				continue
			}
			m.events.Check(row)
			if p.measured(got) {
				p.delivered++
			}
			if row.Level != "" && !p.from.IsZero() && got.arrived.After(p.from) {
				p.delays = append(p.delays, got.arrived.Sub(m.left(row.Sequence-m.first)))
			}
		}
		return err
	})
}

func (p *plant) measured(m message) bool { return m.arrived.After(p.from) && m.arrived.Before(p.to) }

// left returns when the agent began to write the document with an observation.
func (m *machine) left(observation int64) time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	left, _ := passed(m.sent, observation)
	return left
}

func (p *plant) drain(ctx context.Context, in *inbox, check func(*machine, message) error) error {
	for got, ok := in.take(); ok && ctx.Err() == nil; got, ok = in.take() {
		m := p.machines[got.source]
		if m == nil {
			return fmt.Errorf("audit: a message has the key %q, which is no source's name", got.source)
		}
		m.heard = true
		if err := check(m, got); err != nil {
			return fmt.Errorf("audit of %s: %w", got.source, err)
		}
	}
	return context.Cause(ctx)
}

// closeAudit returns how many observations were fed, or what is wrong with the
// rows of the first machine that has a fault.
func (p *plant) closeAudit(ctx context.Context) (observations int64, err error) {
	if err := p.audit(ctx); err != nil {
		return 0, err
	}
	for _, s := range p.sources {
		m := p.machines[s.name]
		if err := errors.Join(m.samples.Close(s.fed), m.events.Close(s.fed)); err != nil {
			return 0, p.withLogs(fmt.Errorf("audit of %s: %w", s.name, err))
		}
		observations += s.fed
	}
	return observations, nil
}

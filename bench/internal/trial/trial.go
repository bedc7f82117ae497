// Package trial runs one program once: it feeds a workload to a child process,
// measures that from outside, and audits all that comes out.
package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"swarf/bench/internal/audit"
	"swarf/bench/internal/baseline"
	"swarf/bench/internal/child"
	"swarf/bench/internal/workload"
)

// Swarf is the program "swarf run". The others are named in package baseline.
const Swarf = "swarf"

// timeout is how long a trial waits for anything to happen.
const timeout = time.Minute

// maxRehearsed observations take about 600 MB. Later ones are written when asked for.
const maxRehearsed = 4_000_000

// Rig is where trials run.
type Rig struct {
	Binary  string   // the path of swarf
	Dir     string   // for state folders; the system's temporary folder if empty
	Brokers []string // the embedded broker if empty

	StopSignal os.Signal // SIGTERM if nil
}

// Spec describes a trial.
type Spec struct {
	Program   string
	Workload  *workload.Workload
	Protocol  Protocol
	Codec     string
	Sources   int
	Processes int // that share the sources; 1 if 0

	// The sources feed that many Samples in all, or else for that long. They
	// do so as fast as the program reads, unless they are Paced by the clock.
	Samples int64
	For     time.Duration
	Paced   bool

	// Rehearsed agents write the XML of their Samples before the program starts.
	// It is for single values, which take longer to write than to read.
	Rehearsed bool

	Watch       bool   // follow workload.Marker over OPC UA; in a plant, only keep a subscription
	Allocations bool   // count swarf's
	Profile     string // where swarf writes a CPU profile
}

// Result is what a trial measured, from the first observation fed to the last
// sample received. Usage is summed over the processes.
type Result struct {
	Samples, Bytes int64
	PerSecond      float64
	Wall           time.Duration
	Startup        time.Duration // CPU time before that
	child.Usage                  // Readings are those of the first process

	Kafka, OPCUA *Latency // of a paced trial
	Allocations  float64

	Received     int64 // by the embedded broker, with all tables and the protocol's own bytes
	Observations int64 // that a plant fed; it has no Samples
	Delivered    int64 // that reached the broker meanwhile
	Audited      int64 // those of the warm-up too
}

// trial is a Spec under way.
type trial struct {
	Rig
	Spec
	buffer    int           // of each agent, in observations; 0 for the usual
	interval  time.Duration // see source
	scattered bool          // each source begins at a place of its own in the workload
	topics    *topics
	reader    *reader // nil for the bare loop
	output    string  // the bare loop's
	sources   []*source
	programs  []*program
	auditor   auditor
	cleanups  []func()
}

// Run carries out a trial. Output that fails the audit is an error.
func (r Rig) Run(ctx context.Context, spec Spec) (Result, error) {
	t := &trial{Rig: r, Spec: spec}
	defer t.close()
	ctx, err := t.prepare(ctx)
	if err != nil {
		return Result{}, err
	}
	for _, p := range t.programs {
		if err := p.start(); err != nil {
			return Result{}, err
		}
		defer p.Kill()
		ctx = p.Context(ctx)
	}
	return t.measure(ctx)
}

// prepare sets up all but the processes. The context that it returns ends with
// the trial.
func (t *trial) prepare(ctx context.Context) (_ context.Context, err error) {
	ctx, cancel := context.WithCancel(ctx)
	t.cleanups = append(t.cleanups, cancel)
	t.Dir, err = os.MkdirTemp(t.Dir, "swarf-bench-")
	if err != nil {
		return nil, err
	}
	t.cleanups = append(t.cleanups, func() { os.RemoveAll(t.Dir) })
	if err := t.openOutput(ctx); err != nil {
		return nil, err
	}
	if t.Paced {
		t.Workload = t.Workload.From(time.Now())
	}
	for i := range t.Sources {
		w := t.Workload
		if t.scattered {
			w = w.Skipping(scatter(i)).Numbered(i + 1)
		}
		s, err := serve(ctx, "source"+strconv.Itoa(i+1), w, t.Protocol, t.buffer)
		if err != nil {
			return nil, err
		}
		s.interval = t.interval
		if t.Rehearsed {
			s.rehearse(min(t.share(s), maxRehearsed/int64(t.Sources)))
		}
		t.sources = append(t.sources, s)
	}
	for share := range slices.Chunk(t.sources, (t.Sources-1)/max(1, t.Processes)+1) {
		p, err := t.program(share)
		if err != nil {
			return nil, err
		}
		t.programs = append(t.programs, p)
	}
	return ctx, nil
}

func (t *trial) close() {
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
}

func (t *trial) openOutput(ctx context.Context) (err error) {
	t.auditor.decode = audit.ArrowRows
	if t.Protocol == OPCUA {
		t.auditor.decode = inTurn(audit.ArrowRows, t.Workload)
		t.auditor.holdsBack = true
	}
	switch t.Program {
	case baseline.BareLoop:
		t.Protocol = numbers
		t.auditor.decode = audit.BareRows(t.Codec)
		t.output, err = receiveFrames(ctx, &t.auditor.inbox)
		return err
	case baseline.PlainJSON:
		t.auditor.decode = audit.JSONRows
	}
	t.topics, err = openTopics(ctx, t.Brokers)
	if err != nil {
		return err
	}
	t.cleanups = append(t.cleanups, t.topics.close)
	t.reader, err = t.topics.read("samples", t.auditor.inbox.put)
	if err == nil {
		t.cleanups = append(t.cleanups, t.reader.client.Close)
	}
	return err
}

func (t *trial) program(sources []*source) (*program, error) {
	switch t.Program {
	case Swarf:
		p, err := swarf(t.Binary, t.Dir, sources, t.topics, t.Codec)
		if err == nil && t.Profile != "" && len(t.programs) == 0 {
			p.args = append(p.args, "--profile", t.Profile)
		}
		return p, err
	case baseline.BareLoop:
		return baselineProgram(t.Binary, baseline.Job{Program: t.Program, Output: t.output, Codec: t.Codec}, sources)
	}
	return baselineProgram(t.Binary, baseline.Job{Program: t.Program, Brokers: t.topics.brokers, Prefix: t.topics.prefix}, sources)
}

func (t *trial) measure(ctx context.Context) (result Result, err error) {
	stopReading := t.follow(ctx)
	defer stopReading()
	if err := t.awaitReady(ctx); err != nil {
		return result, err
	}
	watching, abandonWatch := context.WithCancel(ctx)
	defer abandonWatch()
	stopWatching, err := t.watch(watching)
	if err != nil {
		return result, err
	}
	allocated, err := t.allocations(ctx)
	for _, p := range t.programs {
		result.Startup += p.Read().CPU
	}

	received := t.topics.received()
	began := time.Now()
	if err == nil {
		err = t.feedAndAudit(ctx, t.feed)
	}
	result.Received = t.topics.received() - received
	if err != nil {
		abandonWatch() // the values that it waits for were never fed
	}
	var watchErr error
	result.OPCUA, watchErr = stopWatching()
	if cmp.Or(err, watchErr) != nil {
		return result, cmp.Or(err, watchErr)
	}
	t.usage(&result, began)
	result.Allocations, err = t.allocations(ctx)
	if err != nil {
		return result, err
	}
	result.Allocations -= allocated

	stopReading()
	result.Samples, err = t.finish(ctx)
	if err != nil {
		return result, err
	}
	result.Bytes = t.bytes()
	result.Kafka, err = t.latency()
	return result, err
}

// follow collects the samples topic until the function that it returns is
// called.
func (t *trial) follow(ctx context.Context) (stop func()) {
	if t.reader == nil {
		return func() {}
	}
	return t.reader.follow(ctx)
}

func (t *trial) awaitReady(ctx context.Context) error {
	for _, s := range t.sources {
		if err := s.awaitConnection(ctx); err != nil {
			return t.withLogs(err)
		}
	}
	for _, p := range t.programs {
		if err := p.AwaitIdle(ctx, briefLook); err != nil {
			return err
		}
	}
	return nil
}

// watch starts the OPC UA client, if the trial has one.
func (t *trial) watch(ctx context.Context) (stop func() (*Latency, error), err error) {
	if !t.Watch {
		return func() (*Latency, error) { return nil, nil }, nil
	}
	w, err := watch(ctx, t.programs[0].opcua, t.sources[0])
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	collected := make(chan error)
	go func() {
		err := w.collect(ctx)
		cancel() // no more values will come
		collected <- err
	}()
	return func() (latency *Latency, err error) {
		defer w.Close()
		missed := retry(ctx, func() error { // the last values are on their way
			latency, err = w.latency(t.sources[0])
			return err
		})
		cancel()
		return latency, cmp.Or(<-collected, missed)
	}, nil
}

func (t *trial) allocations(ctx context.Context) (float64, error) {
	if !t.Allocations {
		return 0, nil
	}
	return t.programs[0].metric(ctx, "go_memstats_mallocs_total")
}

// feedAndAudit feeds each source, and returns when all has come out.
func (t *trial) feedAndAudit(ctx context.Context, feed func(context.Context, *source) error) error {
	if t.Paced {
		for _, s := range t.sources {
			s.workload = s.workload.From(time.Now())
		}
	}
	t.auditor.open(t.sources)
	all, running := errgroup.WithContext(ctx)
	fed := make(chan struct{})
	all.Go(func() error { return t.auditor.run(running, fed) })
	all.Go(func() error {
		defer close(fed)
		feeders, feeding := errgroup.WithContext(running)
		for _, s := range t.sources {
			feeders.Go(func() error {
				defer context.AfterFunc(feeding, s.stop)() // frees a write that nobody reads
				return feed(feeding, s)
			})
		}
		return feeders.Wait()
	})
	return t.withLogs(all.Wait())
}

func (t *trial) feed(ctx context.Context, s *source) error {
	if t.Paced {
		return s.pace(ctx, s.workload.Within(t.For))
	}
	observations := int64(math.MaxInt64)
	began := time.Now()
	if t.Samples > 0 {
		observations = t.share(s)
	}
	return s.flood(ctx, observations, func() bool {
		return t.auditor.keepsUp(ctx) && (t.For == 0 || time.Since(began) < t.For)
	})
}

// share returns how many observations hold a source's share of the Samples.
func (t *trial) share(s *source) int64 {
	return s.workload.Holding(max(1, t.Samples/int64(t.Sources)))
}

func (t *trial) usage(result *Result, began time.Time) {
	t.auditor.clock(result, began)
	for _, p := range slices.Backward(t.programs) {
		usage := p.Between(began, began.Add(result.Wall))
		result.CPU += usage.CPU
		result.Peak += usage.Peak
		result.Written += usage.Written
		result.Readings = usage.Readings
	}
}

// finish stops the programs and closes the audit, with whatever they still send.
func (t *trial) finish(ctx context.Context) (samples int64, err error) {
	ctx = context.WithoutCancel(ctx) // which ends with the programs
	for _, p := range t.programs {
		if err := p.StopBy(t.StopSignal); err != nil {
			return 0, err
		}
	}
	if t.reader != nil {
		if err := t.reader.finish(ctx); err != nil {
			return 0, err
		}
	}
	return t.auditor.close(ctx)
}

// bytes returns the size of the samples' messages, or for plain JSON what it
// says that it sent. On Windows it cannot say, and the result is 0.
func (t *trial) bytes() int64 {
	if t.Program != baseline.PlainJSON {
		return t.auditor.bytes
	}
	sent, _ := strconv.ParseInt(strings.TrimSpace(t.programs[0].stdout.String()), 10, 64)
	return sent
}

// latency is that to a consumer. A broker hands it a message at the moment at
// which it acknowledges it, or later.
func (t *trial) latency() (*Latency, error) {
	if !t.Paced {
		return nil, nil
	}
	var all []time.Duration
	for _, s := range t.sources {
		delays, err := s.delays(t.auditor.ledgers[s.name].arrived, "")
		if err != nil {
			return nil, err
		}
		all = append(all, delays...)
	}
	return percentiles(all), nil
}

func (t *trial) withLogs(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	for _, p := range t.programs {
		if log := p.Log(); !strings.Contains(err.Error(), log) {
			err = fmt.Errorf("%w\n%s logged:\n%s", err, t.Program, log)
		}
	}
	return err
}

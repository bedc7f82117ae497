package trial

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"swarf/bench/internal/audit"
	"swarf/bench/internal/workload"
	"swarf/encode"
)

const (
	// chaosLinger is short so that each life has several commits to be killed in.
	chaosLinger = 20 * time.Millisecond
	// faultyWait is how long a life with a fault may take to read, beyond the last start-up.
	faultyWait = 300 * time.Millisecond
)

// chaosConfig gives every table rows, and the spool segments of 1 MiB.
const chaosConfig = `
windows: [{items: [Sload], per: run}]
spectra: [{items: [vib_1], every: 1s}]
spool_limit: 8MiB
`

// Chaos describes a run that is killed again and again.
type Chaos struct {
	Kills   int
	Samples int64
	Seed    uint64
	Codec   string
	OnKill  func() // may be nil

	// An Emulated program is slow, and would be killed before its first commit. So a life
	// that reads lasts until it has delivered something, and there is no other fault.
	Emulated bool
}

// Survival is what came out of a run.
type Survival struct {
	Samples int64
	Rows    map[string]int // of the other tables
	Faults
	tables tables
}

// Chaos feeds the simulated mill to swarf twice: once unbroken, and once with
// kills at random moments, a slow link, a full disk and a partition that is away.
// Both runs' samples are audited against the input, and their other tables must
// be the same, as must each run's JSON topics and its Arrow ones. Any difference is an error.
func (r Rig) Chaos(ctx context.Context, c Chaos) (Survival, error) {
	w := workload.Mill(4)
	observations := w.Holding(c.Samples)
	want, err := r.survive(ctx, Chaos{Codec: c.Codec}, w, observations)
	if err != nil {
		return Survival{}, fmt.Errorf("the unbroken run: %w", err)
	}
	if len(want.tables[encode.Events]) == 0 || len(want.tables[encode.Windows]) == 0 {
		return Survival{}, fmt.Errorf("%d samples give no events or no windows to compare", want.Samples)
	}
	got, err := r.survive(ctx, c, w, observations)
	if err != nil {
		return Survival{}, err
	}
	got.Rows = map[string]int{}
	for table, rows := range got.tables {
		got.Rows[table] = len(rows)
	}
	_, end := w.At(observations - 1)
	return got, got.tables.compare(want.tables, end)
}

func (r Rig) survive(ctx context.Context, c Chaos, w *workload.Workload, observations int64) (result Survival, err error) {
	t := &trial{Rig: r, Spec: Spec{Program: Swarf, Workload: w, Codec: c.Codec, Sources: 1}}
	t.buffer = int(observations) + 1000 // the agent forgets nothing
	t.interval = time.Millisecond
	defer t.close()
	ctx, err = t.prepare(ctx)
	if err != nil {
		return result, err
	}
	t.sources[0].putAssets()
	p := t.programs[0]
	p.args = append(p.args, "--linger", chaosLinger.String())
	p.args = append(p.args, "--kafka-json", strings.Join(besideSamples(), ","))
	p.args[slices.Index(p.args, "--opcua")+1] = "off" // a view stores no row, and its start would be most of each life
	if err := errors.Join(p.configure(chaosConfig), t.topics.create(ctx, encode.Spectra)); err != nil {
		return result, err
	}
	if err := p.start(); err != nil {
		return result, err
	}
	defer func() { p.Kill() }()

	stopReading := t.follow(ctx)
	defer stopReading()
	err = t.feedAndAudit(ctx, func(ctx context.Context, s *source) (err error) {
		result.Faults, err = t.killRepeatedly(ctx, c, observations)
		if err != nil {
			return err
		}
		s.add(observations)
		return t.awaitRead(ctx, observations)
	})
	if err != nil {
		return result, err
	}
	stopReading()
	result.Samples, err = t.finish(ctx)
	if err != nil {
		return result, err
	}
	result.tables, err = t.readTables(ctx, "", audit.Lines)
	if err != nil {
		return result, err
	}
	return result, t.auditJSON(ctx, result.tables)
}

// putAssets gives the agent the workload's assets, before any of its observations.
func (s *source) putAssets() {
	for _, asset := range s.workload.Assets {
		s.agent.PutAsset(asset)
	}
	_, next := s.agent.Sequences()
	s.first = int64(next)
}

// killRepeatedly gives each life its share of the input and ends it at a random
// moment: one in five while it starts and recovers, the others while it reads,
// commits and sends. It leaves the last life running, without a fault.
func (t *trial) killRepeatedly(ctx context.Context, c Chaos, observations int64) (Faults, error) {
	k := &killer{trial: t, random: rand.New(rand.NewPCG(c.Seed, 0)), startup: 100 * time.Millisecond}
	k.faults = faults{trial: t, random: k.random, off: c.Emulated}
	k.awaitsDelivery = c.Emulated
	p := t.programs[0]
	for life := range int64(c.Kills) {
		if err := k.live(ctx, observations*(life+1)/int64(c.Kills+1)); err != nil {
			return Faults{}, err
		}
		p.Kill()
		t.sources[0].agent.Disconnect() // or what it sends the dead would count as read
		k.faults.noteLog()
		if c.OnKill != nil {
			c.OnKill()
		}
		if err := errors.Join(k.faults.end(3), p.start()); err != nil {
			return Faults{}, err
		}
	}
	return k.faults.Faults, k.faults.end(1)
}

// killer leads a program through its lives.
type killer struct {
	*trial
	random  *rand.Rand
	faults  faults
	startup time.Duration // of the last life without a fault

	awaitsDelivery bool
}

// live feeds one life in pieces, up to a number of observations, and returns when it is to be killed.
func (k *killer) live(ctx context.Context, to int64) error {
	const pieces = 8
	s := k.sources[0]
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ctx = k.programs[0].Context(ctx)
	started := time.Now()
	if err := k.faults.begin(); err != nil {
		return err
	}
	if k.random.IntN(5) == 0 {
		return sleep(ctx, time.Duration(k.random.Int64N(int64(k.startup))))
	}
	from := s.fed
	s.add(from + (to-from)/pieces)
	if err := k.awaitStart(ctx, started); err != nil {
		return err
	}
	for k.awaitsDelivery && !k.hasDeliveredSince(started) { // the auditor ends a wait that is too long
		if err := sleep(ctx, chaosLinger); err != nil {
			return err
		}
	}
	for piece := int64(2); piece <= pieces; piece++ {
		s.add(from + (to-from)*piece/pieces)
		if piece == pieces/2 {
			if err := k.faults.end(4); err != nil {
				return err
			}
		}
		if err := sleep(ctx, time.Duration(k.random.Int64N(int64(chaosLinger)))); err != nil {
			return err
		}
	}
	return nil
}

func (k *killer) hasDeliveredSince(t time.Time) bool {
	_, latest := k.auditor.inbox.state()
	return latest.After(t)
}

// awaitStart waits until the life has read what is fed, which a fault may keep it from.
func (k *killer) awaitStart(ctx context.Context, started time.Time) error {
	errStuck := fmt.Errorf("swarf has not caught up within %s, although it has no fault", timeout)
	limit := timeout
	if k.faults.any() {
		limit = min(k.startup, time.Second) + faultyWait
	}
	ctx, cancel := context.WithTimeoutCause(ctx, limit, errStuck)
	defer cancel()
	err := k.awaitRead(ctx, k.sources[0].fed)
	if err == nil {
		k.faults.hasState = true
	}
	if !k.faults.any() {
		k.startup = time.Since(started)
	} else if errors.Is(err, errStuck) {
		return nil
	}
	return err
}

// awaitRead waits until the present life has been sent that many observations.
func (t *trial) awaitRead(ctx context.Context, observations int64) error {
	s := t.sources[0]
	alive := t.programs[0].Context(ctx)
	if s.agent.AwaitServed(alive, uint64(s.first+observations)) != nil {
		return context.Cause(alive)
	}
	return nil
}

// add puts observations into an agent without waiting for the program.
func (s *source) add(to int64) {
	for s.fed < to {
		next := min(to, s.fed+s.batch)
		s.agent.Add(s.observations(s.fed, next)...)
		s.fed = next
	}
}

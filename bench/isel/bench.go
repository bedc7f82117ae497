// Package isel is "swarf bench isel". It feeds the same simulated machines to
// the real binary and to a gopcua client that only counts, each in a process of
// its own, and audits what swarf delivers to Kafka.
package isel

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"swarf/bench/internal/child"
	"swarf/bench/internal/report"
	sim "swarf/bench/sim/isel"
	"swarf/sink/kafka"
	"swarf/sink/kafka/embedded"
)

// Options says what to measure.
type Options struct {
	Binary   string // the path of swarf
	Beside   string // that of another build to measure too, or empty
	Machines int
	For      time.Duration // of one run
	Repeats  int
	JSON     bool
	Profile  string // where swarf writes a CPU profile
}

const (
	// target is the least share of the counting client's rate.
	target = 0.7
	// timeout is how long a program may take to start, and to catch up.
	timeout = 2 * time.Minute
)

// Run measures and prints the results. A lost value is an error; a missed
// target is not, and shows in the results.
func Run(ctx context.Context, o Options, out, progress io.Writer) error {
	var swarf, counter, other []result
	for i := range o.Repeats {
		fmt.Fprintf(progress, "run %d of %d: %d machines for %v, for each program\n", i+1, o.Repeats, o.Machines, o.For)
		ours, err := o.measure(ctx, o.startSwarf)
		if err != nil {
			return fmt.Errorf("swarf: %w", err)
		}
		swarf = append(swarf, ours)
		if o.Beside != "" {
			build := o
			build.Binary = o.Beside
			build.Profile = ""
			beside, err := o.measure(ctx, build.startSwarf)
			if err != nil {
				return fmt.Errorf("%s: %w", o.Beside, err)
			}
			other = append(other, beside)
		}
		theirs, err := o.measure(ctx, o.startCounter)
		if err != nil {
			return fmt.Errorf("the counting client: %w", err)
		}
		counter = append(counter, theirs)
	}
	r := o.report(swarf, counter, other)
	if o.JSON {
		return r.WriteJSON(out)
	}
	return r.WriteText(out)
}

func (o Options) ticks() int { return int(o.For / sim.Tick) }

func (o Options) notifications() int64 {
	_, items := moving()
	return int64(o.Machines * len(items) * o.ticks())
}

type result struct {
	wall, cpu time.Duration
	peak      int64
}

// program is a process under test.
type program struct {
	*child.Process
	// marks yields once for the first values and once for the rest, or a fault.
	marks chan error
	close func()
}

// measure times a program from its first values to its last.
func (o Options) measure(ctx context.Context, start func(context.Context, *plant) (*program, error)) (result, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	machines, err := startPlant(ctx, o.Machines)
	if err != nil {
		return result{}, err
	}
	defer machines.serving.Wait()
	defer cancel()
	p, err := start(ctx, machines)
	if err != nil {
		return result{}, err
	}
	defer p.close()
	defer p.Kill()
	ctx = p.Context(ctx)
	if err := p.await(ctx, "the first values"); err != nil {
		return result{}, err
	}
	// The first values reach Kafka before swarf has built its own server's nodes.
	if err := p.AwaitIdle(ctx, time.Second); err != nil {
		return result{}, err
	}
	before := p.Read()
	if err := machines.move(ctx, o.ticks()); err != nil {
		return result{}, err
	}
	wall := time.Since(before.Time)
	if err := p.await(ctx, "the last values"); err != nil {
		return result{}, err
	}
	after := p.Read()
	return result{wall, after.CPU - before.CPU, after.Peak}, p.Stop()
}

func (p *program) await(ctx context.Context, what string) error {
	select {
	case err := <-p.marks:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(timeout):
		return fmt.Errorf("%s never came:\n%s", what, p.Log())
	}
}

// startSwarf runs all of swarf: pipeline, spool, Kafka producer, OPC UA server and status page.
func (o Options) startSwarf(ctx context.Context, machines *plant) (*program, error) {
	state, err := os.MkdirTemp("", "swarf-bench-")
	if err != nil {
		return nil, err
	}
	b, err := embedded.Start(embedded.Options{})
	if err != nil {
		return nil, errors.Join(err, os.Remove(state))
	}
	ctx, cancel := context.WithCancel(ctx)
	p := &program{marks: make(chan error, 3), close: func() { cancel(); b.Close(); os.RemoveAll(state) }}
	args := []string{"run", "--kafka", b.Addr(), "--state", state, "--opcua", "127.0.0.1:0", "--http", "127.0.0.1:0"}
	for i, url := range machines.urls {
		args = append(args, "--isel", fmt.Sprintf("machine%d=%s", i+1, url))
	}
	if o.Profile != "" {
		args = append(args, "--profile", o.Profile)
	}
	p.Process, err = child.Start(exec.Command(o.Binary, args...))
	if err != nil {
		p.close()
		return nil, err
	}
	go func() {
		a := newAuditor()
		p.marks <- kafka.Consume(ctx, kafka.Config{Brokers: []string{b.Addr()}}, "samples", kafka.ConsumeOptions{FromStart: true},
			func(m kafka.Received) error {
				first := a.first
				moved := a.moved
				if err := a.checkMessage(string(m.Key), m.Value); err != nil {
					return err
				}
				if a.first > first && a.first == int64(o.Machines*len(a.index)) || a.moved > moved && a.moved == o.notifications() {
					p.marks <- nil
				}
				return nil
			})
	}()
	return p, nil
}

func (o Options) startCounter(_ context.Context, machines *plant) (*program, error) {
	args := []string{"bench", "isel", "--count", fmt.Sprint(o.notifications())}
	for _, url := range machines.urls {
		args = append(args, "--count-at", url)
	}
	lines, out := io.Pipe()
	cmd := exec.Command(o.Binary, args...)
	cmd.Stdout = out
	process, err := child.Start(cmd)
	if err != nil {
		return nil, err
	}
	p := &program{Process: process, marks: make(chan error, 2), close: func() { out.Close() }}
	go func() {
		for scanner := bufio.NewScanner(lines); scanner.Scan(); {
			p.marks <- nil
		}
	}()
	return p, nil
}

func (o Options) report(swarf, counter, other []result) *report.Report {
	n := float64(o.notifications())
	spread := func(figure func(i int) float64) *report.Spread {
		values := make([]float64, o.Repeats)
		for i := range values {
			values[i] = figure(i)
		}
		return report.Of(values...)
	}
	row := func(name string, results []result) report.Row {
		return report.Row{
			Workload: fmt.Sprintf("%d isel machines", o.Machines), Program: name,
			PerSecond:    spread(func(i int) float64 { return n / results[i].wall.Seconds() }),
			PerCPUSecond: spread(func(i int) float64 { return n / max(results[i].cpu, time.Millisecond).Seconds() }),
			PeakMB:       spread(func(i int) float64 { return float64(results[i].peak) / 1e6 }),
		}
	}
	ours := row("swarf", swarf)
	theirs := row("gopcua, counting", counter)
	ours.Samples = o.notifications() * int64(o.Repeats)
	ratioTo := func(results []result) *report.Spread {
		return spread(func(i int) float64 { return results[i].cpu.Seconds() / max(swarf[i].cpu, time.Millisecond).Seconds() })
	}
	theirs.Ratio = ratioTo(counter)

	r := report.New("embedded broker")
	r.Rows = []report.Row{ours, theirs}
	if o.Beside != "" {
		beside := row(o.Beside, other)
		beside.Ratio = ratioTo(other)
		r.Rows = append(r.Rows, beside)
	}
	r.Judge(report.Check{What: "Notifications per CPU-second, against gopcua counting", Value: *theirs.Ratio, Unit: "×", AtLeast: target})
	r.Judge(report.Check{
		What: "Pace of the simulators, as a share of one tick every 10 ms", Unit: "×", AtLeast: 0.95,
		Value: *spread(func(i int) float64 { return o.For.Seconds() / swarf[i].wall.Seconds() }),
	})
	r.Notes = []string{
		"Each machine has 9 axes, whose position, velocity and distance to go change every 10 ms. A sample is one notification.",
		fmt.Sprintf("All %d values reached Kafka, once each and in order.", ours.Samples),
	}
	return r
}

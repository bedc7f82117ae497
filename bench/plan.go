package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"

	"swarf/bench/internal/report"
	"swarf/bench/internal/stages"
	"swarf/bench/internal/trial"
	"swarf/bench/internal/workload"
	"swarf/bench/sim"
	"swarf/internal/suggest"
)

// plan is the measurements that the chosen scenarios need, each named once, and
// the figures to make of them.
type plan struct {
	Options
	brief     bool // no scenario was named
	rig       trial.Rig
	signal    sim.Signal         // of a recording in columns
	recorded  *workload.Workload // of any other
	workloads map[string]*workload.Workload

	entries  []*entry
	checks   []check
	progress *progress

	stages []stages.Share
	notes  []string
}

// otherBuild is the program that Options.Beside names.
const otherBuild = "other build"

// entry is one program on one workload.
type entry struct {
	workload, program string
	repeats           int
	measure           func(context.Context, trial.Rig) (trial.Result, error)
	rig               *trial.Rig
	results           []trial.Result

	hidden     bool   // it gives no row
	summarized bool   // its samples do not arrive one by one
	ours       *entry // swarf on the same workload, if this is a baseline or the other build
}

// check is a figure of each repeat, and its target.
type check struct {
	report.Check
	of    *entry // whose repeats it has
	value func(repeat int) float64
}

func newPlan(o Options) (*plan, error) {
	o.Codec, o.Sources, o.Repeats = cmp.Or(o.Codec, "zstd"), cmp.Or(o.Sources, 1), cmp.Or(o.Repeats, 3)
	p := &plan{Options: o, rig: trial.Rig{Binary: o.Binary, Dir: o.Dir, Brokers: o.Brokers}, workloads: map[string]*workload.Workload{}}
	if err := p.validate(); err != nil {
		return nil, err
	}
	names := o.Scenarios
	if len(names) == 0 {
		names = []string{"vibration", "latency", "plant", "conditions"}
		p.brief = true
	}
	if o.Recording != "" {
		if err := p.loadRecording(); err != nil {
			return nil, err
		}
		if p.brief && p.recorded != nil {
			names = nil // the user's own machine is what was asked for
		}
		names = append(slices.Clip(names), "recording")
	} else if slices.Contains(names, "recording") {
		return nil, errors.New("the scenario recording needs --recording FILE")
	}
	if err := p.choose(names); err != nil {
		return nil, err
	}
	if o.Profile != "" {
		p.profiled()
	}
	return p, nil
}

func (p *plan) validate() error {
	const largestBlocks = 1 << 24 // samples in one block of each channel
	shape := p.shape()
	switch {
	case min(int64(p.Sources), int64(shape.Channels), int64(shape.Block), int64(p.Repeats), int64(p.Kills), p.Samples, int64(p.For), int64(p.Interval)) < 0:
		return errors.New("no count and no duration may be negative")
	case !(shape.Rate >= 1 && shape.Rate <= 1e9):
		return fmt.Errorf("--rate %v is not between 1 and 1e9 hertz", shape.Rate)
	case shape.Block > largestBlocks/shape.Channels:
		return fmt.Errorf("--channels times --block may be at most %d", largestBlocks)
	case shape.Channels > 10_000 || p.Sources > 1000:
		return errors.New("there may be at most 10000 --channels and 1000 --sources")
	case slices.ContainsFunc(p.Machines, func(n int) bool { return n < 1 || n > 5000 }):
		return errors.New("each of --machines must be between 1 and 5000")
	case p.Recording == "" && p.Devices+p.Device != "":
		return errors.New("--devices and --device go with --recording")
	case p.For != 0 && p.For < time.Second:
		return fmt.Errorf("--for %s is too short to measure: give at least 1s", p.For)
	case !slices.Contains([]string{"zstd", "lz4", "none"}, p.Codec):
		return fmt.Errorf("--compression %q is not zstd, lz4 or none", p.Codec)
	}
	if p.Beside != "" {
		if _, err := exec.LookPath(p.Beside); err != nil {
			return fmt.Errorf("--beside: %w", err)
		}
	}
	return nil
}

// choose plans the named scenarios, in the order of the manual.
func (p *plan) choose(names []string) error {
	known := []string{"chaos", "all"}
	for _, s := range scenarios() {
		known = append(known, s.name)
		if slices.Contains(names, s.name) || slices.Contains(names, s.group) {
			s.plan(p)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("no scenario is named %q: use %s%s", name, strings.Join(known, ", "), suggest.Hint(name, append(known, "opcua", "isel")))
		}
	}
	return nil
}

// add returns the entry of that name, which it adds unless it is there.
func (p *plan) add(workload, program string, measure func(context.Context, trial.Rig) (trial.Result, error)) *entry {
	for _, e := range p.entries {
		if e.workload == workload && e.program == program {
			return e
		}
	}
	e := &entry{workload: workload, program: program, repeats: p.Repeats, measure: measure, rig: &p.rig}
	p.entries = append(p.entries, e)
	return e
}

// beside adds the other build on the workload of an entry of swarf. It returns
// nil if there is none.
func (p *plan) beside(ours *entry) *entry {
	if p.Beside == "" {
		return nil
	}
	rig := p.rig
	rig.Binary = p.Beside
	theirs := p.add(ours.workload, otherBuild, ours.measure)
	theirs.rig = &rig
	theirs.repeats = ours.repeats
	theirs.ours = ours
	return theirs
}

// expect adds a figure of an entry's repeats.
func (p *plan) expect(c report.Check, of *entry, figure func(trial.Result) float64) {
	p.checks = append(p.checks, check{c, of, func(i int) float64 { return figure(of.results[i]) }})
}

// compare adds the ratio of a figure of two entries. Each repeat of one is
// divided by that of the other from the same round.
func (p *plan) compare(c report.Check, a, b *entry, figure func(trial.Result) float64) {
	c.Unit = "×"
	p.checks = append(p.checks, check{c, a, func(i int) float64 { return figure(a.results[i]) / figure(b.results[i]) }})
}

func (p *plan) steps() (n int) {
	for _, e := range p.entries {
		n += e.repeats
	}
	return n
}

// run measures in rounds, so that a busy spell falls on all programs alike.
func (p *plan) run(ctx context.Context, progress *progress) error {
	p.progress = progress
	defer progress.end()
	for round := range p.Repeats {
		for _, e := range p.entries {
			if round >= e.repeats {
				continue
			}
			progress.begin(e.workload + ", " + e.program)
			result, err := e.measure(ctx, *e.rig)
			if ctx.Err() != nil {
				return errors.New("the benchmark was interrupted")
			} else if err != nil {
				return fmt.Errorf("%s, %s: %w", e.workload, e.program, err)
			}
			e.results = append(e.results, result)
		}
	}
	return nil
}

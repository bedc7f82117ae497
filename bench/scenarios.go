package bench

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"swarf/bench/internal/baseline"
	"swarf/bench/internal/report"
	"swarf/bench/internal/stages"
	"swarf/bench/internal/trial"
	"swarf/bench/internal/workload"
)

// scenario plans the measurements behind some targets. Its group is a name for
// several scenarios at once.
type scenario struct {
	name, group string
	plan        func(*plan)
}

func scenarios() []scenario {
	return []scenario{
		{"vibration", "all", (*plan).vibration},
		{"uncompressed", "all", (*plan).uncompressed},
		{"shdr", "all", func(p *plan) { p.protocol("SHDR", trial.SHDR, 0.9) }},
		{"json", "all", func(p *plan) { p.protocol("JSON", trial.JSON, 0.7) }},
		{"waveform", "all", func(p *plan) { p.protocol("OPC UA", trial.OPCUA, 1) }},
		{"recording", "recording", (*plan).recording},
		{"digits", "all", (*plan).digits},
		{"spectra", "all", (*plan).spectra},
		{"single", "all", (*plan).single},
		{"scaling", "all", (*plan).scaling},
		{"processes", "all", (*plan).processes},
		{"latency", "all", (*plan).latency},
		{"memory", "all", (*plan).memory},
		{"plant", "all", (*plan).plant},
		{"watched", "all", (*plan).watched},
		{"conditions", "all", (*plan).conditions},
		{"kills", "chaos", (*plan).kills},
		{"spool", "chaos", (*plan).spool},
		{"backlog", "chaos", (*plan).backlog},
	}
}

// input is a workload that is made when first needed.
type input struct {
	name string
	make func() *workload.Workload
}

func (p *plan) vibrationInput() input {
	return input{"vibration", func() *workload.Workload { return workload.Vibration(p.shape()) }}
}

// spec fills in a trial of swarf, where spec does not say otherwise.
func (p *plan) spec(in input, spec trial.Spec) trial.Spec {
	if p.workloads[in.name] == nil {
		p.workloads[in.name] = in.make()
	}
	spec.Workload, spec.Program = p.workloads[in.name], cmp.Or(spec.Program, trial.Swarf)
	spec.Codec, spec.Sources = cmp.Or(spec.Codec, p.Codec), cmp.Or(spec.Sources, p.Sources)
	return spec
}

func (p *plan) trial(label string, in input, spec trial.Spec) *entry {
	return p.add(label, cmp.Or(spec.Program, trial.Swarf), func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		return rig.Run(ctx, p.spec(in, spec))
	})
}

// samples returns the input for a program that is that many times slower than
// swarf on vibration, so that each runs for a second or two.
func (p *plan) samples(slower int64) int64 {
	// Short blocks cost more a sample.
	usual := 30_000_000 * int64(p.shape().Block) / int64(p.shape().Block+20)
	return max(1, cmp.Or(p.Samples, usual)/slower)
}

// versus adds a baseline, and swarf's ratio to it.
func (p *plan) versus(ours *entry, in input, spec trial.Spec, atLeast float64) {
	theirs := p.trial(ours.workload, in, spec)
	theirs.ours = ours
	p.compare(report.Check{What: ours.workload + ": swarf over " + spec.Program, AtLeast: atLeast}, ours, theirs, perCPUSecond)
}

// xml is the measurement to which most others are compared.
func (p *plan) xml() *entry {
	return p.trial("Vibration, "+p.Codec, p.vibrationInput(), trial.Spec{Samples: p.samples(1)})
}

func (p *plan) vibration() {
	ours, in := p.xml(), p.vibrationInput()
	p.beside(ours)
	p.versus(ours, in, trial.Spec{Program: baseline.BareLoop, Samples: p.samples(1)}, 2.5)
	p.versus(ours, in, trial.Spec{Program: baseline.PlainArrow, Samples: p.samples(10)}, 8)
	p.versus(ours, in, trial.Spec{Program: baseline.PlainJSON, Samples: p.samples(50)}, 25)
	p.expect(report.Check{What: ours.workload + ": size of a sample", Unit: "B", AtMost: 3.4}, ours, bytesPerSample)
	p.expect(report.Check{What: ours.workload + ": peak memory", Unit: "MB", AtMost: 150}, ours, peakMB)
}

func (p *plan) uncompressed() {
	spec := trial.Spec{Codec: "none", Samples: p.samples(1)}
	ours := p.trial("Vibration, none", p.vibrationInput(), spec)
	spec.Program = baseline.BareLoop
	p.versus(ours, p.vibrationInput(), spec, 0.4)
}

// variant compares swarf on another input with swarf on vibration over XML.
func (p *plan) variant(label string, in input, spec trial.Spec, atLeast float64) {
	xml := p.xml()
	p.compare(report.Check{What: label + " over vibration in XML", AtLeast: atLeast}, p.trial(label, in, spec), xml, perCPUSecond)
}

func (p *plan) protocol(name string, protocol trial.Protocol, atLeast float64) {
	p.variant("Vibration in "+name, p.vibrationInput(), trial.Spec{Protocol: protocol, Samples: p.samples(1)}, atLeast)
}

func (p *plan) digits() {
	in := input{"digits", func() *workload.Workload { return workload.LongDigits(p.shape()) }}
	p.variant("17 digits", in, trial.Spec{Samples: p.samples(2)}, 0.4)
}

func (p *plan) spectra() {
	const label = "Third octaves, no raw samples"
	shape := p.shape()
	if shape.Rate < 100 || shape.Rate*float64(shape.Channels) > 1e8 {
		p.notes = append(p.notes, "The scenario spectra is left out: it needs a --rate of 100 or more, and at most 100 M samples a second.")
		return
	}
	raw := p.xml()
	thirds := p.add(label, trial.Swarf, func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		return rig.Thirds(ctx, p.spec(p.vibrationInput(), trial.Spec{Samples: p.samples(1)}), shape)
	})
	thirds.summarized = true
	p.compare(report.Check{What: label + " over vibration in XML", AtLeast: 1}, thirds, raw, perCPUSecond)
	p.compare(report.Check{What: "Bytes of raw samples over those of third octaves", AtLeast: 100}, raw, thirds, bytesPerSample)
	p.notes = append(p.notes, "Each third octave arrived once, and agrees with the audit's own to 1e-9. Their bytes are those of all tables.")
}

func (p *plan) single() {
	in := input{"single", func() *workload.Workload { return workload.Mill(0) }}
	ours := p.trial("Single values", in, trial.Spec{Samples: p.samples(15), Rehearsed: true})
	p.beside(ours)
	p.versus(ours, in, trial.Spec{Program: baseline.PlainJSON, Samples: p.samples(100), Rehearsed: true}, 20)
}

func (p *plan) scaling() {
	for i, label := range []string{"One source from memory", "Two sources from memory"} {
		job := trial.MemoryJob{Shape: p.shape(), Codec: p.Codec, Sources: i + 1, Samples: p.samples(1)}
		with := func(procs int) *entry {
			return p.add(label, fmt.Sprint("swarf, GOMAXPROCS ", procs), func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
				return rig.FromMemory(ctx, job, procs)
			})
		}
		one, two := with(1), with(2)
		p.compare(report.Check{What: label + ": two cores over one, by the clock", AtLeast: 1.8}, two, one, perSecond)
	}
}

func (p *plan) processes() {
	p.variant("Two processes", p.vibrationInput(), trial.Spec{Sources: 2 * p.Sources, Processes: 2, Samples: p.samples(1)}, 0)
}

func (p *plan) latency() {
	spec := trial.Spec{Sources: 1, Paced: true, For: cmp.Or(p.For, 5*time.Second), Watch: true}
	e := p.trial("Steady 1 M/s", input{"steady", workload.Steady}, spec)
	p.beside(e)
	p.expect(report.Check{What: "Latency to Kafka, p99", Unit: "ms", AtMost: milliseconds(trial.Linger) + 50},
		e, func(r trial.Result) float64 { return milliseconds(r.Kafka.P99) })
	p.expect(report.Check{What: "Latency to an OPC UA client, p99", Unit: "ms", AtMost: milliseconds(trial.PublishingInterval) + 10},
		e, func(r trial.Result) float64 { return milliseconds(r.OPCUA.P99) })
}

// flat is the most growth that counts as none. The collector alone moves a Go
// program's memory by a few per cent.
const flat = 1.1

func (p *plan) memory() {
	length := cmp.Or(p.For, time.Minute)
	e := p.trial("Full speed for "+length.String(), p.vibrationInput(), trial.Spec{For: length, Allocations: true})
	e.repeats = 1
	p.expect(report.Check{What: e.workload + ": peak memory", Unit: "MB", AtMost: 150}, e, peakMB)
	p.expect(report.Check{What: e.workload + ": last quarter's memory over first half's", Unit: "×", AtMost: flat}, e, growth)
	p.expect(report.Check{What: e.workload + ": allocations in 1,000 samples", AtMost: 1},
		e, func(r trial.Result) float64 { return 1000 * r.Allocations / float64(r.Samples) })
}

func (p *plan) kills() {
	chaos := trial.Chaos{Kills: cmp.Or(p.Kills, 1000), Samples: cmp.Or(p.Samples, 100_000_000), Seed: uint64(time.Now().UnixNano()), Codec: p.Codec}
	killed := 0
	chaos.OnKill = func() {
		if killed++; killed%20 == 0 {
			p.progress.detail(fmt.Sprint(killed, " of ", chaos.Kills))
		}
	}
	e := p.add("Kills", trial.Swarf, func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		s, err := rig.Chaos(ctx, chaos)
		if err != nil {
			return trial.Result{}, err
		}
		var rows []string
		for _, table := range slices.Sorted(maps.Keys(s.Rows)) {
			rows = append(rows, fmt.Sprint(s.Rows[table], " ", table))
		}
		p.notes = append(p.notes, fmt.Sprintf("After %d kills: %d samples, %s. 0 lost, 0 repeated, no gap, in order. "+
			"Of those lives, %d had a slow link, %d a full disk and %d a partition away.",
			killed, s.Samples, strings.Join(rows, ", "), s.SlowLink, s.FullDisk, s.PartitionAway))
		return trial.Result{Samples: s.Samples}, nil
	})
	e.repeats, e.hidden = 1, true
}

// profiled is a run of its own, since profiling costs time.
func (p *plan) profiled() *entry {
	e := p.add("Vibration with a profile", trial.Swarf, func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		path := p.Profile
		if path == "" {
			dir, err := os.MkdirTemp(p.Dir, "swarf-bench-")
			if err != nil {
				return trial.Result{}, err
			}
			defer os.RemoveAll(dir)
			path = filepath.Join(dir, "cpu.pprof")
		} else {
			p.notes = append(p.notes, fmt.Sprintf("Read the CPU profile with: go tool pprof -http localhost:0 %q", path))
		}
		result, err := rig.Run(ctx, p.spec(p.vibrationInput(), trial.Spec{Samples: 5 * p.samples(1), Profile: path}))
		if err == nil {
			p.stages, err = stages.Read(path)
		}
		return result, err
	})
	e.repeats, e.hidden = 1, true
	return e
}

func (p *plan) spool() {
	p.expect(report.Check{What: "The spool's share of CPU time", Unit: "%", AtMost: 15}, p.profiled(), func(trial.Result) (percent float64) {
		for _, s := range p.stages {
			if s.Stage == stages.Spool {
				percent = 100 * s.Share
			}
		}
		return percent
	})
}

func (p *plan) backlog() {
	e := p.add("Backlog of 1 GiB", trial.Swarf, func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		result, spooled, err := rig.Backlog(ctx, p.spec(p.vibrationInput(), trial.Spec{Sources: 1}), 1<<30)
		p.notes = append(p.notes, fmt.Sprintf("The backlog was %d MiB when the embedded broker came back. Its row is the drain.", spooled>>20))
		return result, err
	})
	e.repeats = 1
	p.expect(report.Check{What: "Backlog: peak memory, outage and drain", Unit: "MB", AtMost: 150}, e, peakMB)
	p.expect(report.Check{What: "Backlog: last quarter's memory over first half's", Unit: "×", AtMost: flat}, e, growth)
}

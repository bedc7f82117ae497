package bench

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"swarf/bench/internal/report"
	"swarf/bench/internal/trial"
	"swarf/bench/internal/workload"
)

// plantLength is how long a plant is measured.
const plantLength = 15 * time.Second

// plantTarget is the most that a plant of lathes should cost. Zero is no target.
type plantTarget struct {
	brokerBytes, diskBytes float64 // an observation
	peakMB                 float64
}

func targetFor(lathes int) plantTarget {
	return map[int]plantTarget{
		1:    {brokerBytes: 100, diskBytes: 1200},
		200:  {brokerBytes: 25, diskBytes: 250},
		1000: {peakMB: 600},
	}[lathes]
}

// plantSizes returns how many machines each plant has.
func (p *plan) plantSizes() []int {
	switch {
	case len(p.Machines) > 0:
		return slices.Compact(slices.Sorted(slices.Values(p.Machines)))
	case p.brief:
		return []int{1, 200}
	}
	return []int{1, 200, 1000}
}

func counted(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

// machines adds a plant, and the other build on it if there is one.
func (p *plan) machines(label string, in input, n int, length time.Duration) (ours, theirs *entry) {
	ours = p.add(label, trial.Swarf, func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		return rig.Plant(ctx, p.spec(in, trial.Spec{Sources: n, For: cmp.Or(p.For, length)}), p.Interval)
	})
	if p.brief {
		ours.repeats = 1
	}
	return ours, p.beside(ours)
}

func (p *plan) plant() {
	sizes := p.plantSizes()
	for _, n := range sizes {
		ours, theirs := p.machines(counted(n, "lathe"), input{"lathe", workload.Lathe}, n, plantLength)
		target := targetFor(n)
		atMost := func(what, unit string, most float64, figure func(trial.Result) float64) {
			if most > 0 {
				p.expect(report.Check{What: ours.workload + ": " + what, Unit: unit, AtMost: most}, ours, figure)
			}
		}
		atMost("an observation at the broker", "B", target.brokerBytes, brokerBytes)
		atMost("an observation to disk", "B", target.diskBytes, diskBytes)
		atMost("peak memory", "MB", target.peakMB, peakMB)
		if theirs != nil {
			p.compare(report.Check{What: ours.workload + ": CPU time over the other build's"}, ours, theirs, cores)
		}
	}
	p.noteInterval(slices.Max(sizes))
	if slices.Max(sizes) > 100 {
		p.notes = append(p.notes, "With over 100 sources and no OPC UA client or live page, a second's documents are processed together. Try the scenario watched.")
	}
}

// watched is a plant with an OPC UA client. A large one then takes up each document as it comes.
func (p *plan) watched() {
	n := min(200, slices.Max(p.plantSizes()))
	ours := p.add(counted(n, "lathe")+", watched", trial.Swarf, func(ctx context.Context, rig trial.Rig) (trial.Result, error) {
		spec := trial.Spec{Sources: n, For: cmp.Or(p.For, plantLength), Watch: true}
		return rig.Plant(ctx, p.spec(input{"lathe", workload.Lathe}, spec), p.Interval)
	})
	if theirs := p.beside(ours); theirs != nil {
		p.compare(report.Check{What: ours.workload + ": CPU time over the other build's"}, ours, theirs, cores)
	}
	p.noteInterval(n)
}

func (p *plan) conditions() {
	n := min(200, slices.Max(p.plantSizes()))
	ours, _ := p.machines(counted(n, "lathe")+" with alarms", input{"alarms", workload.AlarmingLathe}, n, 7*time.Second)
	p.expect(report.Check{What: "Latency of a condition to Kafka, p99", Unit: "ms", AtMost: 300}, ours, func(r trial.Result) float64 {
		if r.Kafka == nil {
			return 0 // the run was too short to have one
		}
		return milliseconds(r.Kafka.P99)
	})
	p.noteInterval(n)
}

// noteInterval states how often the agents are asked, on which CPU time depends.
func (p *plan) noteInterval(machines int) {
	note := "With over 100 sources, swarf asks each agent for a document every 230 ms, and not every 100 ms. Try --interval 100ms."
	if p.Interval > 0 {
		note = fmt.Sprintf("Each agent of a plant was asked for a document every %s.", p.Interval)
	}
	if (machines > 100 || p.Interval > 0) && !slices.Contains(p.notes, note) {
		p.notes = append(p.notes, note)
	}
}

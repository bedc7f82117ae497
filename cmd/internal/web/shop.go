package web

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"swarf/cmd/internal/engine"
	"swarf/cmd/internal/live"
	"swarf/pipeline/machine"
)

const (
	shownMachines = 24
	shownAlerts   = 3
)

// card is a machine on the page.
type card struct {
	source *engine.SourceStatus
	live.Machine
}

// shop returns one page of the machines, the worst first, and how many paths of all are in each state.
func (s *Server) shop(w http.ResponseWriter, r *http.Request) {
	found := newSearch(r, shownMachines)
	tally := map[string]int{}
	for _, c := range cardsOf(s.engine.Status().Sources) {
		var states []string
		texts := []string{c.source.Name, c.Name}
		for _, p := range c.Paths {
			state := stateOf(&c.Machine, &p)
			tally[state]++
			states = append(states, state)
			texts = append(texts, state, p.Program.Text)
		}
		for _, a := range c.Alerts {
			texts = append(texts, a.Code, a.Text)
		}
		if found.wants(states...) && found.offer(texts...) {
			found.rows = append(found.rows, describeMachine(c.source, &c.Machine))
		}
	}
	page := found.page()
	page["tally"] = tally
	page["stripLength"] = live.StripLength.Milliseconds()
	writeJSON(w, page)
}

// cardsOf returns the machines with a fault, then those out of sight, then the rest.
// No other state moves a card, since those change all day.
func cardsOf(sources []engine.SourceStatus) []card {
	var faulted, stale, rest []card
	for i := range sources {
		source := &sources[i]
		machines := source.Live.Machines()
		if len(machines) == 0 && source.Live.Catalog() == nil {
			// It has never answered. To leave it out would make the shop look whole.
			machines = []live.Machine{{Name: source.Name, Stale: true}}
		}
		for _, m := range machines {
			if len(m.Paths) == 0 && m.Stale {
				m.Paths = []live.Path{{}}
			}
			switch {
			case m.Stale:
				stale = append(stale, card{source, m})
			case hasFault(&m):
				faulted = append(faulted, card{source, m})
			default:
				rest = append(rest, card{source, m})
			}
		}
	}
	return slices.Concat(faulted, stale, rest)
}

func hasFault(m *live.Machine) bool {
	return slices.ContainsFunc(m.Alerts, func(a machine.Alert) bool { return a.Fault }) ||
		slices.ContainsFunc(m.Paths, func(p live.Path) bool { return p.State.Text == machine.StateFaulted })
}

func stateOf(m *live.Machine, p *live.Path) string {
	if m.Stale || !p.State.Known() {
		return machine.StateUnknown
	}
	return p.State.Text
}

func describeMachine(source *engine.SourceStatus, m *live.Machine) object {
	var paths, alerts []object
	for _, p := range m.Paths {
		state := stateOf(m, &p)
		paths = append(paths, object{
			"name": p.Name, "state": state, "program": knownText(p.Program), "tool": knownText(p.Tool), "run": knownNumber(p.Run),
			"strip": describeStrip(source.Live.Strip(m.Name, p.Name), state, time.Now().UnixNano()),
		})
	}
	for _, a := range m.Alerts[:min(len(m.Alerts), shownAlerts)] {
		alerts = append(alerts, object{
			"fault": a.Fault, "code": cut(a.Code), "text": cut(cmp.Or(a.Text, a.Type)), "stale": a.OutOfSight || m.Stale,
		})
	}
	return object{
		"source": source.Name, "name": m.Name, "stale": m.Stale, "whyStale": whyStale(source), "parts": knownNumber(m.Parts),
		"paths": paths, "alerts": alerts, "alertCount": len(m.Alerts),
	}
}

// whyStale says what keeps a source's machines out of sight.
func whyStale(source *engine.SourceStatus) string {
	switch {
	case source.Problem != "":
		return "Not connected: " + source.Problem
	case source.Paused:
		return "Paused: the spool is full or slow"
	}
	return "Not connected"
}

// describeStrip gives each stretch by how long ago it began and ended, since every
// machine has a clock of its own. The present state has lasted since the last row
// came. The source's skew would not do: it is that of the machine furthest off.
func describeStrip(strip live.Strip, present string, now int64) [][3]any {
	if len(strip.Stretches) == 0 {
		return nil
	}
	since := max(0, now-strip.Arrival)
	machineNow := strip.Stretches[len(strip.Stretches)-1].End + since
	var stretches [][3]any
	for _, s := range strip.Stretches {
		stretches = append(stretches, [3]any{millis(machineNow - s.Start), millis(machineNow - s.End), s.State})
	}
	return append(stretches, [3]any{millis(since), 0, present})
}

func knownText(v machine.Value) any {
	if !v.Known() {
		return nil
	}
	return cut(v.Text)
}

func knownNumber(v machine.Value) any {
	if !v.Known() {
		return nil
	}
	return number(v.Number)
}

package machine

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"swarf/bench/sim/mill"
	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve/machinetool/internal/machinetest"
)

// rig is a source that a test speaks for, and a record of what its first
// machine's observer heard.
type rig struct {
	*machinetest.Feed
	t      testing.TB
	source *Source
	heard  []string
	shown  map[*Signal]Value
	unfit  error
}

func newRig(t testing.TB, c *ingest.Catalog, bs Bindings, saved []byte) *rig {
	t.Helper()
	for key, b := range bs {
		if err := b.Check(key); err != nil {
			t.Fatal(key, err)
		}
	}
	r := &rig{t: t, shown: map[*Signal]Value{}}
	r.source = NewSource(map[string]Bindings{Everyone: bs}, func(*Machine) Observer { return r })
	if saved != nil {
		if err := r.source.Restore(saved); err != nil {
			t.Fatal(err)
		}
	}
	r.Feed = machinetest.NewFeed(t, c, func(b *pipeline.Batch) {
		if err := r.source.Apply(b); err != nil {
			r.unfit = err
		}
	})
	r.heard = nil
	return r
}

func millModel(t testing.TB) *ingest.Catalog {
	return machinetest.Devices(t, mill.New(mill.Config{}).Devices())
}

// readyMill returns a mill that has the program A loaded.
func readyMill(t testing.TB, bs Bindings) *rig {
	r := newRig(t, millModel(t), bs, nil)
	r.Find("avail=AVAILABLE", "estop=ARMED", "mode=AUTOMATIC", "exec=READY", "program=A", "parts=0", "tool=1")
	r.heard = nil
	return r
}

func (r *rig) hear(format string, args ...any) {
	r.heard = append(r.heard, fmt.Sprintf(format, args...))
}

func (r *rig) Added(e *Element) {
	r.hear("+%s %s", e.Kind, e.Name)
	e.walk(func(e *Element) {
		for _, s := range e.Signals {
			s.Watch(func(v Value) { r.shown[s] = v })
		}
	})
}

func (r *rig) Removed(e *Element)              { r.hear("-%s %s", e.Kind, e.Name) }
func (r *rig) Alerted(a *Alert)                { r.hear("alert %s fault=%t active=%t", a.Code, a.Fault, a.Active) }
func (r *rig) Interrupted(i *Interruption)     { r.hear("%s %t", i.Reason, i.Active) }
func (r *rig) Said(code, text string, _ int64) { r.hear("said %s %s", code, text) }
func (r *rig) Settled()                        {}
func (r *rig) Left()                           { r.hear("left") }

func (r *rig) Moved(e *Element, from, to string, _ int64) {
	if !slices.Contains(allowed, from+">"+to) {
		r.t.Errorf("%s went from %q to %q, for which there is no transition", e.Name, from, to)
	}
	if e.Kind == Root {
		r.hear("program %s", to)
	} else {
		r.hear("%s %s", e.Get(Identifier).Text, to)
	}
}

// allowed are the transitions of ProductionStateMachineType.
var allowed = strings.Fields(`initializing>running initializing>aborted running>ended running>interrupted running>aborted
	interrupted>running interrupted>aborted ended>initializing aborted>initializing`)

func (r *rig) root() *Element { return r.source.machines[0].Root }

// hears checks what was heard since the last check.
func (r *rig) hears(want ...string) {
	r.t.Helper()
	if !slices.Equal(r.heard, want) {
		r.t.Errorf("heard %q\nwant  %q", r.heard, want)
	}
	r.heard = nil
}

var statusNames = [...]string{"no data", "awaited", "unavailable", "unreadable", "inactive"}

// shows checks values as a watcher sees them. Each is [KIND.NAME.]…FACT=VALUE.
func (r *rig) shows(wants ...string) {
	r.t.Helper()
	for _, want := range wants {
		key, value, _ := strings.Cut(want, "=")
		if got := r.show(key); got != value {
			r.t.Errorf("%s is %s, want %s", key, got, value)
		}
	}
}

func (r *rig) show(key string) string {
	e, path := r.root(), strings.Split(key, ".")
	for ; len(path) > 1 && e != nil; path = path[2:] {
		e = e.Child(Kind(path[0]), path[1])
	}
	if e == nil || !e.Has(Fact(path[0])) {
		return "absent"
	}
	switch v := r.shown[e.signal(Fact(path[0]))]; {
	case !v.Known():
		return statusNames[v.Status]
	case v.Text != "":
		return v.Text
	default:
		return formatNumber(v.Number)
	}
}

// at returns a moment of the script, as show prints it.
func at(seconds int) string { return fmt.Sprint(machinetest.Start.Unix() + int64(seconds)) }

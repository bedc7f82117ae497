package web

import (
	"fmt"
	"testing"
	"time"

	"swarf/cmd/internal/engine"
	"swarf/cmd/internal/live"
	"swarf/cmd/internal/stream"
	"swarf/pipeline"
	"swarf/pipeline/machine"
)

func TestStripsLineUpWhateverEachMachinesClockSays(t *testing.T) {
	const second = int64(time.Second)
	now := time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC).UnixNano()
	for _, skew := range []time.Duration{0, -3 * time.Hour, 5 * time.Hour} {
		end := now + int64(skew)
		v := live.NewView()
		v.Apply(&pipeline.Batch{Now: now, States: []machine.StateRow{{Device: "Mill", Start: end - 20*second, End: end, State: "running"}}})
		got := fmt.Sprint(describeStrip(v.Strip("Mill", ""), "idle", now+5*second))
		if got != "[[25000 5000 running] [5000 0 idle]]" {
			t.Errorf("with a skew of %v the strip is %s", skew, got)
		}
	}
}

func TestACardTellsAPauseFromALostLink(t *testing.T) {
	for want, status := range map[string]stream.Status{
		"Paused: the spool is full or slow": {Paused: true},
		"Not connected: refused":            {Paused: true, Problem: "refused"},
		"Not connected":                     {},
	} {
		card := describeMachine(&engine.SourceStatus{Status: status}, &live.Machine{Stale: true})
		if got := card["whyStale"]; got != want {
			t.Errorf("the card says %q, want %q", got, want)
		}
	}
}

package main

import (
	"strings"
	"testing"

	"swarf/bench/fixture"
)

func TestTailChoosesColumnsSourcesAndTimes(t *testing.T) {
	p := newPlant(t)
	log := write(t, p.dir, "log", "2026-01-05T10:00:00Z|load|1\n2026-01-05T11:00:00Z|load|2\n2200-01-01T00:00:00Z|load|3\n")
	for _, source := range []string{"north", "south"} {
		replay := fixture.Swarf(t, "replay", log, "--devices", write(t, p.dir, "devices.xml", devices), "--kafka", p.Addr(), "--name", source)
		fixture.Start(t, replay).Output(t)
	}
	csv := func(args ...string) []string { return strings.Fields(p.tail(t, append(args, "--format", "csv")...)) }
	const chosen = "--columns=source,name,value"
	equal(t, csv("samples", chosen, "--sources", "s*"), "source,name,value", "south,Sload,1", "south,Sload,2", "south,Sload,3")
	equal(t, csv("samples", chosen, "--sources", "north", "--since", "2026-01-05T12:00+01:00"), "source,name,value", "north,Sload,2", "north,Sload,3")
	equal(t, csv("samples", chosen, "--sources", "north", "--since", "2100-01-01"), "source,name,value", "north,Sload,3")
	equal(t, csv("items", "--columns=source,item", "--sources", "north", "--items", "Sload"), "source,item", "north,load")

	typo := fixture.Start(t, fixture.Swarf(t, "tail", "samples", "--kafka", p.Addr(), "--to-end", "--sources", "nroth"))
	equal(t, strings.Fields(typo.Output(t)))
	holds(t, typo.Stderr(), "matches no source", "north,south")

	if piped := p.tail(t, "samples", "--sources", "north"); piped != p.tail(t, "samples", "--sources", "north", "--format", "table") {
		t.Errorf("a script gets\n%s", piped)
	}
}

func TestTailSaysThatSpectraNeedARule(t *testing.T) {
	p := newPlant(t)
	for table, want := range map[string]bool{"spectra": true, "runs": false} {
		tail := fixture.Start(t, fixture.Swarf(t, "tail", table, "--kafka", p.Addr(), "--to-end"))
		if status := tail.Wait(t); status != 1 || strings.Contains(tail.Stderr(), "a rule under spectra") != want {
			t.Errorf("%s: status %d, %s", table, status, tail.Stderr())
		}
	}
}

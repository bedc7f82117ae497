package engine

import (
	"os"
	"strings"
	"testing"

	"swarf/cmd/internal/config"
	"swarf/ingest"
)

func TestEachRuleThatCanGiveNothingIsNamed(t *testing.T) {
	catalog, err := ingest.NewCatalog([]*ingest.Device{{Component: ingest.Component{Name: "Mill", Items: []*ingest.Item{
		{ID: "load", Category: ingest.Sample},
		{ID: "vib", Category: ingest.Sample, Representation: ingest.TimeSeries},
		{ID: "m30", Category: ingest.Event, Type: "MESSAGE"},
		{ID: "avail", Category: ingest.Event, Type: "AVAILABILITY"},
		{ID: "system", Category: ingest.Condition},
		{ID: "offsets", Category: ingest.Event, Representation: ingest.DataSet},
	}}}, {Component: ingest.Component{Name: "Lathe", Items: []*ingest.Item{
		{ID: "feed", Category: ingest.Sample},
		{ID: "exec", Category: ingest.Event, Type: "EXECUTION"},
	}, Children: []*ingest.Component{{Type: "Linear", Items: []*ingest.Item{{ID: "xpower", Category: ingest.Event, Type: "POWER_STATE"}}}}}}})
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		`windows: {items: [m30, "*"], every: 1h}`:                                           "",
		`windows: {items: feed, reset: POWER_ON}`:                                           "feed matches only items of devices with no AVAILABILITY item",
		`windows: {items: load, reset: POWER_ON}`:                                           "",
		`windows: {items: laod, every: 1h}`:                                                 "laod matches no item; near names are load",
		`windows: {items: system, every: 1h}`:                                               "system matches only items that have no windows",
		`windows: {items: offsets, reset: DAY}`:                                             "offsets matches only items that have no windows",
		`windows: {items: load, reset: ACTION_COMPLETE}`:                                    "no EXECUTION item",
		`windows: {items: load, reset: ACTION_COMPLETE, when: {item: door, becomes: OPEN}}`: "door matches no item",

		`windows: {items: load, every: 1h, sources: "c*", devices: "M*"}`: "",
		`windows: {items: load, every: 1h, sources: call, devices: Mill}`: "call matches no source; near names are cell",
		`windows: {items: load, every: 1h, devices: [Mill, Lath]}`:        "Lath matches no device; near names are Lathe",
		`windows: {items: load, every: 1h, devices: Lathe}`:               "load matches no item",

		`windows: {items: feed, per: run}`:  "",
		`windows: {items: "*", per: run}`:   "gives no rows per run on Mill, where no item tells the execution",
		`windows: {items: feed, per: tool}`: "gives only whole runs on Lathe, where no item tells the tool",
		`spectra: {items: vib, per: tool}`:  "gives no rows per tool on Mill",

		`spectra: {items: "*", every: 1s}`:  "",
		`spectra: {items: load, every: 1s}`: "matches no time series, which spectra need, but only load",

		`spectra: [{items: "*", every: 1s}, {items: vib, every: 1s, segment: 64}]`:                "spectra[0] gives vib too",
		`spectra: [{items: "*", every: 1s}, {items: vib, every: 1s, segment: 64, bands: thirds}]`: "",
		`spectra: [{items: "*", every: 1s}, {items: vib, every: 2s, segment: 64}]`:                "",

		`samples: {exclude: [vib, load]}`: "",
		`samples: {exclude: vob}`:         "vob matches no item; near names are vib",
		`samples: {exclude: MESSAGE}`:     "only items of the events table: m30",
	} {
		c, err := config.Parse("swarf.yaml", []byte(text), os.LookupEnv)
		if err == nil {
			err = c.CheckReplay(false)
		}
		if err != nil {
			t.Fatal(err)
		}
		got := strings.Join(UnmatchedPatterns(c, []Model{{Source: config.Source{Name: "cell"}, Catalog: catalog}}), "\n")
		if (got == "") != (want == "") || !strings.Contains(got, want) || strings.Contains(got, "\n") {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"swarf/bench/fixture"
	"swarf/bench/sim/agent"
)

func TestWindowsGoOnAfterAStop(t *testing.T) {
	p, m := newPlant(t), newMachine(t, agent.Config{})
	config := p.configure(t, "sources: [{name: cell, mtconnect: %q}]\nwindows: [{items: Sload, every: 1h, statistics: median}, {items: lood, every: 1s}]", m.url)
	m.add(1, "load", "10")
	m.add(2, "load", "20")
	swarf := p.run(t, config)
	p.await(t, "samples", ",20\n")
	swarf.Await(t, "swarf.yaml:2: the pattern lood matches no item; near names are load")
	swarf.Signal(t, syscall.SIGINT)
	swarf.Output(t)
	holds(t, swarf.Stderr(), "swarf has stopped")

	m.add(3, "load", "60")
	m.add(3600, "load", "0")
	p.run(t, config)
	p.await(t, "windows", ",1h,")
	equal(t, columns(t, p.tail(t, "windows", "--items", "LOAD", "--format", "jsonl"), "start", "count", "missing", "mean", "median"),
		"2026-01-05T10:00:00.000000000Z 3 1 30 20")
	equal(t, columns(t, p.tail(t, "samples", "--items", "Sload", "--format", "jsonl"), "value"), "<nil>", "10", "20", "60", "0")
	holds(t, p.tail(t, "samples"), "name", "units", "Sload", "PERCENT")
}

func TestOneBadSourceDisturbsNoOther(t *testing.T) {
	p, m := newPlant(t), newMachine(t, agent.Config{})
	website := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Hello</html>") }))
	t.Cleanup(website.Close)
	away := fixture.FreeAddr(t)
	swarf := p.run(t, p.configure(t, `sources: [{name: 'a"b\c', mtconnect: %q}, {name: site, mtconnect: %q}, {name: away, mtconnect: %q}]`,
		m.url, website.URL, away))
	m.add(1, "vib", "1 2 x")
	p.await(t, "events", "invalid,x")
	swarf.Await(t, website.URL)
	swarf.Await(t, away)
	_, metrics := p.request(t, http.MethodGet, "/metrics", "")
	holds(t, metrics, `swarf_source_up{source="a\"b\\c"} 1`, `swarf_source_up{source="away"} 0`, `swarf_invalid_values_total{source="a\"b\\c"} 1`,
		"# TYPE swarf_samples_total counter", `swarf_gaps_total{source="site",cause="buffer_overrun"} 0`, "swarf_kafka_latency_seconds_bucket")
	for route, want := range map[string]int{"/": 200, "/healthz": 200, "/readyz": 200, "/debug/pprof/": 404, "/reset": 405} {
		if status, _ := p.request(t, http.MethodGet, route, ""); status != want {
			t.Errorf("%s answers %d, want %d", route, status, want)
		}
	}
}

func TestReload(t *testing.T) {
	p := newPlant(t)
	stays, goes, comes := newMachine(t, agent.Config{}), newMachine(t, agent.Config{}), newMachine(t, agent.Config{})
	const two = "sources: [{name: stays, mtconnect: %q}, {name: %s, mtconnect: %q}]\n"
	swarf := p.run(t, p.configure(t, two, stays.url, "goes", goes.url))
	p.await(t, "events", ",stays,")
	p.await(t, "events", ",goes,")

	p.configure(t, two+"grase: 1s\nfrom: then", stays.url, "comes", comes.url)
	swarf.Signal(t, syscall.SIGHUP)
	swarf.Await(t, "the running one stays")
	swarf.Await(t, "did you mean grace?")
	swarf.Await(t, "The choices are now, oldest")
	goes.add(1, "program", "still read")
	p.await(t, "events", "still read")

	p.configure(t, two+"windows: [{items: load, every: 2s}]", stays.url, "comes", comes.url)
	swarf.Signal(t, syscall.SIGHUP)
	swarf.Await(t, "reloaded the configuration")
	stays.add(1, "load", "1")
	stays.add(2, "load", "1")
	p.await(t, "windows", "stays,Mill,load,2s")
	p.await(t, "events", ",comes,")
	if _, metrics := p.request(t, http.MethodGet, "/metrics", ""); strings.Contains(metrics, `"goes"`) {
		t.Error("the removed source still has metrics")
	}
	if probes := slices.DeleteFunc(stays.Requests(), func(r string) bool { return !strings.Contains(r, "probe") }); len(probes) != 1 {
		t.Errorf("the source that stayed was disturbed: %v", stays.Requests())
	}
}

func TestAMissingDeviceModelHoldsUpOnlyAReloadThatNeedsIt(t *testing.T) {
	p := newPlant(t)
	model := write(t, p.dir, "devices.xml", devices)
	const stays = "sources:\n- {name: stays, shdr: %q, devices: devices.xml}\n"
	away := fixture.FreeAddr(t)
	swarf := p.run(t, p.configure(t, stays, away))
	if err := os.Remove(model); err != nil {
		t.Fatal(err)
	}

	p.configure(t, stays+"- {name: refused, shdr: %[1]q, devices: devices.xml}", away)
	swarf.Signal(t, syscall.SIGHUP)
	swarf.Await(t, "a file is missing that the next start will need")
	swarf.Await(t, `the running one stays" error="source refused: `)

	p.configure(t, stays+"- {name: comes, mtconnect: %q}", away, newMachine(t, agent.Config{}).url)
	swarf.Signal(t, syscall.SIGHUP)
	swarf.Await(t, `reloaded the configuration" sources=2`)
}

func TestReset(t *testing.T) {
	p, m := newPlant(t), newMachine(t, agent.Config{})
	p.run(t, p.configure(t, "sources: [{mtconnect: %q}]\nwindows: [{items: [load, vib], reset: MANUAL}]", m.url))
	m.add(1, "load", "7")
	p.await(t, "samples", ",7\n")
	for _, c := range []struct {
		want        int
		route, body string
		headers     []string
	}{
		{403, "/reset?trigger=MANUAL", "", []string{"Origin", "http://elsewhere.example"}},
		{403, "/reset?trigger=MANUAL", "", []string{"Sec-Fetch-Site", "same-site"}},
		{403, "/reset?trigger=MANUAL", "", []string{"Host", "rebound.example", "Origin", "http://rebound.example"}},
		{400, "/reset?trigger=SHIFT", "", nil},
		{400, "/reset?trigger=MANUAL&item=load", "", nil},
		{404, "/reset", `{"trigger": "MANUAL", "device": "Lathe"}`, []string{"Content-Type", "application/json"}},
		{404, "/reset?trigger=MAINTENANCE", "", nil},
	} {
		if status, body := p.request(t, http.MethodPost, c.route, c.body, c.headers...); status != c.want {
			t.Errorf("%s %v answers %d %s, want %d", c.route, c.headers, status, body, c.want)
		}
	}
	holds(t, fixture.Start(t, fixture.Swarf(t, "reset", "manual", "--http", p.http, "--device", "Mill", "--items", "S*")).Output(t), "MANUAL cut 1 window")
	p.await(t, "windows", "load,MANUAL,MANUAL,1,1,7")
	if rows := columns(t, p.tail(t, "events", "--items", "[lv]*", "--format", "jsonl"), "item", "kind", "text"); len(rows) != 1 || rows[0] != "load reset MANUAL" {
		t.Errorf("resets: %q", rows)
	}
}

func TestAFullSpoolPausesReadingAndOwnsTheGap(t *testing.T) {
	p, m := newPlant(t), newMachine(t, agent.Config{BufferSize: 64})
	p.SetAway(true)
	p.run(t, p.configure(t, "sources: [{name: cell, mtconnect: %q}]\nspool_limit: 1MiB", m.url))
	var noise strings.Builder
	for random := rand.New(rand.NewPCG(1, 1)); noise.Len() < 200_000; {
		fmt.Fprint(&noise, random.Float64(), " ")
	}
	fixture.Eventually(t, "the spool is full", func() bool {
		if _, metrics := p.request(t, http.MethodGet, "/metrics", ""); strings.Contains(metrics, `source_up{source="cell"} 1`) {
			m.add(1, "vib", noise.String())
		}
		status, _ := p.request(t, http.MethodGet, "/readyz", "")
		return status == http.StatusServiceUnavailable
	})
	m.Disconnect()
	m.SetSilent(true)
	for i := range 200 {
		m.add(2, "program", fmt.Sprint("p", i))
	}
	m.SetSilent(false)
	p.SetAway(false)
	p.await(t, "events", "p199")
	p.awaitRoute(t, "/readyz", "ready\n")
	equal(t, slices.Compact(columns(t, p.tail(t, "gaps", "--format", "jsonl"), "cause")), "spool_full")
}

func TestASecondProcessIsRefused(t *testing.T) {
	p := newPlant(t)
	config := p.configure(t, "sources: [{mtconnect: %q}]", fixture.FreeAddr(t))
	p.run(t, config)
	for address, want := range map[string]string{p.http: "running already? If not, choose another address with --http", "off": "another"} {
		second := fixture.Start(t, fixture.Swarf(t, "run", "-c", config, "--http", address))
		if status := second.Wait(t); status != 1 {
			t.Errorf("status %d, want 1", status)
		}
		holds(t, second.Stderr(), want)
	}
}

// The folder was left by a swarf that had read the loads 10 and 20 and a
// program while Kafka was away. Never write it again: add one for each new format.
func TestAStateFolderOfVersion1Opens(t *testing.T) {
	p, m := newPlant(t), newMachine(t, agent.Config{})
	if err := os.CopyFS(filepath.Join(p.dir, "state"), os.DirFS("testdata/state-v1")); err != nil {
		t.Fatal(err)
	}
	m.add(3, "load", "60")
	m.add(3600, "load", "0")
	m.add(3601, "load", "0")
	p.run(t, p.configure(t, "sources: [{name: cell, mtconnect: %q}]\nwindows: [{items: load, every: 1h, statistics: median}]", m.url))
	p.await(t, "windows", ",1h,")
	p.await(t, "events", "lid.nc")
	equal(t, columns(t, p.tail(t, "windows", "--items", "load", "--format", "jsonl"), "count", "sum", "median"), "3 90 20")
}

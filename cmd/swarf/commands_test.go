package main

import (
	"bufio"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/bench/sim/agent"
)

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	t.Parallel()
	var visit func(path ...string)
	visit = func(path ...string) {
		help := fixture.Start(t, fixture.Swarf(t, append(path, "--help")...)).Output(t)
		if !regexp.MustCompile(`(?m)^    .*swarf ` + strings.Join(path[:min(len(path), 1)], "")).MatchString(help) {
			t.Errorf("swarf %v --help has no example:\n%s", path, help)
		}
		if _, list, ok := strings.Cut(help, "\nCommands:\n"); ok && len(path) < 2 {
			for _, name := range regexp.MustCompile(`(?m)^  (?:\w+ )?(\w+) .* [A-Z]`).FindAllStringSubmatch(list, -1) {
				visit(append(path, name[1])...)
			}
		}
	}
	visit()
}

func TestAWrongCallHasStatus2(t *testing.T) {
	t.Parallel()
	for call, want := range map[string]string{
		"run":                                  "no source is named",
		"run --mtconnect a:1":                  "--kafka embedded",
		"run --mtconect a:1":                   "did you mean --mtconnect?",
		"run --mtconnect a:1 --kafka k":        `--kafka: "k" is no HOST:PORT`,
		"check -c nowhere.yaml":                "nowhere.yaml",
		"check --compression zip":              "--compression: \"zip\" is not known",
		"check --shdr a:1 --kafka embedded":    "devices",
		"replay x.xml":                         "either --out",
		"replay nowhere.xml --kafka embedded":  "nowhere.xml",
		"tail sample --kafka 127.0.0.1:1":      "did you mean samples?",
		"tail samples":                         "--kafka HOST:PORT",
		"tail gaps --kafka k:1 --columns item": `gaps has no column "item": choose from start, end,`,
		"tail gaps --kafka k:1 --since noon":   `--since: "noon" is neither`,
		"reset LUNCH":                          "choose MANUAL",
		"check --kafka-json window":            "--kafka-json: \"window\" is not known; did you mean windows?",
	} {
		p := fixture.Start(t, fixture.Swarf(t, strings.Fields(call)...))
		if status := p.Wait(t); status != 2 || p.Stdout() != "" {
			t.Errorf("swarf %s: status %d, output %q", call, status, p.Stdout())
		}
		holds(t, p.Stderr(), want)
	}
}

func TestInitPassesCheck(t *testing.T) {
	t.Parallel()
	config := write(t, t.TempDir(), "swarf.yaml", fixture.Start(t, fixture.Swarf(t, "init")).Output(t))
	holds(t, fixture.Start(t, fixture.Swarf(t, "check", "-c", config, "--offline")).Output(t), "ok", "1 source")
}

func TestCheck(t *testing.T) {
	p, m := newPlant(t), newMachine(t, agent.Config{})
	const windows = "\nwindows: [{items: [Sload, 'vob*'], reset: DAY}]"
	report := fixture.Start(t, fixture.Swarf(t, "check", "-c", p.configure(t, "sources: [{name: cell, mtconnect: %q}]"+windows, m.url))).Output(t)
	holds(t, strings.Join(strings.Fields(report), " "), "ok source cell: MTConnect agent", "clock skew", "device Mill: 3 items, 1 time series",
		"time series at 10 Hz 1s", "load Sload LOAD PERCENT sample DAY", "vob* matches no item; near names are vib", p.Addr(), "swarf.samples")

	away := fixture.FreeAddr(t)
	check := fixture.Start(t, fixture.Swarf(t, "check", "-c", p.configure(t, "sources: [{name: cell, mtconnect: %q}]", away), "--kafka", away))
	if status := check.Wait(t); status != 1 {
		t.Errorf("status %d, want 1", status)
	}
	holds(t, check.Stdout(), "FAIL  source cell", "refused", "try: ")
	if files, _ := os.ReadDir(p.dir); len(files) != 1 {
		t.Errorf("check has left files: %v", files)
	}
}

func TestReplayOfTheSpecificationsTimeSeries(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	replay := fixture.Start(t, fixture.Swarf(t, "replay", fixture.Shared(t, "examples/simple-cnc-time-series.xml"),
		"--devices", fixture.Shared(t, "examples/simple-cnc.xml"), "--out", out, "--format", "jsonl"))
	replay.Output(t)
	holds(t, replay.Stderr(), "4 observations", "40 samples", "1 window")
	table := func(name string, names ...string) []string {
		text, err := os.ReadFile(filepath.Join(out, name+".jsonl"))
		if err != nil {
			t.Fatal(err)
		}
		return columns(t, string(text), names...)
	}
	var times []string
	for i := range 40 {
		times = append(times, "2018-10-31T20:49:19."+strconv.Itoa(108_100_000+i*10_000_000)+"Z")
	}
	equal(t, table("samples", "time"), times...)
	equal(t, table("windows", "window", "closed_by", "count", "partial"), "1s end_of_input 40 true")
	for name, want := range map[string]float64{"mean": 419.969, "rms": 419.97129, "stddev": 1.38580, "kurtosis": 1.98182} {
		if got, _ := strconv.ParseFloat(table("windows", name)[0], 64); math.Abs(got-want) > 5e-6 {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
}

func TestReplayToKafkaAndTailIntoAClosedPipe(t *testing.T) {
	p := newPlant(t)
	log := write(t, p.dir, "log", "2026-01-05T10:00:00Z|vib|||"+strings.Repeat("1 ", 50_000)+"\n2026-01-05T10:00:01Z|program|=1+1|nosuch|1\n")
	replay := fixture.Start(t, fixture.Swarf(t, "replay", log, "--devices", write(t, p.dir, "devices.xml", devices), "--kafka", p.Addr()))
	replay.Output(t)
	holds(t, replay.Stderr(), "50,000 samples", "unknown key: 1  nosuch (1)")
	holds(t, p.tail(t, "events", "--format", "csv"), ",replay,Mill,program,", ",'=1+1,")
	none := fixture.Start(t, fixture.Swarf(t, "tail", "events", "--kafka", p.Addr(), "--to-end", "--items", "progam"))
	none.Output(t)
	holds(t, none.Stderr(), "--items matches no row of this table; did you mean PROGRAM or program?")

	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd := fixture.Swarf(t, "tail", "samples", "--kafka", p.Addr(), "--from-start")
	cmd.Stdout = w
	tail := fixture.Start(t, cmd)
	w.Close()
	header, _ := bufio.NewReader(r).ReadString('\n')
	r.Close()
	if status := tail.Wait(t); status != 0 || tail.Stderr() != "" || !strings.HasPrefix(header, "time") {
		t.Errorf("status %d after %q, with %q", status, header, tail.Stderr())
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	scratch := t.TempDir()
	cmd := fixture.Swarf(t, "demo")
	cmd.Env = append(os.Environ(), "TMPDIR="+scratch)
	demo := fixture.Start(t, cmd)
	demo.Await(t, "Mill/vib_1 1s: count 10000")
	demo.Await(t, "samples/s")
	p := plant{http: demo.Find(t, `Live page +http://(\S+)`)}
	for _, source := range []string{"mill", "drill", "router"} {
		p.awaitRoute(t, "/metrics", `swarf_source_up{source="`+source+`"} 1`)
	}
	demo.Signal(t, os.Interrupt)
	demo.Output(t)
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("the demo has left %v", left)
	}
}

package bench_test

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"swarf/bench"
	"swarf/bench/fixture"
	"swarf/bench/internal/report"
)

// run runs a small benchmark of the real binary. Run audits every sample, so
// these are end-to-end tests too. They say nothing of speed.
func run(t *testing.T, o bench.Options) report.Report {
	t.Helper()
	t.Parallel()
	o.Binary, o.Dir, o.Repeats, o.JSON = fixture.Swarf(t).Path, t.TempDir(), 1, true
	var out bytes.Buffer
	if err := bench.Run(t.Context(), o, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	var r report.Report
	if err := json.Unmarshal(out.Bytes(), &r); err != nil {
		t.Fatal(err)
	}
	if left, _ := os.ReadDir(o.Dir); len(left) > 0 {
		t.Errorf("%s was left behind", left[0].Name())
	}
	return r
}

func programs(r report.Report) string {
	var names []string
	for _, row := range r.Rows {
		names = append(names, row.Program)
	}
	return strings.Join(names, "; ")
}

func TestSwarfAndTheBaselinesDeliverEverySample(t *testing.T) {
	page := filepath.Join(t.TempDir(), "report.html")
	r := run(t, bench.Options{Scenarios: []string{"vibration", "shdr", "json"}, Samples: 100_000, HTML: page})
	if got := programs(r); got != "swarf; bare loop; plain Arrow; plain JSON; swarf; swarf" {
		t.Fatalf("rows: %s", got)
	}
	ours, bare := r.Rows[0], r.Rows[1]
	if ours.Samples != 100_000 || bare.Ratio.Median != ours.PerCPUSecond.Median/bare.PerCPUSecond.Median {
		t.Errorf("swarf: %+v\nbare loop: %+v", ours, bare)
	}
	if ours.BrokerBytes.Median <= ours.BytesPerSample.Median {
		t.Errorf("the broker received %v B a sample, and the messages hold %v", ours.BrokerBytes.Median, ours.BytesPerSample.Median)
	}
	if c := r.Checks[0]; c.AtLeast != 2.5 || c.Value != *bare.Ratio || c.Verdict == "" {
		t.Errorf("the first check is %+v", c)
	}
	if html, err := os.ReadFile(page); err != nil || !bytes.Contains(html, []byte("Vibration in SHDR: swarf")) {
		t.Errorf("the page has no chart of SHDR: %v", err)
	}
}

func TestThirdOctavesStandBesideRawSamples(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"spectra"}, Samples: 300_000})
	raw, thirds := r.Rows[0], r.Rows[1]
	if thirds.Samples != 2*16*10_000 {
		t.Errorf("%d samples are not two seconds", thirds.Samples)
	}
	c := r.Checks[1]
	if r.Version != 1 || c.AtLeast != 100 || c.Value.Median != raw.BytesPerSample.Median/thirds.BytesPerSample.Median || c.Value.Median < 2 {
		t.Errorf("version %d, and the check of bytes is %+v", r.Version, c)
	}
}

func TestLatencyReachesKafkaAndAnOPCUAClient(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"latency"}, For: time.Second})
	if got := programs(r); got != "swarf; swarf, OPC UA" {
		t.Fatalf("rows: %s", got)
	}
	for _, row := range r.Rows {
		if row.LatencyP50 == nil || row.LatencyP50.Median > row.LatencyP99.Median {
			t.Errorf("%s: p50 %v, p99 %v", row.Program, row.LatencyP50, row.LatencyP99)
		}
	}
}

func TestAWatchedPlantKeepsItsClient(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"watched"}, Machines: []int{2}, For: time.Second})
	if len(r.Rows) != 1 || r.Rows[0].Workload != "2 lathes, watched" || r.Rows[0].Plant.Observations == 0 {
		t.Errorf("rows: %+v", r.Rows)
	}
}

func TestAPlantIsAuditedBesideAnotherBuild(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"conditions"}, Machines: []int{4}, For: time.Second, Beside: fixture.Swarf(t).Path})
	if got := programs(r); got != "swarf; other build" {
		t.Fatalf("rows: %s", got)
	}
	for _, row := range r.Rows {
		// A second of warm-up and one of measurement give a lathe about 50.
		if row.Workload != "4 lathes with alarms" || row.Plant.Observations < 4*40 || row.Plant.Cores == nil || row.Samples != 0 {
			t.Errorf("%+v with %+v", row, row.Plant)
		}
	}
}

// recorded has each kind of observation. Its time goes back once, and skips an hour.
const (
	recordedModel = `<MTConnectDevices><Devices><Device id="d" name="A &amp; B" uuid="u"><DataItems>
		<DataItem id="load" category="SAMPLE" type="LOAD"/>
		<DataItem id="tip" category="SAMPLE" type="PATH_POSITION" units="MILLIMETER_3D"/>
		<DataItem id="shake" category="SAMPLE" type="ACCELERATION" representation="TIME_SERIES" sampleRate="300"/>
		<DataItem id="block" category="EVENT" type="BLOCK"/>
		<DataItem id="vars" category="EVENT" type="VARIABLE" representation="DATA_SET"/>
		<DataItem id="system" category="CONDITION" type="SYSTEM"/>
		</DataItems></Device></Devices></MTConnectDevices>`
	recordedLog = `2026-01-05T10:00:00.0Z|load|1.5|tip|1 2 3|block|G01 <X1>
2026-01-05T10:00:00.2Z|shake|3||0.1 0.2 0.3
2026-01-05T10:00:00.1Z|vars|a=1 b=two
2026-01-05T10:00:00.3Z|system|FAULT|7|||Too hot
2026-01-05T11:00:00.0Z|load|UNAVAILABLE|block|UNAVAILABLE|vars|a
2026-01-05T11:00:00.1Z|system|NORMAL||||
2026-01-05T11:00:00.2Z|load|NaN
`
)

func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestARecordedMachineIsPlayedAsAPlant(t *testing.T) {
	r := run(t, bench.Options{
		Recording: write(t, "log", recordedLog), Devices: write(t, "model", recordedModel), Machines: []int{3}, For: time.Second,
	})
	if len(r.Rows) != 1 || r.Rows[0].Workload != "3 recorded machines" || r.Rows[0].Plant.Observations < 3*10 {
		t.Errorf("rows: %+v", r.Rows)
	}
	if notes := strings.Join(r.Notes, " "); !strings.Contains(notes, "has 10 observations of 9 items, and is played in 2s") ||
		!strings.Contains(notes, "1 observations of the recording are left out") {
		t.Error(notes)
	}
}

func TestARecordingIsKnownByItsContent(t *testing.T) {
	const events = `<MTConnectStreams><Streams><DeviceStream name="A"><ComponentStream><Events>
		<Block dataItemId="b" sequence="1" timestamp="2026-01-05T10:00:00Z">G01</Block>
		</Events></ComponentStream></DeviceStream></Streams></MTConnectStreams>`
	for text, want := range map[string]string{
		events:              "",
		"x|y\n1|2\n3|4\n":   "",
		recordedLog:         "give that with --devices",
		recordedModel:       "recording",
		"no numbers at all": "recording",
	} {
		err := bench.Options{Recording: write(t, "recording", text)}.Validate()
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

func TestKillsChangeNoRow(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"kills"}, Kills: 15, Samples: 1_000_000})
	if !strings.HasPrefix(r.Notes[0], "After 15 kills: 100") {
		t.Error(r.Notes)
	}
}

func TestAnotherShapeHasNoTargets(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"processes"}, Channels: 3, Rate: 44_100, Block: 777, Codec: "lz4", Samples: 50_000})
	if got := programs(r); got != "swarf; swarf" || !strings.Contains(strings.Join(r.Notes, " "), "default shape") {
		t.Errorf("rows: %s; notes: %s", got, r.Notes)
	}
}

func TestWrongOptionsAreNamed(t *testing.T) {
	for want, o := range map[string]bench.Options{
		`no scenario is named "fast": use chaos, all, vibration`: {Scenarios: []string{"fast"}},
		"needs --recording FILE":                                 {Scenarios: []string{"recording"}},
		"absent.txt":                                             {Recording: "absent.txt"},
		"--rate -1":                                              {Rate: -1},
		"--channels times --block":                               {Channels: 1000, Block: 1 << 30},
		"--machines":                                             {Machines: []int{0}},
		"--beside":                                               {Beside: "./absent"},
		"negative":                                               {Channels: -1},
		`"gzip" is not zstd, lz4 or none`:                        {Codec: "gzip"},
		"too short":                                              {For: time.Millisecond},
	} {
		if err := o.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWaveformsOverOPCUAStandBesideXML(t *testing.T) {
	r := run(t, bench.Options{Scenarios: []string{"waveform"}, Samples: 100_000})
	xml, ours := r.Rows[0], r.Rows[1]
	if c := r.Checks[0]; ours.Samples != 100_000 || c.AtLeast != 1 || c.Value.Median != ours.PerCPUSecond.Median/xml.PerCPUSecond.Median {
		t.Errorf("%d samples came, and the check is %+v", ours.Samples, c)
	}
}

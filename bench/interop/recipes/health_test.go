//go:build interop

package recipes

import (
	"encoding/json"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"swarf/bench/fixture"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/mill"
)

// bounds are the lowest and highest value that each series of a panel may have, by its legend.
type bounds map[string][2]float64

// Prometheus watches three processes. The one that is well reads a mill into Kafka, where one topic is unsafe.
// The ailing one reads the same mill, but neither its other source nor its broker answers.
// The third does not answer itself.
func testHealthDashboard(t *testing.T, p *plant) {
	m := mill.New(mill.Config{Channels: 1, Rate: 2000})
	a, err := m.Agent(agent.Config{})
	if err != nil {
		t.Fatal(err)
	}
	var milling sync.WaitGroup
	milling.Go(func() { m.Run(t.Context(), a) })
	t.Cleanup(milling.Wait)
	server := httptest.NewServer(a)
	t.Cleanup(server.Close)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { silent.Close() })
	away := silent.Addr().String()

	run := func(k kafka, args ...string) string {
		common := []string{"run", "--mtconnect", "mill=" + server.URL, "--state", t.TempDir(), "--http", "127.0.0.1:0"}
		return loggedAddr(t, k.swarf(t, append(common, args...)...), "http")
	}
	p.createTopic(t, "health.gaps", kmsg.CreateTopicsRequestTopicConfig{Name: "cleanup.policy", Value: new("compact")})
	well := run(p.kafka, "--topic-prefix", "health", "--opcua", "127.0.0.1:0")
	ailing := run(kafka{away}, "--mtconnect", "lathe=http://"+away, "--opcua", "off")
	query := startPrometheus(t, well, ailing, away)
	names := strings.NewReplacer(well, "well", ailing, "ailing")

	d := readDashboard(t, "grafana-health.json")
	macros := strings.NewReplacer("$__rate_interval", "3s", "$__range_s", "600", "$__range", "10m")
	await := func(what, expr string, want bounds) {
		var got map[string]float64
		defer func() {
			if t.Failed() {
				t.Logf("%s: got %v, want %v", what, got, want)
			}
		}()
		fixture.Eventually(t, what+" is right", func() bool {
			got = query(expr, names)
			return maps.EqualFunc(got, want, func(v float64, b [2]float64) bool { return b[0] <= v && v <= b[1] })
		})
	}
	both := func(low, high float64) bounds { return bounds{"well": {low, high}, "ailing": {low, high}} }

	// A gap is seen only if a scrape comes before it.
	await("the start", "sum by (instance) (swarf_samples_total)", both(1, 1e12))
	await("the gaps at the start", expand(t, d.panels["Gaps in the time range"], macros), bounds{})
	a.Restart()

	want := map[string]bounds{
		"Processes away":                    {"": {1, 1}},
		"Sources down":                      {"": {1, 1}},
		"Processes without Kafka":           {"": {1, 1}},
		"Kafka needs attention":             {"": {1, 1}},
		"Links":                             {"well mill": {1, 1}, "ailing mill": {1, 1}, "ailing lathe": {0, 0}},
		"Gaps in the time range":            {"mill source_restart": {2, 2}},
		"Samples a second":                  both(1500, 3000),
		"Observations not yet read":         both(0, 1000),
		"Clock skew":                        {"well mill": {-60, 1}, "ailing mill": {-60, 1}, "ailing lathe": {0, 0}},
		"Unreadable values a second":        both(0, 0),
		"Spool used":                        both(1e-7, 0.01),
		"Oldest unsent message":             {"well": {0, 2}, "ailing": {2, 3600}},
		"Sent to Kafka":                     {"well": {1e3, 1e6}, "ailing": {0, 0}},
		"Latency to Kafka, 99th percentile": {"well": {1e-4, 60}},
		"OPC UA sessions":                   {"well": {0, 0}},
		"Cores":                             both(1e-4, 2),
		"Memory":                            both(1e7, 1e9),
	}
	if !slices.Equal(slices.Sorted(maps.Keys(d.panels)), slices.Sorted(maps.Keys(want))) || len(d.variables) > 0 {
		t.Errorf("the dashboard has the panels %q and the variables %q", slices.Sorted(maps.Keys(d.panels)), d.variables)
	}
	for title, series := range want {
		await(title, expand(t, d.panels[title], macros), series)
	}
}

// loggedAddr waits until a process has logged, under a key, the address that it has chosen.
func loggedAddr(t *testing.T, p *fixture.Process, key string) string {
	return p.Find(t, " "+key+`=\S*(127\.0\.0\.1:[1-9]\d*)\D`)
}

// startPrometheus returns a function that gives a query's numbers by their labels.
func startPrometheus(t *testing.T, targets ...string) func(expr string, names *strings.Replacer) map[string]float64 {
	rules := tempFile(t, "alerts.yml", recipe(t, "alerts.yml", "interval: 15s", "interval: 1s", "for: 1m", "for: 1s"))
	config := recipe(t, "prometheus.yml", "127.0.0.1:8740", strings.Join(targets, `", "`), "15s", "1s", "- alerts.yml", "- "+rules)
	prometheus := fixture.Start(t, exec.Command(fixture.Path(t, ".tools/prometheus"), "--web.listen-address", "127.0.0.1:0",
		"--config.file", tempFile(t, "prometheus.yml", config), "--storage.tsdb.path", t.TempDir()))
	prometheus.Await(t, "Server is ready")
	addr := loggedAddr(t, prometheus, "address")

	return func(expr string, names *strings.Replacer) map[string]float64 {
		response, err := http.PostForm("http://"+addr+"/api/v1/query", url.Values{"query": {expr}})
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		var answer struct {
			Error string
			Data  struct {
				Result []struct {
					Metric struct{ Instance, Source, Cause string }
					Value  [2]any
				}
			}
		}
		if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Error != "" {
			t.Fatalf("%s: %v %s", expr, err, answer.Error)
		}
		values := map[string]float64{}
		for _, series := range answer.Data.Result {
			if text := series.Value[1].(string); text != "NaN" { // which Grafana leaves blank
				legend := names.Replace(series.Metric.Instance) + " " + series.Metric.Source + " " + series.Metric.Cause
				values[strings.TrimSpace(legend)], _ = strconv.ParseFloat(text, 64)
			}
		}
		return values
	}
}

//go:build interop

package recipes

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

func promtool(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.Command(fixture.Path(t, ".tools/promtool"), args...)
	cmd.Dir = fixture.Path(t, "docs/recipes")
	return cmd
}

func TestTheAlertRules(t *testing.T) {
	for _, args := range [][]string{{"check", "config", "prometheus.yml"}, {"test", "rules", "alerts_test.yml"}} {
		if out, err := promtool(t, args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}

// scrape returns the metrics once they hold all the texts.
func scrape(t *testing.T, addr string, texts ...string) (metrics []byte) {
	fixture.Eventually(t, "the metrics hold "+strings.Join(texts, " and "), func() bool {
		response, err := http.Get("http://" + addr + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		metrics, err = io.ReadAll(response.Body)
		if err != nil {
			t.Fatal(err)
		}
		return !slices.ContainsFunc(texts, func(text string) bool { return !bytes.Contains(metrics, []byte(text)) })
	})
	return metrics
}

// checkMetrics lets promtool fault only the names and types that a library gives to Go's and the process's metrics.
func checkMetrics(t *testing.T, metrics []byte) {
	check := promtool(t, "check", "metrics")
	check.Stdin = bytes.NewReader(metrics)
	out, err := check.CombinedOutput()
	const onlyLintProblems = 3
	if err != nil && check.ProcessState.ExitCode() != onlyLintProblems {
		t.Fatalf("promtool: %v\n%s", err, out)
	}
	for line := range strings.Lines(string(out)) {
		theirs := strings.HasPrefix(line, "go_") || strings.HasPrefix(line, "process_")
		if !theirs || strings.Contains(line, "help") {
			t.Errorf("promtool says: %s", line)
		}
	}
}

// Prometheus watches a swarf with every kind of source, which is killed and started again.
// The rules are the recipe's, but for their shorter waits.
func TestAlertsThroughACrash(t *testing.T) {
	simulate := func(kind string, args ...string) string {
		addr := fixture.FreeAddr(t)
		fixture.Start(t, fixture.Swarf(t, append([]string{"sim", kind, "--listen", addr}, args...)...)).Await(t, addr)
		return addr
	}
	devices := filepath.Join(t.TempDir(), "drill.xml")
	agent := simulate("mtconnect", "--channels", "1", "--rate", "100")
	adapter := simulate("shdr", "--channels", "1", "--rate", "100", "--write-devices", devices)
	control := simulate("isel", "--idle")
	config := tempFile(t, "swarf.yaml", strings.NewReplacer("AGENT", agent, "ADAPTER", adapter, "DEVICES", devices, "CONTROL", control).Replace(`
sources:
  - {name: 'mill "\刀', mtconnect: "http://AGENT"}
  - {name: drill, shdr: "ADAPTER", devices: "DEVICES"}
  - {name: router, isel: "opc.tcp://CONTROL"}
  - {name: generic, ua: "opc.tcp://CONTROL", roots: [Server/ServerStatus]}
`))
	addr := fixture.FreeAddr(t)
	state := t.TempDir()
	run := func() *fixture.Process {
		swarf := kafka{"embedded"}.swarf(t, "run", "-c", config, "--state", state, "--http", addr, "--opcua", "127.0.0.1:0")
		swarf.Await(t, "swarf is running")
		return swarf
	}
	swarf := run()
	query := startPrometheus(t, addr)
	await := func(expr string, want ...string) {
		t.Helper()
		var got []string
		defer func() {
			if t.Failed() {
				t.Logf("%s: got %q, want %q", expr, got, want)
			}
		}()
		fixture.Eventually(t, expr+" is right", func() bool {
			got = slices.Sorted(maps.Keys(query(expr, strings.NewReplacer(addr, ""))))
			return slices.Equal(got, want)
		})
	}
	const down = `ALERTS{alertname="SwarfDown", alertstate="firing"}`
	const lost = `ALERTS{alertname="SwarfLostData", alertstate="firing", cause="disconnected"}`

	// A source has a gap only after a position that was committed, which takes it up to a second.
	await("swarf_source_up == 1 and swarf_encoded_bytes_total > 0 and swarf_observations_total offset 2s > 0",
		"drill", "generic", `mill "\刀`, "router")
	await(down)
	await(lost)
	swarf.Kill()
	await(down, "")
	run()
	await(down)
	await(lost, "drill disconnected", "generic disconnected", "router disconnected") // the agent has kept what swarf missed
	checkMetrics(t, scrape(t, addr, "\nswarf_last_gap_timestamp_seconds{", "\nswarf_opcua_sessions ", "\nswarf_kafka_latency_seconds_bucket{"))
}

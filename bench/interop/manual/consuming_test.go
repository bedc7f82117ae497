//go:build interop

// Package manual checks the manual's links and length, and runs the snippets of its
// tutorial and of its pages on consuming and vibration.
package manual

import (
	"fmt"
	"math"
	"net/http/httptest"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"swarf/bench/fixture"
	"swarf/bench/interop/internal/cluster"
	"swarf/bench/sim"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/mill"
)

// checks follow the snippets of either version, and know what was sent: what
// fill sends, once by the first release and once by this one.
const checks = `
assert rows.count() == samples.num_rows
assert rows.where("item = 'vib_1' and value is not null").count() == 40_000
assert duckdb.sql("SELECT count(value) FROM samples WHERE item = 'vib_1'").fetchall() == [(40_000,)]
assert named.height == windows.height > 0 and set(named.filter(item="Sload")["units"]) == {"PERCENT"}
assert abs(hertz[amplitude.argmax()] - 1250) < 2 and os.path.getsize("spectrum.png") > 0
assert [gap["cause"] for gap in gaps] == ["source_restart"] * 2
`

const releasedChecks = `
assert [(row["start"].hour, row["time_mean"]) for row in parts.filter(source="cell").to_dicts()] == [(9, 40.0), (10, 40.0)], parts
`

const presentChecks = `
assert min(map(len, [states, runs, alarms, tools])) > 2
assert status["link"].to_list() == ["stopped"] and status["read_to"][0] is not None, status
`

// runEach runs its arguments as scripts that share no name. They share Spark, which is slow to start.
const runEach = `
import sys
for script in sys.argv[1:]:
    exec(script, {"__name__": "__main__"})
`

func TestThisManualAndTheReleasedOneReadOldAndNewMessagesTogether(t *testing.T) {
	kafka := cluster.Start(t, cluster.Options{})
	brokers := kafka.Addrs()[0]
	sendReleasedMessages(t, kafka)
	fill(t, brokers)
	replayShop(t, brokers)
	expectPlainAndGzipBatches(t, brokers, "swarf.events")

	python := fixture.Python(t, "-c", runEach,
		readSnippets(t, release+"consuming.md").code("python")+checks+releasedChecks,
		readPage(t, "consuming.md").code("python")+checks+presentChecks)
	python.Dir = t.TempDir()
	python.Env = append(os.Environ(), "KAFKA="+brokers, "MPLBACKEND=agg", "PYSPARK_PYTHON="+python.Path, "SPARK_LOCAL_IP=127.0.0.1",
		"PYSPARK_SUBMIT_ARGS=--master local[2] --conf spark.ui.enabled=false --conf spark.sql.shuffle.partitions=2 "+
			"--conf spark.jars.ivySettings="+fixture.Path(t, "bench/interop/manual/ivy.xml")+" pyspark-shell")
	t.Log(fixture.Start(t, python).Output(t))
}

// fill streams a tone of 1250 Hz, two parts and a gap to Kafka.
func fill(t *testing.T, brokers string) {
	start := time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
	a, err := agent.New(agent.Config{Devices: mill.New(mill.Config{}).Devices(), Start: start})
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(a)
	t.Cleanup(server.Close)
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "--mtconnect", "cell="+server.URL, "--kafka", brokers,
		"--from", "oldest", "--state", t.TempDir(), "--opcua", "off", "--http", "off"))
	await := func(table, text string) {
		tail := fixture.Start(t, fixture.Swarf(t, "tail", table, "--kafka", brokers, "--format", "csv", "--from-start", "--since", start.Format(time.RFC3339)))
		tail.Await(t, text)
		tail.Kill()
	}

	var tone strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&tone, "%.2f ", 10*math.Sin(2*math.Pi*float64(i)/8))
	}
	add := func(second int, item, value string) {
		a.Add(sim.Observation{Item: item, Time: start.Add(time.Duration(second) * time.Second), Value: value})
	}
	for part := range 2 { // each in messages of its own
		add(10*part, "exec", "ACTIVE")
		add(10*part, "Sload", fmt.Sprint(20+10*part))
		add(10*part+1, "vib_1", tone.String())
		add(10*part+5, "Sload", fmt.Sprint(40+10*part))
		add(10*part+10, "exec", "READY")
		add(10*part+10, "program", fmt.Sprint("done-", part))
		await("events", fmt.Sprint("done-", part))
	}
	add(21, "Sload", "0")
	add(21, "program", "done-all")
	await("events", "done-all")
	a.Restart()
	await("gaps", "\n2026-01-05T10:") // the release's gap began earlier, and has lasted as long
	swarf.Signal(t, syscall.SIGTERM)
	swarf.Output(t)
}

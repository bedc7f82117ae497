//go:build interop

package platforms

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

// testService follows the manual. Wine enforces no rights, and restarts no service that has failed.
func testService(t *testing.T, swarf emulated, drive string) {
	p := newPlant(t)
	home := filepath.Join(drive, "ProgramData", "swarf")
	write := func(name, text string) { must(t, os.WriteFile(filepath.Join(home, name), []byte(text), 0o600)) }
	configure := func(source string) {
		write("swarf.yaml", fmt.Sprintf("sources: [%s]\r\nkafka: {brokers: %q}\r\n"+
			"opcua: {listen: '127.0.0.1:0'}\r\nhttp: {listen: '127.0.0.1:0'}\r\n", source, p.kafka))
	}
	succeeds := func(command string) string {
		t.Helper()
		return swarf.start(t, "service", command).Output(t)
	}
	fails := func(command string, says ...string) {
		t.Helper()
		process := swarf.start(t, "service", command)
		if process.Wait(t) == 0 {
			t.Fatalf("service %s has succeeded", command)
		}
		holds(t, process.Stderr(), says...)
	}
	log := func() string {
		text, _ := os.ReadFile(filepath.Join(home, "logs", "swarf.log"))
		return string(text)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the service has logged:\n" + log())
		}
	})

	fails("start", "not installed")
	holds(t, succeeds("install"), `C:\ProgramData\swarf\swarf.yaml`)
	configure("{name: first, mtconnect: '${AGENT}'}")
	fails("start", "swarf.yaml:1", "AGENT is not set")

	write("swarf.env", "AGENT="+p.agent+"\r\n")
	write("lathe.xml", "no model")
	configure("{shdr: '${AGENT}', devices: lathe.xml}")
	fails("start", "swarf has failed", "lathe.xml") // from the log; Wine may take so quick an end for a time-out

	configure("{name: first, mtconnect: '${AGENT}'}")
	succeeds("start")
	p.await(t, "windows", wholeWindow)
	trust := swarf.start(t, "trust", "list", "-c", `C:\ProgramData\swarf\swarf.yaml`)
	trust.Output(t)
	holds(t, trust.Stderr(), `C:\ProgramData\swarf\swarf-state\pki\own`)

	configure("{name: second, mtconnect: '${AGENT}'}")
	succeeds("reload")
	p.await(t, "windows", `"source":"second"`)
	fixture.Eventually(t, "the reload is logged", func() bool { return strings.Contains(log(), "reloaded the configuration") })
	succeeds("stop")
	p.await(t, "status", `"source":"second","link":"stopped"`)

	// A new segment must replace an empty one, which swarf has open.
	addEmptySegment(t, filepath.Join(home, "swarf-state", "spool"))
	configure("{name: third, mtconnect: '${AGENT}'}")
	succeeds("start")
	p.await(t, "windows", `"source":"third"`)

	succeeds("install") // an upgrade, while it runs
	p.await(t, "status", `"source":"third","link":"stopped"`)
	succeeds("start")
	succeeds("uninstall")
	fails("start", "not installed")
}

func addEmptySegment(t *testing.T, spool string) {
	segments, err := filepath.Glob(filepath.Join(spool, "*.log"))
	must(t, err)
	last, err := os.Stat(slices.Max(segments))
	must(t, err)
	base, err := strconv.ParseInt(strings.TrimSuffix(last.Name(), ".log"), 10, 64)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(spool, fmt.Sprintf("%020d.log", base+last.Size())), nil, 0o600))
}

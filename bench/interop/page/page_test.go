//go:build interop

// Package page drives the live page in headless Chromium.
package page

import (
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/bench/sim"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/mill"
)

// markup is a machine's text that would run if the page took it for HTML.
const markup = `<img src=x onerror="document.title='ran'">`

// crowded returns an agent of 40,000 items, with markup wherever text goes.
func crowded(t *testing.T) *agent.Agent {
	var devices strings.Builder
	escaped := strings.NewReplacer("<", "&lt;", `"`, "&quot;").Replace(markup)
	fmt.Fprintf(&devices, `<MTConnectDevices><Devices><Device id="d" uuid="d" name="%s"><DataItems>
		<DataItem id="alarm" type="SYSTEM" category="CONDITION"/>
		<DataItem id="note" name="%[1]s" type="PROGRAM" category="EVENT"/>`, escaped)
	for i := range 39_998 {
		fmt.Fprintf(&devices, `<DataItem id="probe%d" type="TEMPERATURE" category="SAMPLE" units="CELSIUS"/>`, i)
	}
	devices.WriteString(`</DataItems></Device></Devices></MTConnectDevices>`)
	a, err := agent.New(agent.Config{Devices: []byte(devices.String())})
	if err != nil {
		t.Fatal(err)
	}
	a.Add(sim.Observation{Item: "alarm", Time: time.Now(), Level: "FAULT", NativeCode: "F1", Value: markup},
		sim.Observation{Item: "note", Time: time.Now(), Value: markup},
		sim.Observation{Item: "probe39997", Time: time.Now(), Value: "21.5"})
	return a
}

func chromium(t *testing.T) string {
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func serve(t *testing.T, a *agent.Agent) string {
	server := httptest.NewServer(a)
	t.Cleanup(server.Close)
	return server.URL
}

func TestThePageInChromium(t *testing.T) {
	m := mill.New(mill.Config{})
	running, err := m.Agent(agent.Config{})
	if err != nil {
		t.Fatal(err)
	}
	go m.Run(t.Context(), running)
	address := fixture.FreeAddr(t)
	endpoint := fixture.FreeAddr(t)
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "--mtconnect", "cell="+serve(t, running), "--mtconnect", "crowd="+serve(t, crowded(t)),
		"--mtconnect", "away=http://"+fixture.FreeAddr(t), "--kafka", "embedded", "--state", t.TempDir(), "--opcua", endpoint, "--http", address))
	swarf.Await(t, "swarf is running")

	client, err := opcua.NewClient("opc.tcp://"+endpoint, opcua.SecurityMode(ua.MessageSecurityModeNone), opcua.ApplicationName(markup))
	if err != nil {
		t.Fatal(err)
	}
	if err := client.Connect(t.Context()); err != nil {
		t.Fatal(err)
	}
	defer client.Close(t.Context())

	browser := fixture.Start(t, fixture.Node(t, "cell.js", chromium(t), "http://"+address, markup))
	browser.Await(t, "waiting for a gap")
	running.Restart()
	browser.Output(t)
}

// lathe returns an agent whose one machine is running, or else stopped by a fault.
func lathe(t *testing.T, faulted bool) *agent.Agent {
	a, err := agent.New(agent.Config{Devices: []byte(`<MTConnectDevices><Devices><Device id="d" uuid="d" name="Lathe"><DataItems>
		<DataItem id="exec" type="EXECUTION" category="EVENT"/>
		<DataItem id="load" type="LOAD" category="SAMPLE" units="PERCENT"/>
		<DataItem id="alarm" type="SYSTEM" category="CONDITION"/>
		</DataItems></Device></Devices></MTConnectDevices>`)})
	if err != nil {
		t.Fatal(err)
	}
	a.Add(sim.Observation{Item: "exec", Time: time.Now(), Value: "ACTIVE"}, sim.Observation{Item: "load", Time: time.Now(), Value: "40"})
	if faulted {
		text := "The chuck's pressure is low: " + strings.Repeat("HYDRAULIK", 12)
		a.Add(sim.Observation{Item: "exec", Time: time.Now(), Value: "STOPPED"},
			sim.Observation{Item: "alarm", Time: time.Now(), Level: "FAULT", NativeCode: "F7", Value: text})
	}
	return a
}

// The first source is well, the last has a fault, and those between them do not answer.
func TestThePageOfAThousandSources(t *testing.T) {
	var config strings.Builder
	fmt.Fprintf(&config, "sources:\n- {name: first, mtconnect: %q}\n", serve(t, lathe(t, false)))
	away := fixture.FreeAddr(t)
	for i := 1; i < 999; i++ {
		fmt.Fprintf(&config, "- {name: mill-%03d, mtconnect: 'http://%s/%[1]d'}\n", i, away)
	}
	fmt.Fprintf(&config, "- {name: last-%s, mtconnect: %q}\n", strings.Repeat("x", 50), serve(t, lathe(t, true)))
	path := filepath.Join(t.TempDir(), "swarf.yaml")
	if err := os.WriteFile(path, []byte(config.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	address := fixture.FreeAddr(t)
	swarf := fixture.Start(t, fixture.Swarf(t, "run", "-c", path, "--kafka", "embedded", "--state", t.TempDir(), "--opcua", "off", "--http", address))
	swarf.Await(t, "swarf is running")

	browser := fixture.Start(t, fixture.Node(t, "plant.js", chromium(t), "http://"+address))
	browser.Await(t, "waiting for a crash")
	swarf.Kill()
	browser.Output(t)
}

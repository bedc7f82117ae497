//go:build interop

package platforms

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"swarf/bench/fixture"
	"swarf/bench/internal/trial"
)

func TestArm64(t *testing.T) {
	swarf := emulate(t, "linux", "arm64", "qemu-aarch64-static")
	t.Run("the main job", func(t *testing.T) { testMainJob(t, swarf) })
	t.Run("kills", func(t *testing.T) { testKills(t, swarf) })
}

func TestWindows(t *testing.T) {
	drive := startWine(t)
	swarf := emulate(t, "windows", "amd64", "wine")
	t.Run("the main job", func(t *testing.T) { testMainJob(t, swarf) })
	t.Run("kills", func(t *testing.T) { testKills(t, swarf) })
	t.Run("the service", func(t *testing.T) { testService(t, swarf, drive) })
}

func testMainJob(t *testing.T, swarf emulated) {
	p := newPlant(t)
	dir := t.TempDir()
	opcua := fixture.FreeAddr(t)
	args := []string{"run", "--mtconnect", p.agent, "--kafka", p.kafka, "--state", filepath.Join(dir, "state"), "--http", "127.0.0.1:0"}
	running := swarf.start(t, append(args, "--opcua", opcua)...)
	running.Await(t, "swarf is running")
	tail := swarf.start(t, p.tail("windows")...)
	tail.Await(t, wholeWindow)
	tail.Kill()

	client := filepath.Join(dir, "client.yaml")
	must(t, os.WriteFile(client, fmt.Appendf(nil, "sources: [{ua: 'opc.tcp://%s', security: none}]\nstate: client", opcua), 0o600))
	fixture.Eventually(t, "OPC UA shows the mill", func() bool {
		return fixture.Start(t, fixture.Swarf(t, "check", "-c", client, "--kafka", "embedded", "--opcua", "off", "--http", "off")).Wait(t) == 0
	})

	second := swarf.start(t, append(args, "--opcua", "off")...)
	second.Await(t, "another swarf is using it")

	running.Signal(t, os.Interrupt) // which Wine makes a Ctrl-C
	running.Output(t)
	p.await(t, "status", `"link":"stopped"`)
}

// testKills audits every sample, and compares the other tables with those of an unbroken run.
func testKills(t *testing.T, swarf emulated) {
	rig := trial.Rig{Binary: string(swarf), Dir: t.TempDir(), StopSignal: os.Interrupt}
	chaos := trial.Chaos{Kills: 4, Emulated: true, Samples: 1_000_000, Seed: 1, Codec: "zstd"}
	survived, err := rig.Chaos(t.Context(), chaos)
	must(t, err)
	if survived.Samples < chaos.Samples {
		t.Errorf("only %d samples were audited", survived.Samples)
	}
}

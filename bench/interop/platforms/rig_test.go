//go:build interop

package platforms

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/sink/kafka/embedded"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func holds(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// emulated is a script that runs swarf of another platform, as the same process.
type emulated string

// emulate builds swarf with the flags of "make dist", so that both share the build cache.
func emulate(t *testing.T, goos, goarch, emulator string) emulated {
	dir := t.TempDir()
	binary := filepath.Join(dir, "swarf.exe")
	build := exec.Command("go", "build", "-trimpath", "-ldflags", "-s -w", "-o", binary, "swarf/cmd/swarf")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	script := filepath.Join(dir, "swarf")
	must(t, os.WriteFile(script, fmt.Appendf(nil, "#!/bin/sh\nexec %s '%s' \"$@\"\n", emulator, binary), 0o700))
	swarf := emulated(script)
	holds(t, swarf.start(t, "version").Output(t), goos+"/"+goarch)
	return swarf
}

func (e emulated) start(t *testing.T, args ...string) *fixture.Process {
	t.Helper()
	return fixture.Start(t, exec.Command(string(e), args...))
}

// startWine makes a Windows that ends with the test, and returns its drive C.
func startWine(t *testing.T) string {
	prefix := t.TempDir()
	t.Setenv("WINEPREFIX", prefix)
	t.Setenv("WINEDEBUG", "-all")
	t.Setenv("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe=") // or Wine would download the first two
	t.Setenv("DISPLAY", "")

	// What these leave running would keep a pipe open, so their output goes nowhere.
	// The first program installs Windows. The next boot reads that a service may take over 10 s to load.
	must(t, exec.Command("wine", "reg", "add", `HKLM\System\CurrentControlSet\Control`, "/v", "ServicesPipeTimeout", "/d", "120000", "/f").Run())
	must(t, exec.Command("wineserver", "--wait").Run())
	must(t, exec.Command("wineserver", "--persistent=600").Run())
	t.Cleanup(func() {
		must(t, exec.Command("wineserver", "--kill").Run()) // that of this prefix
		must(t, exec.Command("wineserver", "--wait").Run())
	})
	must(t, exec.Command("wine", "cmd", "/c", "exit").Run()) // boots it

	drive := filepath.Join(prefix, "drive_c")
	library := filepath.Join(drive, "windows", "system32", "bcryptprimitives.dll")
	fixture.Start(t, exec.Command("x86_64-w64-mingw32-gcc", "-shared", "-o", library, "testdata/bcryptprimitives.c", "-ladvapi32")).Output(t)
	return drive
}

// plant is a simulated mill and a broker, which are not emulated.
type plant struct{ agent, kafka string }

func newPlant(t *testing.T) plant {
	broker, err := embedded.Start(embedded.Options{})
	must(t, err)
	t.Cleanup(broker.Close)
	p := plant{agent: fixture.FreeAddr(t), kafka: broker.Addr()}
	fixture.Start(t, fixture.Swarf(t, "sim", "mtconnect", "--listen", p.agent, "--for", "15m")).Await(t, p.agent)
	return p
}

// wholeWindow is part of a row of the windows table.
const wholeWindow = `"item":"vib_1","window":"1s","closed_by":"time","count":10000`

func (p plant) tail(table string) []string {
	return []string{"tail", table, "--kafka", p.kafka, "--from-start", "--format", "jsonl"}
}

// await follows a table until it holds text.
func (p plant) await(t *testing.T, table, text string) {
	t.Helper()
	tail := fixture.Start(t, fixture.Swarf(t, p.tail(table)...))
	tail.Await(t, text)
	tail.Kill()
}

//go:build interop

// Package machinetool checks the Machine Tools model of the real binary with
// asyncua, and measures it with 200 machines.
package machinetool

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/uaserve/pki"
)

// swarf returns a command that runs the sources, given as YAML, and the URL of
// its server.
func swarf(t testing.TB, folder, sources string) (*exec.Cmd, string) {
	t.Helper()
	hash, err := pki.HashPassword("secret")
	if err != nil {
		t.Fatal(err)
	}
	addr, path := fixture.FreeAddr(t), filepath.Join(folder, "swarf.yaml")
	config := fmt.Sprintf("sources: [%s]\nkafka: {brokers: embedded}\nhttp: {listen: off}\nstate: state\n"+
		"opcua: {listen: %q, users: [{name: olga, role: operator, password_hash: %q}]}\n", sources, addr, hash)
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	return fixture.Swarf(t, "run", "-c", path), "opc.tcp://" + addr
}

// follower is follow.py, connected to a swarf of its own.
type follower struct {
	*fixture.Process
	t      *testing.T
	swarf  *fixture.Process
	input  io.Writer
	events int // that have been checked
}

func follow(t *testing.T, folder, source, machine string) *follower {
	t.Helper()
	run, url := swarf(t, folder, source)
	f := &follower{t: t, swarf: fixture.Start(t, run)}
	f.swarf.Await(t, "swarf is running")

	script := fixture.Python(t, "follow.py", url, machine, "olga", "secret")
	var err error
	if f.input, err = script.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	f.Process = fixture.Start(t, script)
	f.Await(t, "following")
	return f
}

// lines returns the rest of each whole line that begins with the word.
func (f *follower) lines(word string) (found []string) {
	for line := range strings.Lines(f.Stdout()) {
		if rest, ok := strings.CutPrefix(line, word+" "); ok && strings.HasSuffix(rest, "\n") {
			found = append(found, strings.TrimSpace(rest))
		}
	}
	return found
}

func (f *follower) ask(request string) string {
	f.t.Helper()
	n := len(f.lines("answer"))
	fmt.Fprintln(f.input, request)
	fixture.Eventually(f.t, "asyncua answers "+request, func() bool { return len(f.lines("answer")) > n })
	return f.lines("answer")[n]
}

// reads waits for values, each given as PATH=VALUE.
func (f *follower) reads(wants ...string) {
	f.t.Helper()
	for _, want := range wants {
		path, value, _ := strings.Cut(want, "=")
		last := ""
		fixture.Eventually(f.t, want, func() bool {
			if got := f.ask("read " + path); got != last {
				last = got
				f.t.Logf("%s reads %s", path, got)
			}
			return last == value
		})
	}
}

// next waits for so many more events.
func (f *follower) next(want []string) []string {
	f.t.Helper()
	from := f.events
	f.events += len(want)
	fixture.Eventually(f.t, fmt.Sprintf("the events %q come", want), func() bool { return len(f.lines("event")) >= f.events })
	return f.lines("event")[from:f.events]
}

// sees checks the next events and their order.
func (f *follower) sees(want ...string) {
	f.t.Helper()
	if got := f.next(want); !slices.Equal(got, want) {
		f.t.Fatalf("the events are\n%q, want\n%q", got, want)
	}
}

// seesTogether checks the next events, where the machine gives them no order.
func (f *follower) seesTogether(want ...string) {
	f.t.Helper()
	if got := f.next(want); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		f.t.Fatalf("the events are\n%q, want in any order\n%q", got, want)
	}
}

package child_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"swarf/bench/fixture"
	"swarf/bench/internal/child"
)

const ballast = 200 << 20

// TestMain lets the test binary stand in for the program that is measured.
func TestMain(m *testing.M) {
	switch os.Args[len(os.Args)-1] {
	case "work":
		memory := bytes.Repeat([]byte{1}, ballast)
		fmt.Fprintln(os.Stderr, "filled", bytes.Count(memory, []byte{1}))
		time.Sleep(time.Hour)
	case "idle":
		fmt.Fprintln(os.Stderr, "idle")
		time.Sleep(time.Hour)
	case "fail":
		fmt.Fprintln(os.Stderr, "no such file")
		os.Exit(3)
	}
	m.Run()
}

func start(t *testing.T, role, awaited string) *child.Process {
	t.Helper()
	p, err := child.Start(child.Self(role))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Kill)
	fixture.Eventually(t, "the child prints "+awaited, func() bool { return strings.Contains(p.Log(), awaited) })
	return p
}

func TestMeasuresTheChildAndNotItsParent(t *testing.T) {
	own := bytes.Repeat([]byte{1}, ballast)
	if idle := start(t, "idle", "idle").Read(); idle.Peak == 0 || idle.Peak >= ballast {
		t.Errorf("an idle child of a large parent has a peak of %d bytes", idle.Peak)
	}
	runtime.KeepAlive(own)

	p := start(t, "work", "filled")
	done := p.Read()
	if done.Peak < ballast || done.RSS == 0 || done.CPU <= 0 {
		t.Errorf("after filling %d bytes: %+v", ballast, done)
	}
	if later := p.Between(time.Now(), time.Now()); later.CPU >= done.CPU || later.Peak < ballast {
		t.Errorf("after the work: %v of CPU time, peak %d; the work took %v", later.CPU, later.Peak, done.CPU)
	}
}

func TestAnEarlyEndGivesStatusAndLog(t *testing.T) {
	ctx := start(t, "fail", "no such file").Context(t.Context())
	<-ctx.Done()
	if cause := context.Cause(ctx).Error(); !strings.Contains(cause, "exit status 3") || !strings.Contains(cause, "no such file") {
		t.Errorf("cause: %s", cause)
	}
}

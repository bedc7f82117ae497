//go:build interop

// Package schemas checks the simulated agent's XML against MTConnect's own
// schemas, with libxml2.
package schemas

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/mill"
)

func TestTheSimulatedAgentWritesValidXML(t *testing.T) {
	m := mill.New(mill.Config{Rate: 50})
	a, err := m.Agent(agent.Config{})
	if err != nil {
		t.Fatal(err)
	}
	for range 3000 {
		m.Step(a)
	}
	// The reference agent writes these two attributes although the schemas
	// forbid them, so the simulator does too.
	departures := regexp.MustCompile(` errorCode="\w+"|(<Message [^>]*) nativeCode="\w+"`)
	_, next := a.Sequences()
	for schema, targets := range map[string][]string{
		"Devices": {"/probe"},
		"Streams": {"/current", "/sample?from=100&count=30000", fmt.Sprint("/sample?from=", next)},
		"Error":   {"/sample?from=0", "/Lathe/probe", "/asset/none", "/sample?count=x"},
	} {
		args := []string{"validate.py", fixture.Shared(t, "data/xsd/MTConnect"+schema+"_2.7_1.0.xsd")}
		for i, target := range targets {
			response := httptest.NewRecorder()
			a.ServeHTTP(response, httptest.NewRequest(http.MethodGet, target, nil))
			path := filepath.Join(t.TempDir(), fmt.Sprint(schema, i, ".xml"))
			if err := os.WriteFile(path, departures.ReplaceAll(response.Body.Bytes(), []byte("$1")), 0o600); err != nil {
				t.Fatal(err)
			}
			args = append(args, path)
		}
		validator := fixture.Start(t, fixture.Python(t, args...))
		if validator.Wait(t) != 0 || strings.Count(validator.Stdout(), "valid /") != len(targets) {
			t.Errorf("%s:\n%s", targets, validator.Stdout())
		}
	}
}

package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"swarf/cmd/internal/config"
)

func TestTheServicesFileLeadsToItsStateFolder(t *testing.T) {
	for name, test := range map[string]struct {
		file, text string
		folders    []string
		want       config.Path
	}{
		"the service's file":       {"swarf.yaml", "from: now", []string{"service"}, "service"},
		"naming a folder":          {"swarf.yaml", "state: own", []string{"service"}, "own"},
		"with the default in use":  {"swarf.yaml", "from: now", []string{"service", "swarf-state/spool"}, "swarf-state"},
		"before the service's run": {"swarf.yaml", "from: now", []string{"unit"}, "swarf-state"},
		"another file":             {"other.yaml", "from: now", []string{"service"}, "swarf-state"},
	} {
		t.Run(name, func(t *testing.T) {
			install(t, test.file, test.text, test.folders...)
			c := orFatal[*config.Config](t)(testService().load(test.file))
			if c.State != test.want {
				t.Errorf("the state folder is %q, want %q", c.State, test.want)
			}
		})
	}
}

func TestTheServicesSecretsFillInForTheEnvironment(t *testing.T) {
	install(t, "swarf.yaml", "http: {token: '${SWARF_TEST_A:-none} ${SWARF_TEST_B:-none}'}", "service")
	s := testService()
	s.secrets = "swarf.env"
	t.Setenv("SWARF_TEST_A", "mine")
	t.Cleanup(func() { os.Unsetenv("SWARF_TEST_B") })
	fromNotepad := "\ufeffSWARF_TEST_B=b\r\nSWARF_TEST_A=a\r\n"
	if err := os.WriteFile(s.secrets, []byte(fromNotepad), 0o600); err != nil {
		t.Fatal(err)
	}
	if c := orFatal[*config.Config](t)(s.load("swarf.yaml")); c.HTTP.Token != "mine b" {
		t.Errorf("the token is %q", c.HTTP.Token)
	}
}

func TestTheLogFileTakesTheLogAndTheLastError(t *testing.T) {
	dir := t.TempDir()
	log := filepath.Join(dir, "swarf.log")
	var stderr strings.Builder
	run := func(args ...string) int {
		return Main(t.Context(), args, Streams{strings.NewReader(""), &stderr, &stderr})
	}
	run("trust", "list", "--state", dir, "--log-file", log)
	if status := run("run", "-c", "absent.yaml", "--log-file", log); status != 2 {
		t.Errorf("status %d, want 2", status)
	}
	expectText(t, string(orFatal[[]byte](t)(os.ReadFile(log))), "making a new certificate store", "absent.yaml")
	expectText(t, stderr.String(), "absent.yaml")
	if strings.Contains(stderr.String(), "making a new") {
		t.Errorf("the log is on standard error too:\n%s", &stderr)
	}
	if status := run("version", "--log-file", dir); status != 2 {
		t.Errorf("a folder gives status %d, want 2", status)
	}
}

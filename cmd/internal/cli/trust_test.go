package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/cmd/internal/config"
	"swarf/uaserve/pki"
)

func runTrust(t *testing.T, wantStatus int, input string, args ...string) string {
	t.Helper()
	var out, log strings.Builder
	if status := Main(t.Context(), append([]string{"trust"}, args...), Streams{strings.NewReader(input), &out, &log}); status != wantStatus {
		t.Fatalf("%v: status %d, want %d:\n%s", args, status, wantStatus, &log)
	}
	return out.String()
}

func TestTrustAcceptsListsAndRejects(t *testing.T) {
	state := "--state=" + t.TempDir()
	peer := fixture.Issue(t, "scada", nil, func(i *fixture.Identity) { i.Subject.CommonName = "a\x1b[2J\nb" })
	thumbprint := pki.Thumbprint(peer.Raw)
	listed := func(as string) {
		t.Helper()
		lines := strings.Split(strings.TrimSpace(runTrust(t, 0, "", state)), "\n")
		if got := strings.Fields(lines[len(lines)-1]); len(lines) != 3 || got[0] != as || got[1] != thumbprint || got[3] != `a\x1b[2J\nb` {
			t.Errorf("want ours and one that is %s, got %q", as, lines)
		}
	}
	runTrust(t, 2, "", "accept", thumbprint, state)
	runTrust(t, 0, "", "accept", peer.Path, state)
	listed("trusted")
	runTrust(t, 0, "", "reject", thumbprint[:8], state)
	listed("blocked")
	runTrust(t, 1, "", "accept", "00000000", state)
}

func TestTrustHashesAPassword(t *testing.T) {
	if hash := runTrust(t, 0, "two words\r\n", "password"); !pki.PasswordMatches(strings.TrimSpace(hash), []byte("two words")) {
		t.Errorf("%q is not its hash", hash)
	}
	runTrust(t, 2, "", "password")
}

func TestTrustTakesAnAuthorityOnlyWithItsFlag(t *testing.T) {
	state := "--state=" + t.TempDir()
	authority := fixture.Issue(t, "plant", nil, fixture.Authority)
	runTrust(t, 1, "", "accept", authority.Path, state)
	runTrust(t, 2, "", "accept", authority.Path, "--authority", "--as", "king", state)
	expectText(t, runTrust(t, 0, "", "accept", authority.Path, "--authority", "--as", "machine", state), "as authority for machines")
	expectText(t, runTrust(t, 0, "", "list", state), "authority for machines")
}

func TestTrustRenewsForNewHostnames(t *testing.T) {
	file := filepath.Join(t.TempDir(), "swarf.yaml")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("state: here")
	runTrust(t, 2, "", "renew", "-c", file)
	runTrust(t, 0, "", "list", "-c", file)
	write("{state: here, opcua: {hostnames: [gateway.example, 192.0.2.7]}}")
	expectText(t, runTrust(t, 0, "", "renew", "-c", file), "gateway.example", "192.0.2.7")
}

func testService() service { return service{unit: "unit", config: "swarf.yaml", state: "service"} }

// install makes a working directory with the folders and the file, and reads that.
func install(t *testing.T, file, text string, folders ...string) (storeFlags, *config.Config) {
	t.Helper()
	t.Chdir(t.TempDir())
	for _, folder := range folders {
		if err := os.MkdirAll(folder, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	if file != "" && os.WriteFile(file, []byte(text), 0o600) != nil {
		t.Fatal("cannot write the configuration")
	}
	flags := storeFlags{fileFlag: fileFlag{Config: file}}
	return flags, orFatal[*config.Config](t)(flags.read())
}

func TestCheckJudgesTheServicesStateFolder(t *testing.T) {
	for name, test := range map[string]struct {
		file, text string
		folders    []string
		want       config.Path
	}{
		"the service's file":                 {"swarf.yaml", "from: now", []string{"service"}, "service"},
		"with a key that the unit overrides": {"swarf.yaml", "state: own", []string{"service"}, "service"},
		"with two folders in use":            {"swarf.yaml", "state: own", []string{"service", "own/spool"}, "own"},
		"before its first start":             {"swarf.yaml", "from: now", []string{"unit"}, "swarf-state"},
		"another file":                       {"other.yaml", "from: now", []string{"service"}, "swarf-state"},
	} {
		t.Run(name, func(t *testing.T) {
			_, c := install(t, test.file, test.text, test.folders...)
			testService().useState(test.file, c)
			if c.State != test.want {
				t.Errorf("the state folder is %q, want %q", c.State, test.want)
			}
		})
	}
}

func TestTrustNeverMakesAStoreBesideTheServices(t *testing.T) {
	const refused = ""
	const withState, without = "state: own", "from: now"
	for name, test := range map[string]struct {
		file, text string
		folders    []string
		want       string
	}{
		"the service's file":                 {"swarf.yaml", without, []string{"unit", "service/pki"}, "service"},
		"beside a store made by mistake":     {"swarf.yaml", without, []string{"service/pki", "swarf-state/pki"}, "service"},
		"with a key that the unit overrides": {"swarf.yaml", withState, []string{"service/pki"}, "service"},
		"with two folders in use":            {"swarf.yaml", withState, []string{"service/pki", "own/spool"}, refused},
		"before its first start":             {"swarf.yaml", without, []string{"unit"}, refused},
		"naming its folder before that":      {"swarf.yaml", "state: service", []string{"service"}, refused},
		"no file beside a service":           {"", "", []string{"service/pki"}, refused},
		"another file beside a service":      {"other.yaml", withState, []string{"service/pki"}, "own"},
		"a file of a service elsewhere":      {"etc/other.yaml", without, []string{"etc", "swarf-state/pki"}, refused},
		"a file here, before the first run":  {"other.yaml", without, nil, "swarf-state"},
		"a file that swarf has run with":     {"other.yaml", without, []string{"swarf-state/spool"}, "swarf-state"},
		"no file and no service":             {"", "", nil, "swarf-state"},
	} {
		t.Run(name, func(t *testing.T) {
			flags, c := install(t, test.file, test.text, test.folders...)
			got := refused
			if flags.findState(c, testService()) == nil {
				got = string(c.State)
			}
			if got != test.want {
				t.Errorf("the state folder is %q, want %q", got, test.want)
			}
		})
	}
}

func TestTrustKnowsTheUnitsPaths(t *testing.T) {
	unit := orFatal[[]byte](t)(os.ReadFile(fixture.Path(t, "docs/install/swarf.service")))
	s := systemdService()
	expectText(t, string(unit), "run -c "+s.config+" --state "+s.state+"\n", "EnvironmentFile=-"+s.secrets+"\n")
}

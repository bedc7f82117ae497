package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func callSwarf(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	status = Main(t.Context(), args, Streams{In: strings.NewReader(""), Out: &out, Err: &errs})
	return status, out.String(), errs.String()
}

func TestEveryCommandHasHelpInEightyColumns(t *testing.T) {
	t.Setenv("COLUMNS", "80")
	var visit func(node *kong.Node, path []string)
	visit = func(node *kong.Node, path []string) {
		_, want, _ := callSwarf(t, slices.Concat([]string{"--help"}, path)...)
		if !strings.HasPrefix(want, "Usage: "+node.FullPath()) {
			t.Errorf("the help of %v is\n%s", path, want)
		}
		for line := range strings.Lines(want) {
			if len(line) > 81 {
				t.Errorf("the help of %v has %d columns in %s", path, len(line)-1, line)
			}
		}
		calls := [][]string{slices.Concat([]string{"help"}, path), slices.Concat([]string{"--log-level=warn", "help"}, path)}
		if len(path) == 2 {
			calls = append(calls, []string{path[0], "help", path[1]})
		}
		for _, args := range calls {
			if status, got, errs := callSwarf(t, args...); status != 0 || got != want {
				t.Errorf("swarf %v gives %d, %s%s", args, status, errs, got)
			}
		}
		for _, child := range node.Children {
			if !child.Hidden {
				visit(child, append(slices.Clone(path), child.Name))
			}
		}
	}
	visit(newParser(new(commands), Streams{}).Model.Node, nil)
}

func TestVersionIsAFlagToo(t *testing.T) {
	_, want, _ := callSwarf(t, "version")
	if status, got, _ := callSwarf(t, "--version"); status != 0 || got != want || !strings.HasPrefix(got, "swarf ") {
		t.Errorf("status %d with %q, want %q", status, got, want)
	}
}

func TestWrongCallsGetOnlyNearSuggestions(t *testing.T) {
	for call, want := range map[string]string{
		"rnu":                                    `unknown command "rnu"; did you mean run?`,
		"help chekc":                             `unknown command "chekc"; did you mean check?`,
		"start":                                  `unknown command "start"`,
		"sum":                                    `unknown command "sum"; did you mean sim?`,
		"trust acept":                            `unknown command "acept"; did you mean accept?`,
		"sim":                                    "name a command: mtconnect, shdr, isel, kafka",
		"-version":                               "unknown flag -version; did you mean --version?",
		"-help":                                  "unknown flag -help; did you mean --help?",
		"run -x":                                 "unknown flag -x",
		"run --foo":                              "unknown flag --foo; did you mean --for?",
		"run --up":                               "unknown flag --up",
		"run -kafka=k:1":                         "unknown flag -kafka; did you mean --kafka?",
		"bench --repaets 1":                      "unknown flag --repaets; did you mean --repeats?",
		"run plant.yaml":                         `unexpected argument "plant.yaml"; a configuration file goes after -c`,
		"reset":                                  "<trigger> is missing. MANUAL or MAINTENANCE; also ACTION_COMPLETE, POWER_ON or LIFE.",
		"bench --compression zsdt":               "did you mean zstd? The choices are zstd, lz4, none",
		"run --kafka":                            "--kafka needs a value",
		"run --state":                            "--state needs a value",
		"demo --for 5":                           `--for: "5" is no length of time, such as 100ms, 1.5s, 15m, 8h or 7d`,
		"run --linger=-1d":                       `--linger: "-1d" is no length of time, such as 100ms, 1.5s, 15m, 8h or 7d`,
		"demo --for=-1s":                         "--for: cannot be negative",
		"sim mtconnect --channels x":             `--channels: "x" is no whole number that it can take`,
		"sim mtconnect --rate x":                 `--rate: "x" is no number`,
		"replay a --format cvs":                  `--format: "cvs" is not known; did you mean csv? The choices are arrow, jsonl, csv`,
		"replay a --format parquet":              `--format: "parquet" is not known. The choices are arrow, jsonl, csv`,
		"tail window":                            "did you mean windows? The choices are samples, events, windows, items, gaps, status, states, runs, alarms, tools, spectra",
		"tail gaps --kafka k:1 --columns sttart": "; did you mean start?",
		"reset maintenanc":                       "LIFE; did you mean MAINTENANCE?",
		"reset lunch":                            "or LIFE",
		"bench vibraton":                         "; did you mean vibration?",
		"trust accept 3f9a1c0b7e52d648 --from a:b": `--from: the port "b" is no number up to 65535`,
	} {
		status, _, errs := callSwarf(t, strings.Fields(call)...)
		if first, _, _ := strings.Cut(errs, "\n"); status != 2 || !strings.HasSuffix(first, want) {
			t.Errorf("swarf %s gives %d, %s, want %s", call, status, errs, want)
		}
	}
	if _, _, errs := callSwarf(t, "trust", "acept"); !strings.Contains(errs, `see "swarf trust --help"`) {
		t.Errorf("an unknown command points to the wrong help: %s", errs)
	}
}

func TestFlagsTakeAddressesAsTheFileDoes(t *testing.T) {
	f := runFlags{
		MTConnect: []string{"a=cnc:1"}, Isel: []string{"b=cnc:2"}, SHDR: []string{"c=cnc"}, UA: []string{"fd00::5"},
		Devices: "help.go", kafkaFlags: kafkaFlags{Kafka: []string{"embedded"}},
	}
	c, err := f.load()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, s := range c.Sources {
		got = append(got, s.Name+" "+s.MTConnect+s.Isel+s.SHDR+s.UA)
	}
	if want := []string{"a http://cnc:1", "b opc.tcp://cnc:2", "c cnc:7878", "[fd00::5]:4840 opc.tcp://[fd00::5]"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCommandsReportTheFileAndTheFlagsAtOnce(t *testing.T) {
	file := filepath.Join(t.TempDir(), "swarf.yaml")
	if err := os.WriteFile(file, []byte("grace: 1h\ngrase: 1s\nsources: {ua: a}\nkafka: {linger: soon}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const want = `swarf: swarf.yaml:1: grace: 1h0m0s is not between 0s and 30m
swarf: swarf.yaml:2: unknown key "grase"; did you mean grace?
swarf: swarf.yaml:4: kafka.linger: "soon" is no length of time, such as 100ms, 1.5s, 15m, 8h or 7d
swarf: --kafka: "k" is no HOST:PORT, such as kafka:9092
`
	for _, command := range []string{"check", "run", "replay -"} {
		status, _, errs := callSwarf(t, append(strings.Fields(command), "-c", file, "--kafka", "k")...)
		if got := strings.ReplaceAll(errs, file, "swarf.yaml"); status != 2 || got != want {
			t.Errorf("swarf %s gives %d and\n%s", command, status, got)
		}
	}
	for _, command := range []string{"reset MANUAL", "trust list", "tail gaps"} {
		if status, _, errs := callSwarf(t, append(strings.Fields(command), "-c", file)...); status != 2 || !strings.Contains(errs, "grase") {
			t.Errorf("swarf %s gives %d and\n%s", command, status, errs)
		}
	}
}

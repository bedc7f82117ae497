package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"swarf/pipeline"
)

const minimal = "sources: [{mtconnect: http://agent:5000}]\nkafka: {brokers: [kafka:9092]}\n"

func checked(text string) (*Config, error) {
	c, err := Parse("swarf.yaml", []byte(text), func(name string) (string, bool) {
		value, ok := map[string]string{"SECRET": "a: [b} #c", "N": "12", "EMPTY": ""}[name]
		return value, ok
	})
	if err != nil {
		return nil, err
	}
	return c, c.CheckRun()
}

func TestFaultsNameTheirLineAndTheChoices(t *testing.T) {
	for text, want := range map[string]string{
		"grase: 1s":                            `swarf.yaml:3: unknown key "grase"; did you mean grace?`,
		"http:\n  listen: off\n  tokn: x":      `swarf.yaml:5: unknown key "tokn"; did you mean token?`,
		"plant:\n  time_zone: Berlin":          `swarf.yaml:4: plant.time_zone: "Berlin" is no time zone. The choices are UTC`,
		"plant:\n  shifts:\n  - 6:00\n  - 25h": `swarf.yaml:6: plant.shifts[1]: "25h" is no time of day`,
		"plant: {week_start: mon}":             "did you mean monday?",
		"plant: [a]":                           "swarf.yaml:3: plant: expected keys with values",
		"windows:\n- items: [a]\n  every: 0s":  "swarf.yaml:5: windows[0].every: a window cannot be 0s long",
		"windows: [{items: a, every: 5}]":      `"5" is no length of time, such as 100ms`,
		"windows: [{items: a, reset: SHIFT}]":  "swarf.yaml:3: windows[0].reset: SHIFT needs the times",
		"windows: [{items: a, reset: DAYS}]":   "did you mean DAY? The choices are SHIFT, DAY, WEEK",
		"windows: [{items: a}]":                "give either every",
		"windows: [{every: 1s}]":               "windows[0].items: name the items",
		"windows: [{items: [*a], every: 1s}]":  "a value that starts with *",
		"windows:\n- {items: a, every: 1s}\n- {items: a, every: 1s, statistics: [meadian]}": `swarf.yaml:5: windows[1].statistics[0]: "meadian" is not known; did you mean median?`,
		"windows: [{items: a, reset: DAY, when: {item: b}}]":                                "needs both item and becomes",
		"windows: [{items: a, per: part}]":                                                  "windows[0].per: \"part\" is not known",
		"windows: [{items: a, per: run, every: 1s}]":                                        "give either every",
		"windows: [{items: a, per: run, when: {item: b, becomes: c}}]":                      "goes with reset",
		"windows: [{items: a, per: run, devices: []}]":                                      "windows[0].devices: give names or patterns",
		"spectra: [{items: a}]":                                                             "spectra[0]: give either every",
		"spectra: [{items: a, every: 1s, bands: third}]":                                    `spectra[0].bands[0]: "third" is no band`,
		"spectra: [{items: a, every: 1s, bands: [10, 1000]}]":                               `"10" is no band`,
		"spectra: [{items: a, every: 1s, bands: 100-10}]":                                   "the band 100-10 is empty",
		"spectra: [{items: a, every: 1s, bands: []}]":                                       "spectra[0].bands: name a band",
		"spectra: [{items: a, every: 1s, segment: 0}]":                                      "a segment cannot have 0 samples",
		"spectra: [{items: a, every: 1s, segment: 65521}]":                                  "65521 has a prime factor above 100",
		"samples: {exclude: ['']}":                                                          "samples.exclude: name the items",
		"default_windows: maybe":                                                            `"maybe" is neither true nor false`,
		"spool_limit: 10 gigs":                                                              "is no size",
		"state: ${NOWHERE}":                                                                 "swarf.yaml:3: state: the environment variable NOWHERE is not set",
		"http: {listen: 8740}":                                                              `"8740" is no HOST:PORT`,
		"kafka: {linger: 1s}":                                                               "swarf.yaml:3: kafka: is set twice, first on line 2",
		"http:\n\tlisten: off":                                                              "swarf.yaml:4: this is not YAML",
	} {
		if _, err := checked(minimal + text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestFaultsOfSources(t *testing.T) {
	for sources, want := range map[string]string{
		"[]": "no source is named",
		"[{mtconnect: 'a:1'}, {mtconnect: 'http://a:1/'}]": `the name "a:1" is used twice`,
		"[{name: a/b, mtconnect: 'a:1'}]":                  `"a/b" cannot be a name`,
		"[{mtconnect: 'a:1', shdr: 'a:2'}]":                "exactly one of",
		"[{mtconnect: 'a:1', devices: d.xml}]":             "sources[0].devices: applies only to shdr sources",
		"[{mtconnect: 'a:1', from: start}]":                "The choices are now, oldest",
	} {
		if _, err := checked("kafka: {brokers: embedded}\nsources: " + sources); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", sources, err, want)
		}
	}
}

func TestASyntaxErrorQuotesNoSecret(t *testing.T) {
	if _, err := checked("http:\n  token: hunter2\n listen: [\n"); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}

func TestValuesStayAsWritten(t *testing.T) {
	c, err := checked(`
sources:
  - &first
    name: 007
    mtconnect: http://agent:5000
    username: $${SECRET}
    password: ${SECRET}
  - {<<: *first, name: "${EMPTY:-second}"}
kafka:
  brokers: [kafka:9092]
  partitions: ${N}
  tls:
plant: {shifts: [06:00, "22:30"]}
windows: [{items: x, every: 7d}, {items: x, reset: TOOL, when: {item: p, becomes: [ON, 1.50]}}]
`)
	if err != nil {
		t.Fatal(err)
	}
	first := c.Sources[0]
	second := c.Sources[1]
	windows := c.Pipeline("second")
	got := []any{
		first.Name, first.Username, second.Name, second.Password, c.Kafka.Partitions, c.Kafka.TLS != nil,
		windows.Calendar.Shifts, windows.Rules[0].Name, windows.Rules[0].Every, windows.Rules[1].When.Becomes,
	}
	want := []any{
		"007", "${SECRET}", "second", "a: [b} #c", 12, true,
		[]time.Duration{6 * time.Hour, 1350 * time.Minute}, "7d", 168 * time.Hour, []string{"ON", "1.50"},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf(" got %v\nwant %v", got, want)
	}
}

func TestRulesHaveTheirDefaultsAndKeepToTheirSources(t *testing.T) {
	c, err := checked(minimal + `
windows:
  - {items: a, per: run, sources: "cell*", devices: Mill}
  - {items: a, per: tool, hold: false, sources: lathe}
  - {items: a, every: 1m}
spectra:
  - {items: v, every: 1s, sources: cell1}
  - {items: v, per: tool, bands: [thirds, 0.5 - 20], segment: 5000, sources: lathe}
`)
	if err != nil {
		t.Fatal(err)
	}
	a := []string{"a"}
	v := []string{"v"}
	minute := pipeline.Rule{Items: a, Name: "1m", Every: time.Minute}
	for source, want := range map[string][]any{
		"cell1": {
			[]pipeline.Rule{{Items: a, Per: "run", Hold: true, Devices: []string{"Mill"}}, minute},
			[]pipeline.SpectrumRule{{Items: v, Name: "1s", Every: time.Second, Bands: []pipeline.Band{{Name: "10-1000", LowHz: 10, HighHz: 1000}}}},
		},
		"lathe": {
			[]pipeline.Rule{{Items: a, Per: "tool"}, minute},
			[]pipeline.SpectrumRule{{Items: v, Per: "tool", Thirds: true, Segment: 5000, Bands: []pipeline.Band{{Name: "0.5 - 20", LowHz: 0.5, HighHz: 20}}}},
		},
	} {
		if got := c.Pipeline(source); !reflect.DeepEqual([]any{got.Rules, got.Spectra}, want) {
			t.Errorf("%s:\n got %+v %+v\nwant %+v", source, got.Rules, got.Spectra, want)
		}
	}
}

func TestAFileAsPeopleSaveIt(t *testing.T) {
	text := minimal + "\n# für Halle 2\nstate: Fräse\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, saved := range map[string]string{
		"BOM": "\ufeff" + text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "UTF-16": string(wide),
		"Latin-1": strings.NewReplacer("ä", "\xe4", "ü", "\xfc").Replace(text), "a document marker": "---\n" + text,
	} {
		if c, err := checked(saved); err != nil || c.State != "Fräse" {
			t.Errorf("%s: %+v, %v", name, c, err)
		}
	}
}

func TestPathsStartAtTheFile(t *testing.T) {
	c, err := Parse(filepath.Join("etc", "swarf.yaml"), []byte("state: here"), os.LookupEnv)
	if err != nil || c.State != Path(filepath.Join("etc", "here")) {
		t.Errorf("%q, %v", c.State, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Example)
	f.Add(minimal + "plant: &a {<<: *a}\nwindows: [&w {items: !!str a, every: '${N}s'}, *w]\nstate: |\n  x\n")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Parse("swarf.yaml", []byte(text), func(string) (string, bool) { return "1", true })
		if err == nil {
			err = c.CheckReplay(false) // which opens no file
		}
		if err != nil && !strings.HasPrefix(err.Error(), "swarf.yaml") {
			t.Errorf("the error has no place: %v", err)
		}
	})
}

func TestFromChangesOnlyAgents(t *testing.T) {
	sources := func(from string) []Source {
		text := "kafka: {brokers: [embedded]}\nfrom: " + from +
			"\nsources: [{mtconnect: 'http://a:5000'}, {shdr: 'b:7878', devices: testdata/devices.xml}, {isel: 'opc.tcp://c:4840'}]"
		c, err := Parse("swarf.yaml", []byte(text), os.LookupEnv)
		if err == nil {
			err = c.CheckRun()
		}
		if err != nil {
			t.Fatal(err)
		}
		return c.Sources
	}
	now := sources("now")
	oldest := sources("oldest")
	if oldest[0].From != "oldest" || !reflect.DeepEqual(now[1:], oldest[1:]) {
		t.Errorf("the sources are %+v, and then %+v", now, oldest)
	}
}

func TestWhatACopyFromAWebPageBringsIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"```yaml\nfrom: now\n```\n":                               "swarf.yaml:1: this is not YAML: remove the lines of ```",
		"from: now\nkafka:\n  linger:\u00a01s\n  partitions: 2\n": "swarf.yaml:3: this line has a no-break space",
	} {
		if _, err := Parse("swarf.yaml", []byte(text), os.LookupEnv); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestSlowSourcesGatherUnlessLingerIsSet(t *testing.T) {
	for keys, want := range map[string]time.Duration{"": time.Second, ", linger: 250ms": 0} {
		c, err := checked("sources: [{mtconnect: http://agent:5000}]\nkafka: {brokers: [kafka:9092]" + keys + "}")
		if err != nil || c.Kafka.Gather != want {
			t.Errorf("with %q, rows gather for %s (%v)", keys, c.Kafka.Gather, err)
		}
	}
}

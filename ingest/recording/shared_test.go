package recording

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/ingest"
	"swarf/ingest/internal/document"
	"swarf/ingest/internal/shdrtext"
)

// stated returns the matches of a pattern in a description of the reference
// data, and makes sure that they cover every file of a folder.
func stated(t *testing.T, description, pattern, glob string) [][]string {
	t.Helper()
	text, err := os.ReadFile(fixture.Shared(t, "data/"+description))
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile(pattern).FindAllStringSubmatch(string(text), -1)
	if files, _ := filepath.Glob(filepath.Join(fixture.Shared(t, "data"), glob)); len(rows) < len(files) || len(files) == 0 {
		t.Fatalf("%s describes %d files, and %s matches %d", description, len(rows), glob, len(files))
	}
	return rows
}

func runShared(t *testing.T, name string) *result {
	return run(t, Config{Paths: []string{fixture.Shared(t, "data/"+name)}})
}

func checkCounts(t *testing.T, name string, want []string) {
	r := runShared(t, name)
	if strings.Contains(name, "own-dialect") {
		if r.err == nil || !strings.Contains(r.err.Error(), "MTConnect.NET") {
			t.Errorf("%s: %v, want a refusal by name", name, r.err)
		}
		return
	}
	if got := fmt.Sprint([]int{len(r.sequences), r.series, r.samples}); r.err != nil || got != fmt.Sprint(want) || len(r.gaps) > 0 {
		t.Errorf("%s: counts %v, want %v; %v %v %s", name, got, want, r.err, r.gaps, &r.log)
	}
	if current := strings.Contains(name, "current"); r.snaps > 0 && !current || r.snaps == 0 && current && strings.HasPrefix(name, "streams") {
		t.Errorf("%s: %d snapshots", name, r.snaps)
	}
	if refused := strings.Contains(name, "error") || strings.Contains(name, "overrun"); refused != (r.notes[noteAgentError] == 1) {
		t.Errorf("%s: notes %v", name, r.notes)
	}
}

func TestEveryRealDocument(t *testing.T) {
	for _, row := range stated(t, "SOURCES.md", `\| (streams/\S+) .* (\d+) observations, (\d+) time series \((\d+) samples`, "streams/*") {
		checkCounts(t, row[1], row[2:])
	}
	for _, row := range stated(t, "captures/README.md", `\| (agent-\S+) \| (\d+) \| (\d+) \| (\d+) \|`, "captures/*/*.http") {
		checkCounts(t, "captures/"+row[1], row[2:])
	}
	if r := runShared(t, "captures/agent-2.7/assets.xml"); r.err != nil || r.assets != 1 {
		t.Errorf("assets.xml: %d assets, %v", r.assets, r.err)
	}
}

func TestEveryRealModel(t *testing.T) {
	for _, row := range stated(t, "SOURCES.md", `\| (devices/\S+) (?:.* (\d+) data items)?`, "devices/*") {
		r := runShared(t, row[1])
		if r.err != nil || r.catalog == nil {
			t.Fatalf("%s: %v", row[1], r.err)
		}
		items := 0
		for _, it := range r.catalog.Items {
			if it.Whole == nil {
				items++
			}
		}
		if row[2] != "" && strconv.Itoa(items) != row[2] {
			t.Errorf("%s: %d items, want %s", row[1], items, row[2])
		}
	}
}

func sharedModel(t *testing.T, name string) *ingest.Catalog {
	text, err := os.ReadFile(fixture.Shared(t, "data/"+name))
	if err != nil {
		t.Fatal(err)
	}
	m, err := document.ParseModel(text)
	if err != nil {
		t.Fatal(err)
	}
	return m.Catalog
}

func TestEveryRealLog(t *testing.T) {
	const pattern = `\| (shdr/\S+) .* (\d+) lines; model (\S+), device (\S+); .* on (\d+) lines(?: \((.*)\))?`
	for _, row := range stated(t, "SOURCES.md", pattern, "shdr/*") {
		name := row[1]
		lines, _ := strconv.Atoi(row[2])
		unknown, _ := strconv.Atoi(row[5])
		r := run(t, Config{Paths: []string{fixture.Shared(t, "data/"+name)}, Catalog: sharedModel(t, row[3]), Device: row[4]})
		if r.err != nil || len(r.gaps) > 0 || r.notes[shdrtext.NoteBadLine]+r.notes[shdrtext.NoteBadAsset] > 0 || len(r.sequences) < lines*9/10 {
			t.Errorf("%s: %d observations, %v, %v, %v", name, len(r.sequences), r.err, r.gaps, r.notes)
		}
		for key := range strings.FieldsSeq(strings.ReplaceAll(row[6], ",", "")) {
			if r.notes["unknown_key "+key] == 0 {
				t.Errorf("%s: %s is not named as unknown", name, key)
			}
		}
		// The test bed's logs have one key a line, so that every line can be accounted for.
		skipped := r.notes[shdrtext.NoteRepeatedCondition] + r.notes[shdrtext.NoteFiltered]
		if strings.Contains(name, "nist") && (r.notes["unknown_key"] != unknown || len(r.sequences)+unknown+skipped != lines) {
			t.Errorf("%s: %d observations of %d lines; %v", name, len(r.sequences), lines, r.notes)
		}
		t.Log(name, len(r.sequences), r.notes)
	}
}

func TestALogOfOneAmongLikeDevicesNeedsItsName(t *testing.T) {
	r := run(t, Config{Paths: []string{fixture.Shared(t, "data/shdr/nist-Mazak01-20161013.txt")}, Catalog: sharedModel(t, "devices/nist-testbed-1.3.xml")})
	if r.err == nil || !strings.Contains(r.err.Error(), "Mazak01, Mazak03") || len(r.sequences) > 0 {
		t.Fatalf("%d observations, %v", len(r.sequences), r.err)
	}
}

package document

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/ingest"
)

func shared(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(fixture.Shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func sharedCatalog(t testing.TB, name string) *ingest.Catalog {
	t.Helper()
	model, err := ParseModel(shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return model.Catalog
}

func TestEveryRealModelIsRead(t *testing.T) {
	root := fixture.Shared(t, "data")
	models, _ := filepath.Glob(filepath.Join(root, "devices", "*"))
	probes, _ := filepath.Glob(filepath.Join(root, "captures", "*", "*probe*"))
	declaration := regexp.MustCompile(`<DataItem\s|"category"`)
	comment := regexp.MustCompile(`(?s)<!--.*?-->`)
	for _, path := range append(models, probes...) {
		doc := shared(t, "data"+strings.TrimPrefix(path, root))
		model, err := ParseModel(doc)
		if err != nil || len(model.Flaws) > 0 {
			t.Errorf("%s: %v, %+v", path, err, model)
			continue
		}
		got := 0
		for _, it := range model.Catalog.Items {
			if it.Whole == nil {
				got++
			}
		}
		if want := len(declaration.FindAll(comment.ReplaceAll(doc, nil), -1)); got != want {
			t.Errorf("%s: %d items, want %d", path, got, want)
		}
	}
}

func TestRealDocumentsGiveTheirStatedCounts(t *testing.T) {
	check := func(name string, observations, samples string) {
		var f ingest.Frame
		_, err := NewDecoder(nil).Decode(shared(t, name), 1, &f)
		if strings.Contains(name, "own-dialect") {
			if err == nil || !strings.Contains(err.Error(), "MTConnect.NET") {
				t.Errorf("%s: %v, want a refusal by name", name, err)
			}
			return
		}
		series := 0
		for i, o := range f.Observations {
			if o.Item.Representation == ingest.TimeSeries {
				series += len(o.Values)
			}
			if i > 0 && o.Sequence < f.Observations[i-1].Sequence || o.Detail != nil && o.Detail.Invalid != nil {
				t.Errorf("%s: out of order or invalid: %s %+v", name, o.Item.ID, o.Detail)
			}
		}
		if err != nil || strconv.Itoa(len(f.Observations)) != observations || strconv.Itoa(series) != samples {
			t.Errorf("%s: %d observations and %d samples (%v), want %s and %s", name, len(f.Observations), series, err, observations, samples)
		}
	}
	streams := regexp.MustCompile(`\| (streams/\S+) .*\| (\d+) observations, \d+ time series \((\d+) samples`).
		FindAllStringSubmatch(string(shared(t, "data/SOURCES.md")), -1)
	captures := regexp.MustCompile(`\| (agent\S+(?:xml|json)) \| (\d+) \| \d+ \| (\d+) `).
		FindAllStringSubmatch(string(shared(t, "data/captures/README.md")), -1)
	if len(streams) < 10 || len(captures) < 20 {
		t.Fatalf("found only %d streams and %d captures", len(streams), len(captures))
	}
	for _, row := range streams {
		check("data/"+row[1], row[2], row[3])
	}
	for _, row := range captures {
		check("data/captures/"+row[1], row[2], row[3])
	}
}

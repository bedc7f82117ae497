package lastmodel

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"swarf/bench/fixture"
	"swarf/bench/fixture/machinetest"
	"swarf/ingest"
	"swarf/ingest/mtconnect"
	"swarf/pipeline"
	"swarf/pipeline/machine"
)

// version1 must always be read.
const version1 = `{"version":1,"source":"cell","protocol":"mtconnect","devices":[{"Type":"Device","ID":"d","Name":"Mill","Children":[
{"Type":"Linear","ID":"x","Name":"X","Items":[{"ID":"at","Category":"SAMPLE","Type":"PATH_POSITION","Units":"MILLIMETER_3D"}]}]}],
"tools":{"Mill":[{"Kind":"tool","Name":"T7","Facts":["identifier"]}]},"windows":[{"device":"Mill","item":"at.x","name":"DAY"}]}`

func sample(t testing.TB) *model {
	t.Helper()
	m, err := decode([]byte(version1))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestVersion1IsRead(t *testing.T) {
	m := sample(t)
	axis := m.catalog.Items[1]
	if axis.ID != "at.x" || axis.Units != "MILLIMETER" || axis.Component.Path != "Linear[X]" ||
		m.tools["Mill"][0].Facts[0] != machine.Identifier || m.windows[0] != (window{"Mill", "at.x", "DAY"}) {
		t.Errorf("the model is %+v, with the item %+v", m, axis)
	}
	if _, err := decode([]byte(`{"version":2,"devices":"other"}`)); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a newer format gives %v", err)
	}
}

// Views keep their nodes only for a catalog that is deeply equal.
func comesBackEqual(t *testing.T, catalog *ingest.Catalog) {
	t.Helper()
	data, err := encode("s", &model{catalog: catalog})
	if err != nil {
		t.Fatal(err)
	}
	back, err := decode(data)
	if err != nil || !reflect.DeepEqual(back.catalog.Devices, catalog.Devices) {
		t.Errorf("the model of %s comes back changed: %v", catalog.Devices[0].Name, err)
	}
}

func TestAModelComesBackEqual(t *testing.T) {
	catalog, err := mtconnect.LoadDevices(fixture.Path(t, "uaserve/mtconnect/testdata/devices.xml"))
	if err != nil {
		t.Fatal(err)
	}
	comesBackEqual(t, catalog)
	comesBackEqual(t, machinetest.Isel(t, "T1"))
}

func TestRealModelsComeBackEqual(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(fixture.Shared(t, "data"), "*", "*.xml"))
	read := 0
	for _, path := range paths {
		if catalog, err := mtconnect.LoadDevices(path); err == nil { // others hold observations
			comesBackEqual(t, catalog)
			read++
		}
	}
	if read == 0 {
		t.Error("no model was found")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(version1))
	f.Add([]byte(`{"devices":[null,{"Items":[null,{"Whole":{}}],"Children":[null]}],"tools":{"":[null,{"Children":[null]}]}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := decode(data); err == nil {
			if _, err := encode("s", m); err != nil {
				t.Error(err)
			}
		}
	})
}

// screen is a view that keeps what it was last told.
type screen struct {
	catalog *ingest.Catalog
	windows [][]string
	bands   []pipeline.PlannedBand
	tools   []string
}

func (s *screen) Close() {}

func (s *screen) Apply(b *pipeline.Batch) {
	if b.Catalog != nil {
		s.catalog = b.Catalog
		s.windows = b.WindowNames
		s.bands = b.PlannedBands
	}
	for _, c := range b.Machines {
		switch {
		case c.Op == machine.OpAdd && c.Element.Kind == machine.Root:
			s.tools = nil
		case c.Op == machine.OpAdd && c.Element.Kind == machine.Tool:
			s.tools = append(s.tools, c.Element.Name)
		case c.Op == machine.OpRemove:
			s.tools = slices.DeleteFunc(s.tools, func(name string) bool { return name == c.Element.Name })
		}
	}
}

// run is one start of a source on a folder.
type run struct {
	screen
	store    *Store
	view     *View
	pipeline *pipeline.Pipeline
	log      bytes.Buffer
}

func start(t *testing.T, dir, protocol string, spectra ...pipeline.SpectrumRule) *run {
	t.Helper()
	r := &run{}
	rules := pipeline.Config{Spectra: spectra}
	r.store = NewStore(dir, slog.New(slog.NewTextHandler(&r.log, nil)))
	r.view = r.store.View("cell", protocol, &r.screen)
	err := r.view.Restore(t.Context(), Start{Rules: rules, State: func() map[string][]byte { return nil }})
	if err == nil {
		r.pipeline, err = pipeline.New(rules, nil, r.view.Apply)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *run) frame(catalog *ingest.Catalog, link ingest.Link, at time.Duration) {
	r.pipeline.Process(&ingest.Frame{Catalog: catalog, Link: link, Arrival: int64(at)})
}

func (r *run) stop() {
	r.view.Close()
	r.store.Flush()
}

func folderWithSample(t *testing.T) (dir, file string) {
	dir = t.TempDir()
	s := NewStore(dir, slog.New(slog.DiscardHandler))
	s.save("cell", sample(t))
	s.Flush()
	return dir, filepath.Join(dir, fileOf("cell"))
}

func TestAModelIsWrittenOnlyWhenItChanges(t *testing.T) {
	dir, file := folderWithSample(t)
	before, _ := os.Stat(file)
	r := start(t, dir, "mtconnect")
	r.frame(sample(t).catalog, ingest.CaughtUp, time.Hour)
	r.stop()
	if after, _ := os.Stat(file); !os.SameFile(before, after) {
		t.Error("the same model was written again")
	}
	if !slices.Contains(r.windows[1], "DAY") {
		t.Errorf("the windows are %q", r.windows)
	}

	r = start(t, dir, "mtconnect")
	devices := r.catalog.CloneDevices()
	devices[0].Children[0].Items[0].ID = "renamed"
	changed, _ := ingest.NewCatalog(devices)
	r.frame(changed, ingest.CaughtUp, time.Hour)
	r.store.Flush() // as after a crash, without Close
	r = start(t, dir, "mtconnect")
	if r.catalog.Items[0].ID != "renamed" || len(r.view.windows) > 0 {
		t.Errorf("the item is %s, and the windows are %v", r.catalog.Items[0].ID, r.view.windows)
	}
}

func TestAToolStaysUntilItsSourceHasHadTimeToNameIt(t *testing.T) {
	dir, _ := folderWithSample(t)
	r := start(t, dir, "mtconnect")
	catalog := sample(t).catalog
	for _, step := range []struct {
		link  ingest.Link
		at    time.Duration
		tools int
	}{
		{ingest.Down, time.Hour, 1},
		{ingest.CaughtUp, 2 * time.Hour, 1},
		{ingest.Down, 2*time.Hour + time.Second, 1},
		{ingest.CaughtUp, 3 * time.Hour, 1},
		{ingest.CaughtUp, 3*time.Hour + time.Minute, 0},
	} {
		r.frame(catalog, step.link, step.at)
		if len(r.tools) != step.tools {
			t.Errorf("at %v the tools are %v", step.at, r.tools)
		}
	}
	r.stop()
	r = start(t, dir, "mtconnect")
	if len(r.tools) > 0 {
		t.Errorf("the tools %v are back", r.tools)
	}
}

func TestAToolThatComesWithTheCatalogIsNeverGone(t *testing.T) {
	dir, _ := folderWithSample(t)
	r := start(t, dir, "mtconnect")
	r.pipeline.Process(&ingest.Frame{
		Catalog: sample(t).catalog, Link: ingest.CaughtUp, Arrival: int64(time.Hour), Assets: []ingest.Asset{machinetest.Tool("T7", 7, 1, 2)},
	})
	if !slices.Equal(r.tools, []string{"T7", "T7"}) {
		t.Errorf("the restatement and the asset give the tools %v", r.tools)
	}
}

func TestSavesOfToolsAreSpacedButNotLeftToALostSource(t *testing.T) {
	dir := t.TempDir()
	r := start(t, dir, "mtconnect")
	catalog := sample(t).catalog
	r.frame(catalog, ingest.CaughtUp, time.Hour)
	toolsAfterKill := func() int {
		r.store.Flush()
		return len(start(t, dir, "mtconnect").tools)
	}
	for i, want := range []int{0, 2, 2, 2, 2, 6, 6} { // a new tool each second
		r.pipeline.Process(&ingest.Frame{
			Catalog: catalog, Link: ingest.CaughtUp, Arrival: int64(time.Hour + time.Duration(i+1)*time.Second),
			Assets: []ingest.Asset{machinetest.Tool("T"+strconv.Itoa(i), 7, 1, 2)},
		})
		if got := toolsAfterKill(); got != want {
			t.Errorf("after %d s, %d tools are stored, want %d", i+1, got, want)
		}
	}
	r.frame(catalog, ingest.Down, time.Hour+8*time.Second)
	if got := toolsAfterKill(); got != 7 {
		t.Errorf("once the source is lost, %d tools are stored", got)
	}
}

func TestThirdOctavesAreRememberedWhileTheirRuleStays(t *testing.T) {
	catalog, err := mtconnect.LoadDevices(fixture.Path(t, "uaserve/mtconnect/testdata/devices.xml"))
	if err != nil {
		t.Fatal(err)
	}
	vib := catalog.Items[slices.IndexFunc(catalog.Items, func(it *ingest.Item) bool { return it.ID == "vib" })]
	thirds := pipeline.SpectrumRule{Items: []string{"vib"}, Name: "1s", Every: time.Second, Thirds: true}
	dir := t.TempDir()
	r := start(t, dir, "mtconnect", thirds)
	r.frame(catalog, ingest.CaughtUp, time.Hour)
	r.view.Apply(&pipeline.Batch{Spectra: []pipeline.Spectrum{{Item: vib, Window: "1s", Band: "125"}, {Item: vib, Window: "gone", Band: "125"}}})
	r.stop()

	want := []pipeline.PlannedBand{{Device: "Mill", Item: "vib", Window: "1s"}, {Device: "Mill", Item: "vib", Window: "1s", Band: "125"}}
	r = start(t, dir, "mtconnect", thirds)
	restored := r.bands
	r.frame(catalog, ingest.CaughtUp, time.Hour)
	if !slices.Equal(restored, want) || !slices.Equal(r.bands, want) {
		t.Errorf("the bands are %v, and then %v", restored, r.bands)
	}
	r = start(t, dir, "mtconnect")
	if len(r.bands) > 0 {
		t.Errorf("without a rule the bands are %v", r.bands)
	}
}

func TestAModelThatIsOfNoUseIsReplaced(t *testing.T) {
	dir, file := folderWithSample(t)
	if r := start(t, dir, "isel"); r.catalog != nil {
		t.Error("the model of another protocol is shown")
	}
	data, _ := os.ReadFile(file)
	data[len(data)/2] ^= 4
	if err := os.WriteFile(file, data, 0o600); err != nil {
		t.Fatal(err)
	}
	r := start(t, dir, "mtconnect")
	if r.catalog != nil || !strings.Contains(r.log.String(), file) {
		t.Errorf("a damaged file gives the catalog %v and the log %q", r.catalog, &r.log)
	}
	r.frame(sample(t).catalog, ingest.CaughtUp, time.Hour)
	r.stop()
	if start(t, dir, "mtconnect").catalog == nil {
		t.Error("the damaged file has stayed")
	}
}

func TestAFailedWriteIsTriedAgain(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "models")
	if err := os.WriteFile(dir, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	r := start(t, dir, "mtconnect")
	r.frame(sample(t).catalog, ingest.CaughtUp, time.Hour)
	r.stop()
	if !strings.Contains(r.log.String(), "cannot be stored") {
		t.Errorf("the log is %q", &r.log)
	}
	if err := os.Remove(dir); err != nil {
		t.Fatal(err)
	}
	r.store.Flush()
	if start(t, dir, "mtconnect").catalog == nil {
		t.Error("the model was given up")
	}
}

func encode(source string, m *model) ([]byte, error) {
	head, headErr := new(headEncoder).encode(source, m)
	tail, tailErr := encodeTail(m)
	return append(head, tail...), errors.Join(headErr, tailErr)
}

func TestAFileHasTheLatestHeadAndTail(t *testing.T) {
	catalogOf := func(device string) *ingest.Catalog {
		catalog, err := ingest.NewCatalog([]*ingest.Device{{Component: ingest.Component{ID: "d", Name: device}}})
		if err != nil {
			t.Fatal(err)
		}
		return catalog
	}
	mill := catalogOf("Mill")
	lathe := catalogOf("Lathe")
	store := NewStore(t.TempDir(), slog.New(slog.DiscardHandler))
	for i, m := range []*model{
		{protocol: "mtconnect", catalog: mill},
		{protocol: "mtconnect", catalog: mill, windows: []window{{"Mill", "load", "SHIFT"}}},
		{protocol: "mtconnect", catalog: lathe, windows: []window{{"Mill", "load", "SHIFT"}}},
		{protocol: "isel", catalog: lathe},
	} {
		store.save("s", m)
		store.Flush()
		written := store.stored["s"]
		if got := store.load("s"); !reflect.DeepEqual(got, m) || store.stored["s"] != written {
			t.Errorf("model %d comes back as %+v, or with another digest", i, got)
		}
	}
}

package uaread_test

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gopcua/opcua/id"
	opcua "github.com/gopcua/opcua/ua"
	"go.uber.org/goleak"

	"swarf/bench/fixture"
	"swarf/bench/sim/isel/iseltest"
	"swarf/ingest"
	"swarf/ingest/ua"
	"swarf/uaserve/server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const nodeID = "nsu=" + iseltest.TreeNamespace + ";s="

func newSource(t *testing.T, cfg ua.Config) *ua.Source {
	t.Helper()
	cfg.Name = "plc"
	source, err := ua.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

// samples lists a catalog's items of numbers, each after its device.
func samples(c *ingest.Catalog) (names []string) {
	for _, it := range c.Items {
		if it.IsSample() {
			names = append(names, it.Device.Name+" "+it.ID)
		}
	}
	slices.Sort(names)
	return names
}

func TestEveryMachineIsADevice(t *testing.T) {
	t.Parallel()
	m := iseltest.StartTree(t, server.Limits{})
	m.Set("Plant/Speed", 1.0)
	source := newSource(t, ua.Config{URL: m.URL})
	if _, err := source.Probe(t.Context()); err == nil || !strings.Contains(err.Error(), `"Plant". Name what to read with roots, such as roots: ["Plant"]`) {
		t.Errorf("a server without a machine gave %v", err)
	}
	m.Set("Machines/Mill/Monitoring/Speed", 2.0)
	r := iseltest.Record(t, source, ingest.Position{})
	r.Await(t, "Monitoring.Speed", "2")
	m.Set("Machines/Lathe/Monitoring/Speed", 3.0)
	s := r.Await(t, "Monitoring.Speed", "3")
	iseltest.Equal(t, "items", samples(s.Catalog), "Lathe Monitoring.Speed", "Mill Monitoring.Speed")
	if len(s.Gaps) > 0 {
		t.Errorf("a second machine gave the gaps %v", s.Gaps)
	}
}

func TestRoots(t *testing.T) {
	t.Parallel()
	m := iseltest.StartTree(t, server.Limits{})
	for _, path := range []string{"Plant/Line1/Speed", "Plant/Line1/Oven/Heat", "Plant/Line2/Speed", "Plant/v1.2/Count", "Yard/Line1/Gate"} {
		m.Set(path, 0.0)
	}
	for _, c := range []struct{ roots, want []string }{
		{[]string{"Plant/Line1"}, []string{"Line1 Oven.Heat", "Line1 Speed"}},
		{[]string{"/Objects/2:Plant/2:Line2/", "Plant.v1.2"}, []string{"Line2 Speed", "v1.2 Count"}},
		{[]string{nodeID + "Plant/Line2", "Plant/Line2"}, []string{"Line2 Speed"}},
		{[]string{"Plant/Line1/Oven", "Yard/Line1", "Plant/Line1"}, []string{"Line1 Gate", "Line1_2 Oven.Heat", "Line1_2 Speed", "Oven Heat"}},
		{[]string{"Plant/Line2/Speed", nodeID + "Plant/Line1/Speed", nodeID + "Yard/Line1/Gate"}, []string{"plc Gate", "plc Plant.Line2.Speed", "plc Speed"}},
		{[]string{nodeID + "Plant/Line1/Speed", nodeID + "Plant/Line2/Speed"}, []string{"plc Speed", "plc Speed_Plant/Line2/Speed"}},
	} {
		report, err := newSource(t, ua.Config{URL: m.URL, Roots: c.roots}).Probe(t.Context())
		if err != nil {
			t.Fatal(c.roots, err)
		}
		iseltest.Equal(t, strings.Join(c.roots, " "), samples(report.Catalog), c.want...)
	}
	for root, want := range map[string]string{
		"Plant/Line3":       `Objects/Plant has "Line1", "Line2", "v1.2"`,
		nodeID + "Line3":    "no object or variable of this NodeId",
		"nsu=urn:other;i=5": "no object or variable of this NodeId",
	} {
		if _, err := newSource(t, ua.Config{URL: m.URL, Roots: []string{root}}).Probe(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %s", root, err, want)
		}
	}
}

func TestAListOfNodeIdsIsReadWithoutBrowsing(t *testing.T) {
	t.Parallel()
	m := iseltest.StartTree(t, server.Limits{})
	m.Set("Plant/Speed", 1.0)
	cutter := iseltest.NewCutter(t, m.Addr)
	var browsed atomic.Bool
	cutter.Alter(func(answer []byte) {
		if iseltest.IsResponse(answer, id.BrowseResponse_Encoding_DefaultBinary) && strings.Contains(string(answer), "Plant") {
			browsed.Store(true)
		}
	})
	source := newSource(t, ua.Config{URL: cutter.URL, Roots: []string{nodeID + "Plant/Speed", nodeID + "Plant/Heat"}})
	r := iseltest.Record(t, source, ingest.Position{})
	s := r.Await(t, "Speed", "1")
	if want := (ingest.Note{Kind: "bad_node", Subject: nodeID + "Plant/Heat", Count: 1}); !slices.Contains(s.Notes, want) {
		t.Errorf("the notes are %v; want %v", s.Notes, want)
	}
	m.Set("Plant/Heat", 2.0)
	r.Await(t, "Heat", "2")
	if browsed.Load() {
		t.Error("the server was browsed")
	}
}

func TestASeriesGivesEachBlockWhole(t *testing.T) {
	t.Parallel()
	m := iseltest.StartTree(t, server.Limits{})
	block := func(n int, values []float32) server.Value {
		return server.Value{Value: values, Time: int64(1e18 + n*1e9)}
	}
	m.Set("Gateway/Wave", block(0, []float32{1, 2}))
	m.Set("Gateway/Long", make([]float64, 300))
	m.Set("Gateway/Rms", 0.5)
	source := newSource(t, ua.Config{URL: m.URL, Roots: []string{"Gateway"}, Series: map[string]float64{"Wave": 2, "Rms": 1}})
	report, err := source.Probe(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	iseltest.Equal(t, "items", samples(report.Catalog), "Gateway Rms", "Gateway Wave")
	for _, want := range []string{"the pattern Rms names nothing", "Gateway/Long: is left out"} {
		if !strings.Contains(strings.Join(report.Warnings, "\n"), want) {
			t.Errorf("the warnings are %q; want %q", report.Warnings, want)
		}
	}

	var mu sync.Mutex
	var got []float64
	r := iseltest.RecordTo(t, source, ingest.Position{}, func(f *ingest.Frame) {
		mu.Lock()
		defer mu.Unlock()
		for _, o := range f.Observations {
			if o.Item.ID == "Wave" && !o.Repeat {
				got = append(got, o.Values...)
			}
		}
	})
	r.Await(t, "Wave", "1")
	m.Set("Gateway/Wave", block(1, []float32{3, 4}))
	m.Set("Gateway/Wave", block(2, []float32{3, 4}))
	m.Set("Gateway/Wave", block(3, []float32{5, 6, 7}))
	m.Set("Gateway/Wave", block(4, slices.Repeat([]float32{8, 9}, 20_000))) // several chunks
	m.Set("Gateway/Wave", server.Value{Status: opcua.StatusBadSensorFailure})
	s := r.Await(t, "Wave", "null")
	fixture.Eventually(t, "every sample has come", func() bool {
		mu.Lock()
		defer mu.Unlock()
		return slices.Equal(got, slices.Concat([]float64{1, 2, 3, 4, 3, 4, 5, 6, 7}, slices.Repeat([]float64{8, 9}, 20_000)))
	})
	if it := s.Item("Wave"); it.Representation != ingest.TimeSeries || it.SampleRate != 2 || s.Of("Wave")[3].Time != 1e18+3e9 {
		t.Errorf("the item is %+v, and its rows are %v", it, s.Of("Wave"))
	}
}

func TestBadSettings(t *testing.T) {
	for want, cfg := range map[string]ua.Config{
		`the root "nsu=urn:a" is neither`:      {Roots: []string{"nsu=urn:a"}},
		`the root "i=x" is neither`:            {Roots: []string{"i=x"}},
		`the root "" is neither`:               {Roots: []string{""}},
		`the root "A" is given twice`:          {Roots: []string{"A", "A"}},
		`the rate of the series "W" is 0`:      {Series: map[string]float64{"W": 0}},
		`the interval of "X" is 0s`:            {Intervals: map[string]time.Duration{"X": 0}},
		"legacy_certificate needs server_thum": {Security: ua.Security{LegacyCertificate: true}},
	} {
		cfg.Name = "plc"
		cfg.URL = "opc.tcp://plc"
		if _, err := ua.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %s", err, want)
		}
	}
}

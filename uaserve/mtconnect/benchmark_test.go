package mtconnect

import (
	"fmt"
	"runtime"
	"testing"

	"swarf/ingest"
	"swarf/pipeline"
)

// machine returns a device of 200 items in the proportions of real ones: two
// fifths samples, a quarter conditions, and the rest events.
func machine(t testing.TB, name string) *ingest.Catalog {
	kinds := []ingest.Item{
		{Category: ingest.Sample, Type: "POSITION", SubType: "ACTUAL", Units: "MILLIMETER", NativeUnits: "MILLIMETER", CoordinateSystem: "MACHINE"},
		{Category: ingest.Sample, Type: "LOAD", Units: "PERCENT", NativeUnits: "PERCENT"},
		{Category: ingest.Event, Type: "AXIS_STATE"},
		{Category: ingest.Event, Type: "PROGRAM"},
		{Category: ingest.Condition, Type: "TEMPERATURE"},
	}
	d := &ingest.Device{Component: ingest.Component{Type: "Device", ID: "d", Name: name, UUID: name}}
	for c := range 20 {
		axis := &ingest.Component{Type: "Linear", ID: fmt.Sprint(name, "_axis", c), Name: fmt.Sprint("X", c)}
		for i := range 10 {
			it := kinds[i%len(kinds)]
			it.ID = fmt.Sprint(axis.ID, "_", i)
			it.Name = fmt.Sprint(axis.Name, "_item", i)
			axis.Items = append(axis.Items, &it)
		}
		d.Children = append(d.Children, axis)
	}
	d.Children[0].Items[0].Representation = ingest.TimeSeries
	return catalogOf(t, d)
}

func liveBytes() float64 {
	runtime.GC()
	runtime.GC() // the first only frees what interned values held
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkPlant serves 200 machines of 200 items, each with its first state.
func BenchmarkPlant(b *testing.B) {
	var batches []*pipeline.Batch
	for i := range 200 {
		batch := &pipeline.Batch{Catalog: machine(b, fmt.Sprint("machine", i)), Connected: true, Snapshot: true}
		for _, it := range batch.Catalog.Items {
			batch.WindowNames = append(batch.WindowNames, new(pipeline.Config).WindowNames(it))
			if it.Category == ingest.Condition {
				batch.Events = append(batch.Events, pipeline.Event{Item: it, Kind: pipeline.KindCondition})
			}
		}
		batches = append(batches, batch)
	}
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		s, m := newModel(b, Config{})
		before := liveBytes()
		b.StartTimer()
		var views []*View
		for i, batch := range batches {
			views = append(views, m.View(fmt.Sprintf("10.0.0.%d:5000", i)))
			views[i].Apply(batch)
		}
		b.StopTimer()
		b.ReportMetric((liveBytes()-before)/1e6, "live-MB")
		if _, ok := s.Node(views[199].nodeOf(views[199].items[199])); !ok {
			b.Fatal("the last item is not served")
		}
		b.StartTimer()
	}
}

// BenchmarkSeries shows that an unmonitored series costs no more than a copy of its block.
func BenchmarkSeries(b *testing.B) {
	for _, samples := range []int{10, 100_000} {
		b.Run(fmt.Sprint(samples), func(b *testing.B) {
			_, m := newModel(b, Config{})
			view := m.View("s")
			catalog := machine(b, "m")
			view.Apply(&pipeline.Batch{Catalog: catalog, Connected: true})
			batch := &pipeline.Batch{Connected: true, Samples: []pipeline.Block{
				{Item: catalog.Items[0], Values: make([]float64, samples), Last: 1e18, Rate: 1e4},
			}}
			batch.Samples[0].Values[samples-1] = 7
			b.ReportAllocs()
			for b.Loop() {
				view.Apply(batch)
			}
			if got := view.items[0].value.Load(); got.Value != 7.0 || got.Time != 1e18 {
				b.Fatalf("the item holds %v", got)
			}
		})
	}
}

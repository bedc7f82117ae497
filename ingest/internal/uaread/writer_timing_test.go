package uaread

import (
	"fmt"
	"testing"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/ua/wire"
)

// BenchmarkWriter passes messages with ten values each of 50 variables.
func BenchmarkWriter(b *testing.B) {
	const variables, values = 50, 10
	var first []update
	var message []*ua.MonitoredItemNotification
	for handle := range uint32(variables) {
		first = append(first, update{fmt.Sprint("A.V", handle), 0.0})
		for i := range int64(values) {
			message = append(message, &ua.MonitoredItemNotification{ClientHandle: handle, Value: dataValue(float64(i+1), i*1e7)})
		}
	}
	w := newBench(b, first...)
	var f ingest.Frame
	b.ReportAllocs()
	for b.Loop() {
		f.Reset()
		w.sort(message, w.byHandle, 1)
		w.writeChanges(&f)
		if len(f.Observations) != len(message) {
			b.Fatalf("%d values gave %d observations", len(message), len(f.Observations))
		}
	}
}

// BenchmarkSeries decodes and writes a message with a block of each of 16 channels.
func BenchmarkSeries(b *testing.B) {
	const channels, samples = 16, 1000
	var first []update
	var body wire.Writer
	body.Count(channels)
	for handle := range uint32(channels) {
		first = append(first, update{fmt.Sprint("A.V", handle), []float32{0}})
		block, err := ua.MustVariant(make([]float32, samples)).Encode()
		if err != nil {
			b.Fatal(err)
		}
		body.Uint32(handle)
		body.B = append(append(body.B, ua.DataValueValue), block...)
	}
	w := newBenchWith(b, Config{Series: map[string]float64{"A": 10_000}}, first...)
	message := wire.Notifications{TakesBlocks: func(uint32) bool { return true }}
	var f ingest.Frame
	b.ReportAllocs()
	for arrival := int64(1); b.Loop(); arrival++ {
		f.Reset()
		message.Reset()
		if err := message.Append(body.B); err != nil {
			b.Fatal(err)
		}
		w.blocks = message.Blocks
		w.sort(message.List, w.byHandle, arrival)
		w.writeChanges(&f)
		if len(f.Observations) != channels || len(f.Observations[0].Values) != samples {
			b.Fatalf("a message gave %d blocks", len(f.Observations))
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*channels*samples), "ns/sample")
}

package document

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"swarf/ingest"
)

// workload returns one document in XML and in JSON, with observations of 16
// items. Each holds a time series of that many samples, or one value for 1.
func workload(observations, samples int) (xml, json []byte) {
	random := rand.New(rand.NewPCG(1, 1))
	var x, j []string
	for item := range 16 {
		for s := item; s < observations; s += 16 {
			values := make([]string, samples)
			for i := range values {
				values[i] = fmt.Sprintf("%.2f", 40*math.Sin(float64(i+s)/8)+6*random.NormFloat64())
			}
			at := time.Unix(1767607200, int64(s)*1234000).UTC().Format(time.RFC3339Nano)
			if samples == 1 {
				x = append(x, fmt.Sprintf(`<Position dataItemId="axis_%d" name="Xact" sequence="%d" subType="ACTUAL" timestamp=%q>%s</Position>`, item, 1e6+s, at, values[0]))
				j = append(j, fmt.Sprintf(`{"value":%s,"dataItemId":"axis_%d","name":"Xact","sequence":%d,"subType":"ACTUAL","timestamp":%q}`, values[0], item, 1e6+s, at))
				continue
			}
			x = append(x, fmt.Sprintf(`<PositionTimeSeries dataItemId="vib_%d" sampleCount="%d" sequence="%d" timestamp=%q>%s</PositionTimeSeries>`, item, samples, 1e6+s, at, strings.Join(values, " ")))
			j = append(j, fmt.Sprintf(`{"value":[%s],"dataItemId":"vib_%d","sampleCount":%d,"sequence":%d,"timestamp":%q}`, strings.Join(values, ","), item, samples, 1e6+s, at))
		}
	}
	name := map[bool]string{true: "Position", false: "PositionTimeSeries"}[samples == 1]
	ascii := strings.NewReplacer("ä", "ae")
	return []byte(ascii.Replace(xmlStreams(strings.Join(x, "")))), []byte(ascii.Replace(jsonStreams(`"` + name + `":[` + strings.Join(j, ",") + `]`)))
}

func TestOrdinaryObservationsAllocateNothing(t *testing.T) {
	values, jsonValues := workload(100, 1)
	series, jsonSeries := workload(20, 100)
	events := []byte(xmlStreams(`<P dataItemId="e" sequence="2" timestamp="` + ten + `">A &amp; B</P><P dataItemId="pos" sequence="1" timestamp="` + ten + `">1 2 3</P>`))
	for i, doc := range [][]byte{values, jsonValues, series, jsonSeries, events} {
		d := testDecoder(t)
		var f ingest.Frame
		if allocations := testing.AllocsPerRun(20, func() { _, _ = d.Decode(doc, arrival, &f) }); allocations > 0 || len(f.Observations) == 0 {
			t.Errorf("document %d takes %v allocations for %d observations", i, allocations, len(f.Observations))
		}
	}
}

func benchmarkDecode(b *testing.B, doc []byte, want int) {
	d := NewDecoder(nil)
	var f ingest.Frame
	b.SetBytes(int64(len(doc)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := d.Decode(doc, arrival, &f); err != nil || len(f.Observations) != want {
			b.Fatalf("%d observations, %v", len(f.Observations), err)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*max(want, len(f.Values))), "ns/value")
}

// The larger sizes show that time grows no faster than the input.
func BenchmarkDecode(b *testing.B) {
	for _, size := range [][2]int{{100, 1000}, {1000, 1000}, {1000, 1}, {10000, 1}} {
		xml, json := workload(size[0], size[1])
		name := fmt.Sprintf("%dx%d", size[0], size[1])
		b.Run(name+"/XML", func(b *testing.B) { benchmarkDecode(b, xml, size[0]) })
		b.Run(name+"/JSON", func(b *testing.B) { benchmarkDecode(b, json, size[0]) })
	}
}

func BenchmarkRealMill(b *testing.B) {
	doc := shared(b, "data/streams/demo-sample-2.7.xml")
	b.Run("ours", func(b *testing.B) { benchmarkDecode(b, doc, 1000) })
	b.Run("encoding-xml", func(b *testing.B) {
		b.SetBytes(int64(len(doc)))
		for b.Loop() {
			if all, _ := plainDecode(doc); len(all) != 1000 {
				b.Fatalf("%d observations", len(all))
			}
		}
	})
}

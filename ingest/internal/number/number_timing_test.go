package number

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

// go test -run NONE -bench Series ./ingest/internal/number
func BenchmarkSeries(b *testing.B) {
	// There is too much text for a branch predictor to learn it.
	const blocks, blockValues = 200, 1000
	for _, shape := range []struct {
		name     string
		format   byte
		decimals int
		scale    float64
	}{
		{"two decimals", 'f', 2, 1},
		{"six decimals", 'f', 6, 0.03},
		{"integers", 'f', 0, 30},
		{"17 digits and exponent", 'e', 16, 1},
		{"shortest", 'g', -1, 1e-5},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		texts := make([][]byte, blocks)
		for i := range blocks * blockValues {
			turn := 2 * math.Pi * float64(i) / 10000
			v := 40*math.Sin(203*turn) + 12*math.Sin(1217*turn) + 6*r.NormFloat64()
			text := &texts[i/blockValues]
			*text = append(strconv.AppendFloat(*text, v*shape.scale, shape.format, shape.decimals, 64), ' ')
		}
		for _, parser := range []struct {
			name   string
			append func([]float64, []byte) ([]float64, int)
		}{{"best", AppendSeries}, {"portable", appendSeries}, {"strconv", appendByStrconv}} {
			b.Run(shape.name+"/"+parser.name, func(b *testing.B) {
				dst := make([]float64, 0, blockValues)
				for i := 0; b.Loop(); i++ {
					if values, bad := parser.append(dst, texts[i%blocks]); len(values) != blockValues || bad > 0 {
						b.Fatalf("%d values, %d bad", len(values), bad)
					}
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*blockValues), "ns/value")
			})
		}
	}
}

func appendByStrconv(dst []float64, text []byte) (values []float64, bad int) {
	for word := range Words(text) {
		v, err := strconv.ParseFloat(string(word), 64)
		if err != nil {
			bad++
		}
		dst = append(dst, v)
	}
	return dst, bad
}

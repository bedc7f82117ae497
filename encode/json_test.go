package encode

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"swarf/ingest"
	"swarf/pipeline"
)

func readJSON(t *testing.T, messages ...Message) (keys, values []string) {
	t.Helper()
	for _, m := range messages {
		_, err := mustCodec(t, "none").ReadJSON(m, func(key, value []byte) {
			keys = append(keys, string(key))
			values = append(values, string(value))
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return keys, values
}

func TestAJSONTopicHasTheRowsOfJSONLines(t *testing.T) {
	for _, table := range Tables() {
		m := oneRow(t, table, "\"a\\\n\x1b\u2028刀", 5)
		_, values := readJSON(t, m)
		var got, want map[string]any
		if err := json.Unmarshal([]byte(values[0]), &got); err != nil {
			t.Fatalf("%s: %v", values[0], err)
		}
		if err := json.Unmarshal([]byte(printed(t, "jsonl", table, []Message{m})), &want); err != nil {
			t.Fatal(err)
		}
		if len(got) != schema(table).NumFields() || !reflect.DeepEqual(got, want) {
			t.Errorf("%s has %v, and JSON Lines %v", table, got, want)
		}
	}
}

func TestFloatsInJSON(t *testing.T) {
	for _, c := range []struct {
		value        float64
		topic, lines string
	}{
		{5, "5.0", "5"},
		{math.Copysign(0, -1), "-0.0", "-0"},
		{0.1, "0.1", "0.1"},
		{1e20, "100000000000000000000.0", "100000000000000000000"},
		{1e21, "1e+21", "1e+21"},
		{5e-324, "5e-324", "5e-324"},
		{math.NaN(), `"NaN"`, `"NaN"`},
		{math.Inf(1), `"Infinity"`, `"+Inf"`},
		{math.Inf(-1), `"-Infinity"`, `"-Inf"`},
	} {
		m := oneRow(t, Samples, "e", c.value)
		_, values := readJSON(t, m)
		if !json.Valid([]byte(values[0])) || !strings.HasSuffix(values[0], `"value":`+c.topic+"}") {
			t.Errorf("%v in a topic: %s", c.value, values[0])
		}
		if line := printed(t, "jsonl", Samples, []Message{m}); !strings.HasSuffix(line, `"value":`+c.lines+"}\n") {
			t.Errorf("%v in JSON Lines: %s", c.value, line)
		}
	}
}

func TestEachItemHasAKeyOfItsOwn(t *testing.T) {
	var devices []*ingest.Device
	for _, names := range [][2]string{{"a/b", "c"}, {"a", "b/c"}, {"a%2Fb", "c"}} {
		items := []*ingest.Item{{ID: names[1], Category: ingest.Event}, {ID: "d", Category: ingest.Event}}
		devices = append(devices, &ingest.Device{Component: ingest.Component{Name: names[0], Items: items}})
	}
	c, err := ingest.NewCatalog(devices)
	if err != nil {
		t.Fatal(err)
	}
	e := mustCodec(t, "zstd").NewEncoder("s")
	e.AddCatalog(c, 1, nil, Parts{"gone": 1})
	keys, _ := readJSON(t, e.Flush()...)
	want := []string{"s/a%2Fb/c", "s/a%2Fb/d", "s/a/b/c", "s/a/d", "s/a%252Fb/c", "s/a%252Fb/d"}
	if !slices.Equal(keys, want) {
		t.Errorf("got %q, want %q", keys, want)
	}
}

func BenchmarkReadJSON(b *testing.B) {
	block := pipeline.Block{Item: catalog(b, 1, "").Items[0], Values: make([]float64, 10_000)}
	for i := range block.Values {
		block.Values[i] = math.Round(1e5*math.Sin(float64(i))) / 100
	}
	codec := mustCodec(b, "zstd")
	e := codec.NewEncoder("cell")
	e.Add(&pipeline.Batch{Samples: []pipeline.Block{block}})
	m := e.Flush()[0]
	rows := 0
	b.ReportAllocs()
	for b.Loop() {
		if _, err := codec.ReadJSON(m, func(_, _ []byte) { rows++ }); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(rows), "ns/row")
}

func TestAJSONRowIsCutToFitAndSaysSo(t *testing.T) {
	for _, limit := range []int{64_000, 1_000_000} {
		codec := mustCodec(t, "none")
		codec.LimitMessages(limit)
		it := catalog(t, 1, "").Items[0]
		for pattern, wantCut := range map[string]bool{"\x01": true, "\x7f\x7f\x7f\x7fス\x02\\\x03\x04": true, "plain": false} {
			text := strings.Repeat(pattern, codec.maxText/len(pattern))
			e := codec.NewEncoder("cell")
			e.Add(&pipeline.Batch{Events: []pipeline.Event{{
				Item: it, Kind: pipeline.KindEvent, Text: []byte(text),
				Detail: &ingest.Detail{NativeCode: text, NativeSeverity: text, Qualifier: text, ConditionID: text},
			}}})
			var row struct{ Item, Text string }
			cut, err := codec.ReadJSON(e.Flush()[0], func(key, value []byte) {
				if err := json.Unmarshal(value, &row); err != nil || len(key)+len(value) > limit-1000 {
					t.Errorf("limit %d, %q: a row of %d bytes, %v", limit, pattern, len(value), err)
				}
			})
			kept, marked := strings.CutSuffix(row.Text, cutMark)
			if err != nil || marked != wantCut || (len(cut) == 1) != wantCut || row.Item != it.ID || !strings.HasPrefix(text, kept) || len(kept) < limit/100 {
				t.Errorf("limit %d, %q: kept %d bytes, marked %t, named %v, %v", limit, pattern, len(kept), marked, cut, err)
			}
		}
	}
}

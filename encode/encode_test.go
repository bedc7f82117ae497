package encode

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"

	"swarf/ingest"
	"swarf/pipeline"
)

func codecs(t *testing.T, test func(*testing.T, *Codec)) {
	for _, name := range []string{"zstd", "lz4", "none"} {
		t.Run(name, func(t *testing.T) { test(t, mustCodec(t, name)) })
	}
}

func mustCodec(t testing.TB, name string) *Codec {
	c, err := NewCodec(name)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func catalog(t testing.TB, items int, name string) *ingest.Catalog {
	d := &ingest.Device{Component: ingest.Component{Name: "Mill", UUID: "u"}}
	for i := range items {
		d.Items = append(d.Items, &ingest.Item{ID: fmt.Sprint("i", i), Name: name, Category: ingest.Sample, SampleRate: float64(i)})
	}
	c, err := ingest.NewCatalog([]*ingest.Device{d})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// read passes each message through Arrow's own reader.
func read(t *testing.T, messages []Message, each func(Message, arrow.Record)) {
	t.Helper()
	for _, m := range messages {
		if len(m.Value) >= 1_000_000 {
			t.Errorf("a message of %d bytes", len(m.Value))
		}
		batches := 0
		if err := decode(m.Table, m.Value, func(r arrow.Record) error { batches++; each(m, r); return nil }); err != nil || batches != 1 {
			t.Fatalf("%s: %d batches, %v", m.Table, batches, err)
		}
	}
}

func TestTheSchemasAreAsPromised(t *testing.T) {
	const item = "source:dict device:dict item:dict"
	for table, want := range map[string]string{
		Samples: "time:time " + item + " sequence:int64 value:float64?",
		Events: "time:time " + item + " sequence:int64 kind:dict text:utf8? number:float64? level:dict? native_code:utf8? " +
			"native_severity:utf8? qualifier:utf8? condition_id:utf8?",
		Windows: "start:time end:time " + item + " window:dict closed_by:dict count:int64 missing:int64 first:float64? " +
			"last:float64? min:float64? max:float64? range:float64? sum:float64? mean:float64? rms:float64? stddev:float64? " +
			"kurtosis:float64? time_mean:float64? median:float64? mode:float64? exact:bool partial:bool",
		Items: "time:time " + item + " device_uuid:utf8? name:utf8? component:utf8? category:utf8? type:utf8? sub_type:utf8? " +
			"units:utf8? native_units:utf8? representation:utf8? statistic:utf8? reset_trigger:utf8? node_id:utf8? sample_rate:float64?",
		Gaps: "start:time end:time source:dict first_sequence:int64? last_sequence:int64? cause:dict",

		Status: "time:time source:dict link:dict read_to:time? problem:utf8?",
		Spectra: "start:time end:time " + item + " window:dict band:dict low_hz:float64 high_hz:float64 rms:float64 " +
			"velocity_rms:float64? peak_hz:float64? segments:int64 partial:bool",
		States: "start:time end:time source:dict device:dict path:dict state:dict seconds:float64 execution:utf8? mode:utf8? " +
			"program:utf8? tool:utf8? run:int64? parts:int64 shift:time?",
		Runs: "start:time end:time source:dict device:dict path:dict run:int64 program:utf8? result:dict ended_by:dict " +
			"seconds:float64 running_seconds:float64 parts:int64? shift:time? partial:bool",
		Alarms: "start:time end:time " + item + " level:dict native_code:utf8? text:utf8? seconds:float64 closed_by:dict partial:bool",
		Tools: "time:time source:dict device:dict asset_id:dict tool_id:utf8? number:utf8? status:utf8? life_type:utf8? " +
			"life_direction:utf8? life:float64? life_limit:float64? removed:bool",
	} {
		var got []string
		for _, f := range schema(table).Fields() {
			kind := strings.NewReplacer("timestamp[ns, tz=UTC]", "time", "dictionary<values=utf8, indices=int32, ordered=false>", "dict").
				Replace(f.Type.String())
			got = append(got, f.Name+":"+kind+map[bool]string{true: "?"}[f.Nullable])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s is %v", table, got)
		}
	}
}

func TestEverySampleComesBack(t *testing.T) {
	type sample struct {
		time     int64
		item     string
		sequence int64
		bits     uint64
	}
	codecs(t, func(t *testing.T, codec *Codec) {
		random := rand.New(rand.NewPCG(1, 1))
		items := catalog(t, 3, "").Items
		e := codec.NewEncoder("cell")
		for _, lengths := range [][]int{{1, 60_000, 1, 7, 20_000, 9000}, {3, 1}} { // the second round reuses storage
			var want, got []sample
			for sequence, n := range lengths {
				b := pipeline.Block{Item: items[sequence%3], Sequence: uint64(sequence), Last: 1e18, Rate: 44100, HasNull: n < 10_000}
				for i := range n {
					b.Values = append(b.Values, math.Float64frombits(random.Uint64()))
					if b.HasNull && i%3 == 0 {
						b.Values[i] = ingest.Null()
					}
				}
				for i, v := range b.Values {
					want = append(want, sample{b.Time(i), b.Item.ID, int64(sequence), math.Float64bits(v)})
				}
				repeat := b
				repeat.Repeat = true
				e.Add(&pipeline.Batch{Samples: []pipeline.Block{b, repeat}})
			}
			read(t, e.Flush(), func(m Message, r arrow.Record) {
				if key := keys(r)(0); m.Key != "cell" || key.Source != "cell" || key.Device != "Mill" {
					t.Errorf("key %q, first row of %v", m.Key, key)
				}
				for i := range int(r.NumRows()) {
					v := r.Column(5).(*array.Float64).Value(i)
					if r.Column(5).IsNull(i) {
						v = ingest.Null()
					}
					got = append(got, sample{
						int64(r.Column(0).(*array.Timestamp).Value(i)), textAt(r.Column(3), i),
						r.Column(4).(*array.Int64).Value(i), math.Float64bits(v),
					})
				}
			})
			if !slices.Equal(got, want) || !e.Empty() {
				t.Fatalf("%d samples went in and %d came out, or others", len(want), len(got))
			}
		}
	})
}

func printed(t testing.TB, format, table string, messages []Message) string {
	t.Helper()
	var out bytes.Buffer
	p, err := NewPrinter(&out, table, format)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range messages {
		if m.Table == table {
			err = errors.Join(err, p.Write(m.Value))
		}
	}
	if err := errors.Join(err, p.Close()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func everyTable(t testing.TB, codec *Codec) []Message {
	c := catalog(t, 1, "n")
	e := codec.NewEncoder("s")
	null := ingest.Null()
	it := c.Items[0]
	e.AddCatalog(c, 5, func(*ingest.Item) string { return "node" }, nil)
	e.Add(&pipeline.Batch{
		Samples: []pipeline.Block{{Item: it, Values: []float64{math.NaN(), math.Inf(-1), null, 1e21, 1234567.5}, HasNull: true}},
		Events: []pipeline.Event{
			{Item: it, Kind: pipeline.KindEvent, Unavailable: true, Number: null},
			{Item: it, Time: 1, Sequence: 2, Kind: pipeline.KindCondition, Number: 3, Detail: &ingest.Detail{Level: ingest.Fault, NativeCode: "F"}},
		},
		Windows: []pipeline.Window{{
			Item: it, End: 1e9, Name: "1s", ClosedBy: "time", Count: 1, Missing: 2, First: 3, Last: 4, Min: 5, Max: 6, Range: 7,
			Sum: 8, Mean: 9, RMS: 10, Stddev: 11, Kurtosis: 12, TimeMean: 13, Median: 14, Mode: null, Partial: true,
		}},
		Gaps: []ingest.Gap{{End: 1, Last: 9, Cause: ingest.Disconnected}},
	})
	return e.Flush()
}

func TestEveryColumnHoldsItsOwnValue(t *testing.T) {
	codecs(t, func(t *testing.T, codec *Codec) {
		messages := everyTable(t, codec)
		for table, want := range map[string]string{
			Samples: "0,s,Mill,i0,0,NaN 0,s,Mill,i0,0,-Inf 0,s,Mill,i0,0, 0,s,Mill,i0,0,1e+21 0,s,Mill,i0,0,1234567.5",
			Events:  `0,s,Mill,i0,0,event,,,,,,, 1,s,Mill,i0,2,condition,"",3,FAULT,F,,,`,
			Windows: "0,1970-01-01T00:00:01.000000000,s,Mill,i0,1s,time,1,2,3,4,5,6,7,8,9,10,11,12,13,14,,false,true",
			Items:   "5,s,Mill,i0,u,n,,SAMPLE,,,,,VALUE,,,node,",
			Gaps:    "0,1,s,,9,disconnected",
		} {
			short := strings.NewReplacer("1970-01-01T00:00:00.00000000", "", "Z,", ",").Replace(printed(t, "csv", table, messages))
			if got := strings.Join(strings.Fields(short)[1:], " "); got != want {
				t.Errorf("%s:\n got %s\nwant %s", table, got, want)
			}
		}
		first, _, _ := strings.Cut(printed(t, "jsonl", Samples, messages), "\n")
		if first != `{"time":"1970-01-01T00:00:00.000000000Z","source":"s","device":"Mill","item":"i0","sequence":0,"value":"NaN"}` {
			t.Errorf("JSON: %s", first)
		}
	})
}

func TestTextStaysText(t *testing.T) {
	it := catalog(t, 1, "").Items[0]
	codec := mustCodec(t, "none")
	for text, cell := range map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "-1+cmd": "'-1+cmd", "  +x": "'  +x", "\t=1": "'\t=1", "-Inf": "'-Inf", "-1.5": "-1.5",
		"a,\"b\"\n;=c": "a,\"b\"\n;=c", "\x1b[2J\u2028\\ストローク": "\x1b[2J\u2028\\ストローク",
	} {
		e := codec.NewEncoder("s")
		e.Add(&pipeline.Batch{Events: []pipeline.Event{{Item: it, Text: []byte(text)}}})
		messages := e.Flush()
		rows, err := csv.NewReader(strings.NewReader(printed(t, "csv", Events, messages))).ReadAll()
		if err != nil || len(rows) != 2 || rows[1][6] != cell {
			t.Errorf("%q in CSV: %q, %v", text, rows, err)
		}
		var row struct{ Text string }
		if err := json.Unmarshal([]byte(printed(t, "jsonl", Events, messages)), &row); err != nil || row.Text != text {
			t.Errorf("%q in JSON: %q, %v", text, row.Text, err)
		}
		if table := printed(t, "table", Events, messages); strings.Count(table, "\n") != 2 || strings.ContainsAny(table, "\x1b\t") {
			t.Errorf("%q in a table: %q", text, table)
		}
	}
}

func TestLongTextsStayUnderTheLimit(t *testing.T) {
	codecs(t, func(t *testing.T, codec *Codec) {
		random := rand.New(rand.NewPCG(1, 1))
		it := catalog(t, 1, "").Items[0]
		e := codec.NewEncoder("s")
		text := make([]byte, maxText)
		for range 5 {
			for i := range text {
				text[i] = byte(random.IntN(128))
			}
			long := strings.Repeat("ス", 1<<19)
			e.Add(&pipeline.Batch{Events: []pipeline.Event{{Item: it, Text: text, Detail: &ingest.Detail{NativeCode: long, Qualifier: long}}}})
		}
		rows := 0
		read(t, e.Flush(), func(_ Message, r arrow.Record) {
			rows += int(r.NumRows())
			if len(textAt(r.Column(6), 0)) != maxText || !strings.HasSuffix(textAt(r.Column(9), 0), "ス") {
				t.Error("the text is cut, or a label is cut inside a character")
			}
		})
		if rows != 5 {
			t.Errorf("%d rows", rows)
		}
	})
}

func TestAShrinkingCatalogOverwritesItsParts(t *testing.T) {
	e := mustCodec(t, "zstd").NewEncoder("s")
	parts := Parts{"Gone": 1}
	for _, step := range []struct {
		items int
		want  string
	}{{100, "s/Mill/0:71 s/Mill/1:29 s/Gone/0:0 "}, {1, "s/Mill/0:1 s/Mill/1:0 "}, {1, "s/Mill/0:1 "}} {
		parts = e.AddCatalog(catalog(t, step.items, strings.Repeat("n", 10_000)), 1, nil, parts)
		got := ""
		read(t, e.Flush(), func(m Message, r arrow.Record) { got += fmt.Sprintf("%s:%d ", m.Key, r.NumRows()) })
		if got != step.want {
			t.Errorf("got %s, want %s", got, step.want)
		}
	}
}

func TestAFileIsOneStream(t *testing.T) {
	codec := mustCodec(t, "zstd")
	items := catalog(t, 2, "").Items
	var file bytes.Buffer
	s, err := codec.NewStream(&file, Samples)
	e := codec.NewEncoder("s")
	for _, it := range items {
		e.Add(&pipeline.Batch{Samples: []pipeline.Block{{Item: it, Values: []float64{1}}}})
		err = errors.Join(err, s.Write(e.Flush()[0].Value))
	}
	if err := errors.Join(err, s.Close()); err != nil {
		t.Fatal(err)
	}
	r, err := arrowipc.NewReader(&file)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for r.Next() {
		got = append(got, textAt(r.Record().Column(3), 0))
	}
	if r.Err() != nil || !slices.Equal(got, []string{"i0", "i1"}) || file.Len() != 0 {
		t.Errorf("read %v, %v, with %d bytes left", got, r.Err(), file.Len())
	}
}

func TestAForeignMessageIsNamedAndSkipped(t *testing.T) {
	messages := everyTable(t, mustCodec(t, "zstd"))
	samples := messages[slices.IndexFunc(messages, func(m Message) bool { return m.Table == Samples })].Value
	p, _ := NewPrinter(&bytes.Buffer{}, Samples, "csv")
	for want, message := range map[string][]byte{
		"no Arrow IPC stream": []byte(`{"json": true}`), `the table "items"`: messages[0].Value, "EOF": samples[:len(samples)-20],
	} {
		err := p.Write(message)
		if _, ok := errors.AsType[*MessageError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestEncodingAllocatesNothing(t *testing.T) {
	codecs(t, func(t *testing.T, codec *Codec) {
		e := codec.NewEncoder("s")
		batch := pipeline.Batch{Samples: []pipeline.Block{{Item: catalog(t, 1, "").Items[0], Values: make([]float64, 1000), Rate: 1000}}}
		round := func() { e.Add(&batch); e.Flush() }
		for range cap(codec.writers.available) + 2 { // storage is kept once it is needed again
			round()
		}
		if n := testing.AllocsPerRun(20, round); n != 0 {
			t.Errorf("%v allocations a message", n)
		}
	})
}

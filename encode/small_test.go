package encode

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"

	"swarf/encode/internal/ipc"
	"swarf/pipeline"
)

func TestArrowReadsEachSchemaAsItWasGiven(t *testing.T) {
	codec := mustCodec(t, "zstd")
	for _, table := range Tables() {
		r, err := arrowipc.NewReader(bytes.NewReader(codec.schemas[table].Message))
		if err != nil {
			t.Fatalf("%s: %v", table, err)
		}
		if want := schema(table); !r.Schema().Equal(want) || !r.Schema().Metadata().Equal(want.Metadata()) {
			t.Errorf("%s is read as %v", table, r.Schema())
		}
		var theirs bytes.Buffer
		if err := arrowipc.NewWriter(&theirs, arrowipc.WithSchema(schema(table))).Close(); err != nil {
			t.Fatal(err)
		}
		if ours := len(codec.schemas[table].Message); ours >= theirs.Len()-len(ipc.EndMarker) {
			t.Errorf("the schema of %s takes %d bytes, and %d from Arrow's writer", table, ours, theirs.Len())
		}
	}
}

func TestSmallTablesAndAllDictionariesAreUncompressed(t *testing.T) {
	it := catalog(t, 1, "").Items[0]
	source := strings.Repeat("s", 500)
	message := func(compression string, rows int) []byte {
		e := mustCodec(t, compression).NewEncoder(source)
		e.Add(&pipeline.Batch{Samples: []pipeline.Block{{Item: it, Values: make([]float64, rows), Rate: 1000}}})
		return e.Flush()[0].Value
	}
	for _, compression := range []string{"zstd", "lz4"} {
		if !bytes.Equal(message(compression, 100), message("none", 100)) {
			t.Errorf("%s changes a small message", compression)
		}
		large := message(compression, 1000)
		if len(large) > len(message("none", 1000))/2 || !bytes.Contains(large, []byte(source)) {
			t.Errorf("%s leaves a large batch uncompressed, or compresses its dictionary", compression)
		}
	}
}

func TestOnlyStorageInRegularUseIsKept(t *testing.T) {
	it := catalog(t, 1, "").Items[0]
	e := mustCodec(t, "zstd").NewEncoder("s")
	flush := func(samples, windows int) {
		batch := pipeline.Batch{Samples: []pipeline.Block{{Item: it, Values: make([]float64, samples)}}}
		for range windows {
			batch.Windows = append(batch.Windows, pipeline.Window{Item: it})
		}
		e.Add(&batch)
		e.Flush()
	}
	flush(1000, 100)
	e.Release()
	holdsMessages := slices.ContainsFunc(e.sealed[:cap(e.sealed)], func(m *Message) bool { return m != nil })
	if e.samples.Table != nil || e.table(Windows).Table != nil || holdsMessages {
		t.Error("the storage of the first flush is kept")
	}
	for i := range 100 {
		flush(1000, i%4/3*100)
		if i > 20 && (e.samples.Table == nil || e.table(Windows).Table == nil || cap(e.sealed) == 0) {
			t.Fatalf("flush %d drops storage in regular use", i)
		}
	}
	for range 50 {
		flush(10, 0)
	}
	if e.table(Windows).Table != nil {
		t.Error("a table that is out of use keeps its storage")
	}
	for range 20 {
		flush(10, 1)
	}
	if e.samples.Table != nil || e.table(Windows).Table != nil {
		t.Error("a tiny table is not handed on")
	}
}

package encode

import (
	"runtime"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"

	"swarf/encode/internal/ipc"
	"swarf/ingest"
	"swarf/internal/panics"
	"swarf/pipeline"
)

func panicOf(f func()) error {
	return panics.Catch(func() error {
		f()
		return nil
	})
}

// spoil makes the writer panic on a table, which has a dictionary too many.
func spoil(t *ipc.Table) { t.Columns = append(t.Columns, t.Columns[2]) }

func TestAPanicWhileCompressingComesBackAndLeaksNothing(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2)) // with one core nothing is compressed in the background
	codec := mustCodec(t, "zstd")
	gap := &pipeline.Batch{Gaps: []ingest.Gap{{Start: 1, End: 2, Cause: ingest.Disconnected}}}

	background := codec.NewEncoder("mill")
	spoil(background.open(&background.samples))
	background.sealSamples()
	for name, call := range map[string]func(){"Flush": func() { background.Flush() }, "Add": func() { background.Add(gap) }} {
		background.compressing.Wait()
		if err := panicOf(call); err == nil || !strings.Contains(err.Error(), "(*Writer).Append") {
			t.Errorf("%s gave %v, want the panic with its stack", name, err)
		}
	}

	foreground := codec.NewEncoder("mill")
	foreground.Add(gap)
	spoil(foreground.table(Gaps).Table)
	if panicOf(func() { foreground.Flush() }) == nil {
		t.Error("a spoilt table was written")
	}

	if len(codec.writers.free) != cap(codec.writers.available) || len(codec.spares.free) != cap(codec.spares.available) {
		t.Fatalf("%d of %d writers and %d of %d spare tables are left", len(codec.writers.free), cap(codec.writers.available), len(codec.spares.free), cap(codec.spares.available))
	}
	next := codec.NewEncoder("mill")
	next.open(&next.samples)
	for range cap(codec.spares.available) + 1 { // what came back last is lent first
		next.sealSamples()
	}
	for _, m := range next.Flush() {
		if err := decode(Samples, m.Value, func(arrow.Record) error { return nil }); err != nil {
			t.Errorf("a later message: %v", err)
		}
	}
}

package mtconnect

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/panics"
	"swarf/pipeline"
	"swarf/uaserve/server"
)

// miss keeps the pipeline's batches from the view while during runs. It returns
// the snapshot that stands for them, but for a data set's earlier entries.
func (r *rig) miss(during func()) *pipeline.Batch {
	snapshot := &pipeline.Batch{Skipped: true, Snapshot: true}
	r.deliver = func(b *pipeline.Batch) {
		snapshot.Now = b.Now
		snapshot.Connected = b.Connected
		for _, block := range b.Samples {
			block.Values = slices.Clone(block.Values)
			block.Repeat = true
			snapshot.Samples = slices.DeleteFunc(snapshot.Samples, func(old pipeline.Block) bool { return old.Item == block.Item })
			snapshot.Samples = append(snapshot.Samples, block)
		}
		for _, row := range b.Events {
			row.Text = slices.Clone(row.Text)
			row.Repeat = true
			snapshot.Events = slices.DeleteFunc(snapshot.Events, func(old pipeline.Event) bool { return old.Item == row.Item })
			snapshot.Events = append(snapshot.Events, row)
		}
	}
	during()
	r.deliver = r.view.Apply
	return snapshot
}

// The overflow event and the request to refresh, for a client that selects three fields of a condition.
const overflowed, refreshRequired = "- - -", "- - -"

func TestSkipJumpsToThePresent(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	r.send(r.says("load", "1"), r.says("program", "A"), r.says("vars", `{"a":1,"b":2}`))
	s := r.subscribe()
	s.values("load")
	s.values("program")
	s.expect("1 at 100ms", "A at 200ms")

	r.view.Apply(r.miss(func() {
		r.send(r.says("load", "2"), r.says("load", "3"), r.says("program", "B"), r.says("program", "A"), r.says("vars", `{"c":3}`))
	}))
	r.send(r.says("load", "4"))
	s.expect("3 at 500ms, overflow", "4 at 900ms", "A at 700ms, overflow")
	r.expect("vars", `{"c":3}`)
}

func TestSkipReportsOnlyWhatDiffers(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	r.send(
		r.raises("logic", ingest.Fault, "stays", ""), r.raises("logic", ingest.Fault, "ends", ""),
		r.raises("logic", ingest.Warning, "worsens", ""), r.raises("overload", ingest.Normal, "", ""),
	)
	s := r.subscribe()
	s.events(r.device(), "ua:EventType", "mtc:NativeCode", "ua:Retain", "ua:Severity")
	r.view.Apply(r.miss(func() {
		r.send(
			r.raises("logic", ingest.Normal, "ends", ""), r.raises("logic", ingest.Fault, "begins", ""),
			r.raises("logic", ingest.Fault, "worsens", ""), r.raises("logic", ingest.Fault, "passes", ""),
			r.raises("logic", ingest.Normal, "passes", ""), r.says("msg", "Hello"), r.raises("overload", ingest.Unavailable, "", ""),
		)
	}))
	const condition = "4326 "
	s.expect(
		fmt.Sprint(id.EventQueueOverflowEventType, " - - 1"), fmt.Sprint(id.RefreshRequiredEventType, " - - 1"),
		condition+"ends false 0", condition+"worsens true 1000", condition+"begins true 1000", condition+"- false 0",
	)
	r.expect("logic/NativeCode", "begins")
	r.expect("msg", server.Fields{"Text": "Hello"})
}

func TestSkipOfALostSourceShowsNothingAsGood(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	r.send(r.says("load", "1"))
	s := r.subscribe()
	s.values("load")
	s.events(r.device(), "mtc:NativeCode", "ua:Retain", "ua:Quality")
	s.expect("1 at 100ms")
	snapshot := r.miss(func() { r.send(r.says("load", "2"), r.raises("logic", ingest.Fault, "E1", "")) })
	snapshot.Connected = false
	r.view.Apply(snapshot)
	s.expect("BadNotConnected, overflow", overflowed, refreshRequired, "E1 true BadNotConnected")
}

// While the spool is full, a view gets a batch without rows, and later a snapshot.
func TestPausedSource(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	snapshot := r.miss(func() {
		r.send(r.says("load", "1"), r.says("exec", "ACTIVE"), r.says("vars", `{"a":1}`), r.raises("logic", ingest.Fault, "E1", ""))
	})
	r.view.Apply(snapshot)
	s := r.subscribe()
	s.events(r.device(), "mtc:NativeCode", "ua:Retain", "ua:Quality")
	present := map[string]any{"load": 1.0, "exec/ValueAsText": "ACTIVE", "vars": `{"a":1}`, "logic/ActiveState/Id": true}

	r.view.Apply(&pipeline.Batch{Now: r.now})
	for path := range present {
		r.expect(path, ua.StatusBadNotConnected)
	}
	r.view.Apply(snapshot)
	for path, want := range present {
		r.expect(path, want)
	}
	s.expect("E1 true BadNotConnected", overflowed, refreshRequired, "E1 true Good")
}

// A view that follows each row, or skips some, must end up where the rows' Active says.
func TestBranchesAgreeWithThePipeline(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	random := rand.New(rand.NewPCG(1, 2))
	levels := []ingest.Level{ingest.Warning, ingest.Warning, ingest.Warning, ingest.Fault, ingest.Normal, ingest.Normal}
	step := func() {
		code := []string{"", "a", "b", "c", "d", "e", "f", "g"}[random.IntN(8)]
		r.send(r.raises("logic", levels[random.IntN(len(levels))], code, strconv.Itoa(random.IntN(2))))
	}
	c := r.view.item(r.item("logic")).condition
	for range 3000 {
		switch random.IntN(20) {
		case 0:
			r.view.Apply(r.miss(func() {
				for range 5 {
					step()
				}
			}))
		case 1:
			r.disconnect()
		}
		step()
		var worst pipeline.Condition
		for _, a := range c.standing {
			if b := c.branches[a.Key]; b == nil || b.Condition != a {
				t.Fatalf("the branch of %+v is %+v", a, b)
			}
			if a.Level == ingest.Fault || worst.Level != ingest.Fault {
				worst = a
			}
		}
		if len(c.branches) != len(c.standing) {
			t.Fatalf("there are %d branches for %+v", len(c.branches), c.standing)
		}
		r.expect("logic/NativeCode", worst.NativeCode)
	}
}

// alarmRow returns the row that raises the last of the active alarms.
func alarmRow(item *ingest.Item, active []pipeline.Condition) pipeline.Event {
	newest := active[len(active)-1]
	return pipeline.Event{
		Item: item, Kind: pipeline.KindCondition, Time: epoch, Active: active,
		Detail: &ingest.Detail{Level: newest.Level, NativeCode: newest.NativeCode},
	}
}

// Only a comparison of the whole list would notice that an older alarm's text differs.
func TestAFurtherAlarmLooksAtNoOther(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	r.send(r.raises("logic", ingest.Warning, "old", "as reported"))
	s := r.subscribe()
	s.events(r.device(), "mtc:NativeCode")
	row := alarmRow(r.item("logic"), []pipeline.Condition{
		{Key: "old", Level: ingest.Warning, NativeCode: "old", Text: "unseen"}, {Key: "new", Level: ingest.Warning, NativeCode: "new"},
	})
	r.view.Apply(&pipeline.Batch{Connected: true, Events: []pipeline.Event{row, row}})
	s.expect("new")
}

// BenchmarkAlarm raises one more alarm, which displaces the oldest of those that stand.
func BenchmarkAlarm(b *testing.B) {
	for _, standing := range []int{10, 1000} {
		b.Run(strconv.Itoa(standing), func(b *testing.B) {
			r := newRig(b, testDevices)
			item := r.item("logic")
			codes := make([]pipeline.Condition, 2*(standing+1)) // twice round, so that each list is a slice of it
			for i := range codes {
				code := strconv.Itoa(i % (standing + 1))
				codes[i] = pipeline.Condition{Key: code, NativeCode: code, Level: ingest.Warning}
			}
			batch := &pipeline.Batch{Connected: true, Events: make([]pipeline.Event, 1)}
			b.ReportAllocs()
			for i := 0; b.Loop(); i = (i + 1) % (standing + 1) {
				batch.Events[0] = alarmRow(item, codes[i+1:i+1+standing])
				batch.Events[0].Cleared = codes[i : i+1]
				r.view.Apply(batch)
			}
			if got := len(r.view.item(item).condition.branches); got != standing {
				b.Fatalf("%d branches, want %d", got, standing)
			}
		})
	}
}

func TestViewIsBuiltAgainAfterAPanic(t *testing.T) {
	t.Parallel()
	// Each returns a batch that no pipeline makes.
	for name, poison := range map[string]func(r *rig) *pipeline.Batch{
		"in a row": func(r *rig) *pipeline.Batch {
			return &pipeline.Batch{Connected: true, Samples: []pipeline.Block{{Item: r.item("load")}}}
		},
		"in a changed device": func(r *rig) *pipeline.Batch {
			catalog := catalogOf(r.t, r.catalog.CloneDevices()...)
			catalog.Devices[0].Children = append(catalog.Devices[0].Children, nil)
			return &pipeline.Batch{Connected: true, Catalog: catalog}
		},
		"in a new device": func(r *rig) *pipeline.Batch {
			devices := slices.Concat(r.catalog.CloneDevices(), r.catalog.CloneDevices())
			for i, d := range devices {
				d.Name = "Lathe" + strconv.Itoa(i)
				d.UUID = d.Name
			}
			catalog := catalogOf(r.t, devices...)
			catalog.Devices[1].Children = append(catalog.Devices[1].Children, nil)
			return &pipeline.Batch{Connected: true, Catalog: catalog}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, testDevices)
			snapshot := r.miss(func() { r.send(r.says("load", "1"), r.raises("logic", ingest.Fault, "E1", "")) })
			r.view.Apply(snapshot)
			s := r.subscribe()
			s.values("load")
			s.events(server.Std(id.Server), "mtc:NativeCode")
			s.drain()

			err := panics.Catch(func() error {
				r.view.Apply(poison(r))
				return nil
			})
			if err == nil {
				t.Fatal("the batch caused no panic")
			}
			r.view.Close()
			for _, reference := range r.server.References(server.Std(id.ObjectsFolder)) {
				if reference.Target.Namespace() != 0 {
					t.Errorf("%v is left behind", reference.Target)
				}
			}
			s.drain()
			s.refresh(t)
			s.expect("-", "-")
			if left := len(r.model.model.labels) + cap(r.model.model.workspaces) - len(r.model.model.workspaces); left > 0 {
				t.Errorf("%d names or builders are still counted", left)
			}

			r.view = r.model.View("s")
			snapshot.Catalog = r.catalog
			r.view.Apply(snapshot)
			lines := s.drain()
			for _, want := range []string{"1 at 100ms, overflow", "E1"} {
				if !slices.Contains(lines, want) {
					t.Errorf("got %q, want %q among them", lines, want)
				}
			}
		})
	}
}

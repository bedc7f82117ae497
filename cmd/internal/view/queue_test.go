package view

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// recorder is a view that describes each batch in a line.
type recorder struct {
	mu     sync.Mutex
	lines  []string
	gate   chan struct{} // while set, Apply waits for it
	poison string        // Apply panics at a batch whose line holds it
}

func (r *recorder) Apply(b *pipeline.Batch) {
	r.mu.Lock()
	gate := r.gate
	r.mu.Unlock()
	if gate != nil {
		<-gate
	}
	line := describe(b)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.poison != "" && strings.Contains(line, r.poison) {
		panic("poisoned")
	}
	r.lines = append(r.lines, line)
}

func (r *recorder) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, "closed")
}

// hold blocks the view in its next Apply.
func (r *recorder) hold() (release func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	gate := make(chan struct{})
	r.gate = gate
	return func() { close(gate) }
}

func describe(b *pipeline.Batch) string {
	var words []string
	for word, is := range map[string]bool{"model": b.Catalog != nil, "skipped": b.Skipped, "away": !b.Connected} {
		if is {
			words = append(words, word)
		}
	}
	slices.Sort(words)
	for _, block := range b.Samples {
		words = append(words, fmt.Sprintf("%s=%v", block.Item.ID, block.Values[len(block.Values)-1]))
	}
	for _, e := range b.Events {
		text := string(e.Text)
		if e.Unavailable {
			text = "UNAVAILABLE"
		}
		if e.Kind == pipeline.KindCondition {
			text = string(e.Detail.Level)
		}
		for _, c := range e.Active {
			text += "+" + c.Key
		}
		words = append(words, e.Item.ID+"="+text)
	}
	for _, w := range b.Windows {
		words = append(words, fmt.Sprintf("%s[%d]", w.Name, w.Start/1e9))
	}
	for _, s := range b.Spectra {
		words = append(words, fmt.Sprintf("%s=%v", s.Band, s.RMS))
	}
	for _, gap := range b.Gaps {
		words = append(words, string(gap.Cause))
	}
	return strings.Join(words, " ")
}

// rig plays the stream: it runs a pipeline into a queue.
type rig struct {
	*testing.T
	*Queue
	view     *recorder
	pipeline *pipeline.Pipeline
	catalog  *ingest.Catalog
	frame    ingest.Frame // used again and again, as a ring's is
	log      bytes.Buffer
	sequence uint64
}

func simulate(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, view: &recorder{}}
		r.Queue = NewQueue(slog.New(slog.NewTextHandler(&r.log, nil)), new(Budget))
		r.setModel("load", "vib", "program", "system", "vars")
		rules := []pipeline.Rule{{Items: []string{"load"}, Name: "2s", Every: 2 * time.Second}}
		var err error
		if r.pipeline, err = pipeline.New(pipeline.Config{NoDefaults: true, Rules: rules}, nil, r.Push); err != nil {
			t.Fatal(err)
		}
		r.add(func() ([]View, error) { return []View{r.view}, nil })
		test(r)
	})
}

func (r *rig) add(open func() ([]View, error)) {
	if err := r.Add("test", open); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) start() {
	r.Start()
	r.Cleanup(r.Close)
	r.send()
	r.expect("model")
}

func (r *rig) setModel(ids ...string) {
	device := &ingest.Device{Component: ingest.Component{Name: "Mill"}}
	for _, id := range ids {
		item := map[string]ingest.Item{
			"load":    {Category: ingest.Sample},
			"vib":     {Category: ingest.Sample, Representation: ingest.TimeSeries, SampleRate: 1e9},
			"program": {Category: ingest.Event},
			"system":  {Category: ingest.Condition},
			"vars":    {Category: ingest.Event, Representation: ingest.DataSet},
		}[id]
		item.ID = id
		device.Items = append(device.Items, &item)
	}
	var err error
	if r.catalog, err = ingest.NewCatalog([]*ingest.Device{device}); err != nil {
		r.Fatal(err)
	}
}

type observation struct {
	id string
	ingest.Observation
}

func number(id string, values ...float64) observation {
	return observation{id, ingest.Observation{Values: values}}
}

func text(id, text string) observation {
	return observation{id, ingest.Observation{Text: []byte(text)}}
}

func condition(level ingest.Level, code string) observation {
	return observation{"system", ingest.Observation{Detail: &ingest.Detail{Level: level, NativeCode: code}}}
}

func (r *rig) send(observations ...observation) { r.sendOn(ingest.Behind, observations...) }

func (r *rig) sendOn(link ingest.Link, observations ...observation) {
	f := &r.frame
	f.Catalog, f.Link, f.Arrival = r.catalog, link, time.Now().UnixNano()
	for _, o := range observations {
		r.sequence++
		o.Item = r.catalog.Items[slices.IndexFunc(r.catalog.Items, func(it *ingest.Item) bool { return it.ID == o.id })]
		o.Sequence, o.Time = r.sequence, r.seconds()
		o.Values, o.Text = f.KeepValues(o.Values...), f.KeepText(o.Text)
		f.Observations = append(f.Observations, o.Observation)
	}
	r.pipeline.Process(f)
	clear(f.Values)
	clear(f.Text)
	for _, o := range f.Observations {
		if o.Detail != nil {
			*o.Detail = ingest.Detail{Level: "reused"}
		}
	}
	f.Reset()
	r.settle()
}

// seconds is the machine's clock, which starts at 100 s.
func (r *rig) seconds() int64 {
	return 100e9 + int64(time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)))
}

// settle lets the views do all that they can.
func (r *rig) settle() {
	for {
		synctest.Wait()
		select {
		case <-r.Wanted():
			r.Refresh(r.pipeline)
		default:
			return
		}
	}
}

// fallBehind runs f while the view is stuck, and long enough for it to skip.
func (r *rig) fallBehind(f func()) {
	release := r.view.hold()
	r.send()
	r.send()
	time.Sleep(maxQueuedAge + time.Second)
	f()
	release()
	r.expectFirst("")
}

func (r *rig) expectFirst(want string) {
	r.Helper()
	r.settle()
	if r.view.lines[0] != want {
		r.Errorf("got %q, want %q first", r.view.lines, want)
	}
	r.view.lines = r.view.lines[1:]
}

func (r *rig) expect(want ...string) {
	r.Helper()
	r.settle()
	if !slices.Equal(r.view.lines, want) {
		r.Errorf("\n got %q\nwant %q", r.view.lines, want)
	}
	r.view.lines = nil
}

func TestAViewThatKeepsUpGetsEveryBatchAsItWas(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		for range 2 { // the second time in storage that is used again
			release := r.view.hold()
			r.send(number("vib", 1, 2), text("program", "a.nc"))
			r.send(number("vib", 3), condition(ingest.Fault, "E1"), text("program", "b.nc"))
			r.send(condition(ingest.Normal, ""))
			release()
			r.expect("vib=2 program=a.nc", "vib=3 system=FAULT+E1 program=b.nc", "system=NORMAL")
		}
		if skips, _ := r.Counts(); skips != 0 {
			t.Errorf("%d skips", skips)
		}
	})
}

func TestAViewThatFallsBehindSkipsToThePresent(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.send(text("program", "old.nc"), condition(ingest.Fault, "E1"), text("vars", `{"a":1,"b":"<2>","c":3}`))
		r.view.lines = nil
		r.fallBehind(func() {
			r.frame.Gaps = []ingest.Gap{{Cause: ingest.BufferOverrun}}
			for i := range 6 {
				r.send(number("load", float64(i)))
				time.Sleep(time.Second)
			}
			r.send(condition(ingest.Warning, "W2"), condition(ingest.Warning, "W3"), condition(ingest.Normal, "W3"))
			r.send(text("vars", `{"a":5,"c":null}`))
		})
		r.expect(`skipped load=5 program=old.nc system=NORMAL+E1+W2 vars={"a":5,"b":"<2>"} 2s[110] buffer_overrun`)
		r.send(text("program", "new.nc"))
		r.expect("program=new.nc")
		if skips, _ := r.Counts(); skips != 1 {
			t.Errorf("%d skips", skips)
		}
	})
}

func TestTheQueueIsBoundedInBytes(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		release := r.view.hold()
		block := make([]float64, maxQueuedBytes/8/4)
		for i := range 20 {
			block[len(block)-1] = float64(i)
			r.send(number("vib", block...))
			if r.bytes > maxQueuedBytes+maxQueuedBytes/2 {
				t.Fatalf("%d bytes are queued", r.bytes)
			}
		}
		release()
		r.expect("vib=0", "skipped vib=19")
	})
}

func TestManyQueuesAreBoundedTogether(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		// Lists of conditions are kept and not copied, so these take no memory here.
		alarms := &pipeline.Batch{Catalog: r.catalog, Events: []pipeline.Event{
			{Item: r.catalog.Items[3], Active: make([]pipeline.Condition, crowdedBytes/conditionBytes)},
		}}
		const sources = 100
		stuck := &recorder{}
		release := stuck.hold()
		var queues []*Queue
		for range sources {
			q := NewQueue(r.Queue.log, r.budget)
			if err := q.Add("stuck", func() ([]View, error) { return []View{stuck}, nil }); err != nil {
				t.Fatal(err)
			}
			q.Start()
			for range maxQueuedBytes / crowdedBytes / 2 {
				q.Push(alarms)
			}
			queues = append(queues, q)
		}
		if n := r.budget.bytes.Load(); n < maxSharedBytes/2 || n > maxSharedBytes+2*sources*crowdedBytes {
			t.Errorf("%d bytes are queued", n)
		}
		r.send(text("program", "a.nc"))
		r.send(text("program", "b.nc"))
		r.expect("program=a.nc", "program=b.nc") // views that keep up lose nothing by it

		var closing sync.WaitGroup
		for _, q := range queues {
			closing.Go(q.Close)
		}
		synctest.Wait()
		release()
		closing.Wait()
		if n := r.budget.bytes.Load(); n != 0 {
			t.Errorf("%d bytes are still counted", n)
		}
	})
}

func TestAStormOfAlarmsCountsOnlyTheListsThatAreCopies(t *testing.T) {
	active := make([]pipeline.Condition, 1000)
	var growing, copied pipeline.Batch
	for i := range active {
		growing.Events = append(growing.Events, pipeline.Event{Active: active[:i+1]})
		copied.Events = append(copied.Events, pipeline.Event{Active: slices.Clone(active[:i+1])})
	}
	if sizeOf(&growing) > maxQueuedBytes/4 || sizeOf(&copied) < maxQueuedBytes {
		t.Errorf("one list counts as %d bytes, and 1,000 as %d", sizeOf(&growing), sizeOf(&copied))
	}
}

func TestASkipBringsAModelThatChangedMeanwhile(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.fallBehind(func() {
			r.send(number("vib", 1), text("program", "a.nc"))
			r.setModel("program", "load")
			r.send()
		})
		r.expect("model skipped program=a.nc")
	})
}

func TestASnapshotRevivesNoValueFromBeforeALostLink(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.fallBehind(func() {
			r.send(number("vib", 1), text("program", "a.nc"), condition(ingest.Fault, "E1"), text("vars", `{"a":1}`))
			r.sendOn(ingest.Down)
			r.send()
		})
		r.expect("skipped vib=NaN program=UNAVAILABLE system=FAULT+E1 vars=UNAVAILABLE")
	})
}

func TestASnapshotHoldsOnlyADataSetThatIsKnownWhole(t *testing.T) {
	reset := text("vars", `{"r":1}`)
	reset.Detail = &ingest.Detail{Reset: "DAY"}
	for want, changes := range map[string][]observation{
		`DAY vars={"r":1}`: {text("vars", `not JSON`), reset},
		`{"u":1}`:          {{"vars", ingest.Observation{Unavailable: true}}, text("vars", `{"u":1}`)},
		`{}`:               {text("vars", `{"a":null}`)},
		"UNAVAILABLE":      {text("vars", `not JSON`), text("vars", `{"b":2}`)},
	} {
		simulate(t, func(r *rig) {
			r.start()
			r.fallBehind(func() { r.send(append([]observation{text("vars", `{"a":1}`)}, changes...)...) })
			r.expect("skipped vars=" + want)
		})
	}
}

func TestAPauseIsShownOnceAndEndsWithASnapshot(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		r.Pause()
		r.send(text("program", "a.nc"))
		r.Pause()
		r.expect("away")
		r.Resume()
		r.expect("skipped program=a.nc")
		if skips, _ := r.Counts(); skips != 1 {
			t.Errorf("%d skips are counted", skips)
		}
	})
}

func TestAViewThatPanicsIsBuiltAnewAndDisturbsNoOther(t *testing.T) {
	simulate(t, func(r *rig) {
		other := &recorder{}
		r.add(func() ([]View, error) { return []View{other}, nil })
		r.view.poison = "bad.nc"
		r.start()
		r.send(number("vib", 1), text("program", "bad.nc"))
		r.expect("closed")
		r.send(text("program", "good.nc"))
		r.expect() // it backs off
		time.Sleep(time.Second)
		r.send()
		r.expect("model skipped vib=1 program=good.nc")

		if !slices.Contains(other.lines, "vib=1 program=bad.nc") || slices.Contains(other.lines, "closed") {
			t.Errorf("the other view got %q", other.lines)
		}
		if _, panics := r.Counts(); panics != 1 || !strings.Contains(r.log.String(), "queue_test.go") {
			t.Errorf("%d panics are counted, and the log says %s", panics, &r.log)
		}
	})
}

func TestCatchUpWaitsForWhatWasPushed(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		catchUp := func() error {
			ctx, cancel := context.WithTimeout(r.Context(), time.Second)
			defer cancel()
			return r.CatchUp(ctx)
		}
		if err := catchUp(); err != nil {
			t.Errorf("an idle queue: %v", err)
		}
		caughtUp := make(chan error, 1)
		r.fallBehind(func() {
			r.send(text("program", "a.nc"))
			if err := catchUp(); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("a stuck view: %v", err)
			}
			go func() { caughtUp <- catchUp() }()
			synctest.Wait()
		})
		if err := <-caughtUp; err != nil {
			t.Errorf("after the snapshot: %v", err)
		}
		r.Pause()
		if catchUp() == nil {
			t.Error("paused views have caught up")
		}
	})
}

func TestAViewThatPanicsWhileItIsFirstBuiltIsTriedAgain(t *testing.T) {
	simulate(t, func(r *rig) {
		late := &recorder{}
		tries := 0
		r.add(func() ([]View, error) {
			tries++
			if tries == 1 {
				panic("poisoned")
			}
			return []View{late}, nil
		})
		r.start()
		time.Sleep(time.Second)
		r.send(text("program", "a.nc"))
		if !slices.Equal(late.lines, []string{"model skipped program=a.nc"}) {
			t.Errorf("the view got %q", late.lines)
		}
	})
}

func TestBandsAreCopiedAndOutliveASkip(t *testing.T) {
	simulate(t, func(r *rig) {
		r.start()
		item := r.catalog.Items[0]
		rows := make([]pipeline.Spectrum, 2)
		push := func(rms float64) {
			rows[0] = pipeline.Spectrum{Item: item, Window: "1s", Band: "low", RMS: rms}
			rows[1] = pipeline.Spectrum{Item: item, Window: "1s", Band: "high", RMS: -rms}
			r.Push(&pipeline.Batch{Connected: true, Spectra: rows})
		}
		release := r.view.hold()
		push(1)
		push(2)
		release()
		r.expect("low=1 high=-1", "low=2 high=-2")

		r.Pause()
		r.expect("away")
		push(3)
		push(4)
		r.Resume()
		r.expect("skipped low=4 high=-4")
	})
}

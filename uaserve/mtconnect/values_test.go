package mtconnect

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve/server"
)

func TestValues(t *testing.T) {
	r := newRig(t, testDevices)
	r.expect("load", ua.StatusBadWaitingForInitialData)
	for _, c := range []struct {
		item, text string
		want       any
	}{
		{"load", "12.5", 12.5},
		{"load", "UNAVAILABLE", ua.StatusBadNotConnected},
		{"vib", "1 2 3", 3.0},
		{"vib", "1 2 ?", ua.StatusBadNotConnected},
		{"program", "098877", "098877"},
		{"parts", "662", int32(662)},
		{"parts", "3000000000", 3e9},
		{"parts", "1.5", 1.5},
		{"parts", "many", ua.StatusBadDecodingError},
		{"override", "100", 100.0},
		{"exec", "READY", uint32(4)},
		{"xexec", "READY", "READY"},
		{"feed", "READY", uint32(5)},
		{"avail", "AVAILABLE", uint32(0)},
		{"avail", "UNAVAILABLE", ua.StatusBadNotConnected},
		{"pos", "1 2 3", server.Fields{"X": 1.0, "Y": 2.0, "Z": 3.0}},
		{"pos", "4 5", server.Fields{"X": 4.0, "Y": 5.0, "Z": math.NaN()}},
		{"pos", "UNAVAILABLE", ua.StatusBadNotConnected},
		{"msg", "Hello", server.Fields{"Text": "Hello"}},
		{"vars", `{"a":1,"b":"<2>"}`, `{"a":1,"b":"<2>"}`},
		{"vars", `{"a":null,"c":{"x":3}}`, `{"b":"<2>","c":{"x":3}}`},
		{"vars", `{"b":4,"a\"":5,"z":null}`, `{"a\"":5,"b":4,"c":{"x":3}}`},
		{"vars", `{"a\"":null,"b":null,"c":null}`, `{}`},
		{"vars", `[1,2]`, ua.StatusBadDecodingError},
		{"vars", `{"d":"` + strings.Repeat("x", maxEntryBytes) + `"}`, ua.StatusBadEncodingLimitsExceeded},
	} {
		r.send(r.says(c.item, c.text))
		r.expect(c.item, c.want)
		if got := r.server.Value(r.id(c.item)).Time; got != r.now {
			t.Errorf("%s has the time %d, want %d", c.item, got, r.now)
		}
	}
}

func TestValuesWithDetails(t *testing.T) {
	r := newRig(t, testDevices)
	r.send(
		with(r.says("msg", "Hello"), ingest.Detail{NativeCode: "755"}),
		with(r.says("asset", "T1"), ingest.Detail{AssetType: "CuttingTool"}),
		r.says("vars", `{"a":1}`),
		with(r.says("vars", `{"b":2}`), ingest.Detail{Reset: "DAY"}),
		r.says("pos", "7 8 ?"),
	)
	r.expect("msg", server.Fields{"NativeCode": "755", "Text": "Hello"})
	r.expect("asset", server.Fields{"AssetId": "T1", "AssetType": "CuttingTool"})
	r.expect("vars", `{"b":2}`)
	r.expect("pos.y", 8.0)
	r.expect("pos.z", ua.StatusBadNotConnected)
}

func TestNewerWordsKeepTheirText(t *testing.T) {
	r := newRig(t, testDevices)
	for _, c := range []struct {
		word  string
		value uint32
	}{{"WARMING_UP", 10}, {"WAIT", 8}, {"WARMING_UP", 10}, {"ACTIVE", 0}} {
		r.send(r.says("exec", c.word))
		r.change(func(d *ingest.Device) { d.UUID += "+" })
		r.expect("exec", c.value)
		r.expect("exec/ValueAsText", c.word)
		if names := r.server.Value(r.id("exec/EnumStrings")).Value.([]server.Text); names[c.value].Text != c.word {
			t.Errorf("EnumStrings is %v, without %s at %d", names, c.word, c.value)
		}
	}
	for i := range maxWords {
		r.send(r.says("exec", fmt.Sprint("NOISE", i)))
	}
	r.expect("exec", ua.StatusBadOutOfRange)
	r.expect("exec/ValueAsText", fmt.Sprint("NOISE", maxWords-1))

	other := addSource(t, r.model, "other", r.catalog)
	other.send(other.says("exec", "COOLING"))
	other.expect("exec", uint32(10))
}

func TestLostSource(t *testing.T) {
	r := newRig(t, testDevices)
	current := []ingest.Observation{
		r.says("load", "1"), r.says("exec", "ACTIVE"), r.says("pos", "1 2 3"), r.says("vars", `{"a":1}`),
		r.raises("logic", ingest.Fault, "E1", "Broken"), r.says("cmode", "SPINDLE"),
	}
	r.send(current...)
	r.disconnect()
	for _, path := range []string{"load", "exec", "exec/ValueAsText", "pos", "pos.x", "vars", "logic/ActiveState/Id", "program"} {
		r.expect(path, ua.StatusBadNotConnected)
	}
	if got := r.server.Value(r.id("cmode")); got.Value != uint32(2) || got.Status != ua.StatusUncertainSubstituteValue {
		t.Errorf("the constant is %v, want SPINDLE as a substitute", got)
	}
	r.repeat(current...)
	r.expect("load", 1.0)
	r.expect("vars", `{"a":1}`)
	r.expect("cmode", uint32(2))
	r.expect("logic/ActiveState/Id", true)
	r.expect("logic/NativeCode", "E1")
}

func TestConditionObjectShowsTheWorstBranch(t *testing.T) {
	r := newRig(t, testDevices)
	r.send(r.raises("logic", ingest.Fault, "E1", ""), r.raises("logic", ingest.Warning, "W1", ""))
	r.expect("logic/MTSeverity", int32(0))
	r.expect("logic/NativeCode", "E1")
	r.send(r.raises("logic", ingest.Normal, "E1", ""))
	r.expect("logic/MTSeverity", int32(2))
	r.expect("logic/ActiveState/Id", true)
	r.send(r.raises("logic", ingest.Normal, "", ""))
	r.expect("logic/MTSeverity", int32(1))
	r.expect("logic/ActiveState/Id", false)
	r.expect("logic/NativeCode", "")
}

func TestWindows(t *testing.T) {
	r := newRig(t, testDevices)
	r.expect("vib/Window[1s]/Mean", ua.StatusBadWaitingForInitialData)
	for range 12 {
		r.send(r.says("vib", "1 2 6"))
	}
	// The block at one second has its last sample in the next window.
	r.expect("vib/Window[1s]/Count", int64(29))
	r.expect("vib/Window[1s]/Sum", 84.0)
	r.expect("vib/Window[1s]/Median", ua.StatusBadNoData)
	whole, err := r.server.Decode(r.server.Value(r.id("vib/Window[1s]")).Value.(server.Struct))
	if err != nil || len(whole) != 20 || !whole["End"].(time.Time).Equal(time.Unix(0, epoch+1000*ms)) {
		t.Fatalf("the structure is %v: %v", whole, err)
	}
	for name, value := range whole {
		if number, ok := value.(float64); !ok || !math.IsNaN(number) {
			r.expect("vib/Window[1s]/"+name, value)
		}
	}

	reported := r.says("kurt", "3.5")
	reported.Duration = 2
	r.send(reported)
	r.expect("kurt/Window[reported]/Kurtosis", 3.5)
	r.expect("kurt/Duration", 2000.0)
}

func TestWindowOfAnUndeclaredReset(t *testing.T) {
	r := newRig(t, testDevices)
	life := ingest.Detail{Reset: "LIFE"}
	r.send(with(r.says("parts", "0"), life), r.says("parts", "5"), with(r.says("parts", "0"), life))
	r.change(func(d *ingest.Device) { d.UUID += "+" })
	r.expect("parts/Window[LIFE]/Max", 5.0)
	r.expect("parts/Window[LIFE]/ClosedBy", "LIFE")
}

func TestSamplesAllocateNothing(t *testing.T) {
	r := newRig(t, testDevices)
	batch := &pipeline.Batch{Connected: true, Samples: []pipeline.Block{
		{Item: r.item("vib"), Values: make([]float64, 1000), Last: epoch, Rate: 1000},
		{Item: r.item("vib"), Values: []float64{1, ingest.Null(), 3}, Last: epoch, Rate: 1000, HasNull: true},
		{Item: r.item("load"), Values: []float64{1234.5}, Last: epoch},
	}}
	if n := testing.AllocsPerRun(100, func() { r.view.Apply(batch) }); n != 0 {
		t.Errorf("a batch of samples allocates %v times", n)
	}
	r.expect("load", 1234.5)
}

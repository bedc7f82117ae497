package mtconnect

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/ingest"
	"swarf/uaserve"
	"swarf/uaserve/internal/companion/companiontest"
)

const (
	namespace        = "nsu=http://opcfoundation.org/UA/MTConnect/v2/;"
	hasMTClassType   = companiontest.ID(namespace + "i=2680")
	hasMTSubClass    = companiontest.ID(namespace + "i=2683")
	hasMTComposition = companiontest.ID(namespace + "i=2687")
	hasMTSource      = companiontest.ID(namespace + "i=2689")
)

func (r *rig) crawl() *companiontest.Graph { return companiontest.Crawl(r.t, r.subscribe().Client) }

// TestRealModels serves every real model at once, with a value in each item, and
// checks all that a client can see against the NodeSet.
func TestRealModels(t *testing.T) {
	t.Parallel()
	folder := fixture.Shared(t, "data/devices")
	files, err := os.ReadDir(folder)
	if err != nil || len(files) == 0 {
		t.Fatalf("%s holds no model: %v", folder, err)
	}
	rigs := []*rig{newRig(t, testDevices)}
	paths := []string{fixture.Shared(t, "examples/simple-cnc.xml")}
	for _, file := range files {
		paths = append(paths, filepath.Join(folder, file.Name()))
	}
	for _, path := range paths {
		rigs = append(rigs, addSource(t, rigs[0].model, filepath.Base(path), loadDevices(t, path)))
	}
	for _, r := range rigs {
		r.sendToAll()
	}
	served := rigs[0].crawl()
	for _, problem := range companiontest.CheckInstances(served, companiontest.NodeSets(t), uaserve.Namespace) {
		t.Error(problem)
	}
	for _, r := range rigs {
		for _, it := range r.catalog.Items {
			checkItem(t, served, companiontest.ID(uaserve.NodeID(r.view.source, it)), it)
		}
	}
}

func (r *rig) sendToAll() {
	var observations []ingest.Observation
	for _, it := range r.catalog.Items {
		o := ingest.Observation{Item: it, Time: epoch, Text: []byte("{}"), Values: []float64{1}}
		if it.Category == ingest.Condition {
			o.Detail = &ingest.Detail{Level: ingest.Fault, NativeCode: "1", Qualifier: "LOW"}
		}
		if it.ThreeSpace {
			o.Values = []float64{1, 2, 3}
		}
		if it.Whole == nil {
			observations = append(observations, o)
		}
	}
	r.send(observations...)
}

func checkItem(t *testing.T, g *companiontest.Graph, node companiontest.ID, it *ingest.Item) {
	n := g.Nodes[node]
	if n == nil {
		t.Errorf("%s cannot be reached", node)
		return
	}
	live := n
	if it.Category == ingest.Condition {
		live = g.Find(node, "ActiveState")
	}
	// gopcua's client puts its own status on a structure that it does not know.
	if live.Value.Status != ua.StatusOK && live.Value.Status != ua.StatusBadDataTypeIDUnknown {
		t.Errorf("%s has the status %v", node, live.Value.Status)
	}
	if it.Whole != nil {
		return
	}
	for name, want := range map[string]string{"XmlId": it.ID, "Name": it.Name, "MTTypeName": it.Type, "MTSubTypeName": it.SubType, "Units": it.Units} {
		if p := g.Find(node, name); (p == nil) != (want == "") || p != nil && p.Value.Value.Value() != want {
			t.Errorf("%s lacks the %s %q", node, name, want)
		}
	}
	if len(n.Targets(hasMTClassType)) != 1 || (len(n.Targets(hasMTSubClass)) == 1) != (it.SubType != "") {
		t.Errorf("%s has the references %v", node, n.References)
	}
}

// TestSimpleCnc follows the example of section 8.3.5.
func TestSimpleCnc(t *testing.T) {
	t.Parallel()
	g := newRig(t, fixture.Shared(t, "examples/simple-cnc.xml")).crawl()
	short := strings.NewReplacer(
		"X:", "Components/Axes/Components/Linear[X1]/", "C:", "Components/Axes/Components/Rotary[C]/",
		"Path:", "Components/Controller/Components/Path/", "Electric:", "Components/Systems/Components/Electric/",
		"Low:", "Components/Systems/Components/Coolant[low]/",
	)
	find := func(path string) *companiontest.Node {
		steps := strings.FieldsFunc("SimpleCnc/"+short.Replace(path), func(r rune) bool { return r == '/' })
		n := g.Find(companiontest.UA(id.ObjectsFolder), steps...)
		if n == nil {
			t.Fatalf("there is no %s", path)
		}
		return n
	}
	typed, notifier := companiontest.UA(id.HasTypeDefinition), companiontest.UA(id.HasNotifier)
	condition, eventSource := companiontest.UA(id.HasCondition), companiontest.UA(id.HasEventSource)
	for _, c := range []struct {
		from      string
		reference companiontest.ID
		want      string
	}{
		{"", typed, "MTDeviceType"},
		{"", notifier, "Axes Controller Systems"},
		{"Availability", typed, "MTControlledVocabEventType"},
		{"AssetChanged", typed, "MTAssetEventType"},
		{"Components/Axes", notifier, "Linear[X1] Rotary[C]"},
		{"X:", typed, "LinearType"},
		{"X:", condition, "PositionCondition"},
		{"X:ActualPosition", typed, "MTSampleType"},
		{"X:ActualPosition", hasMTClassType, "PositionClassType"},
		{"X:ActualPosition", hasMTSubClass, "ActualSubClassType"},
		{"X:PositionCondition", typed, "MTConditionType"},
		{"C:", eventSource, "MotorAmperage"},
		{"C:", condition, ""},
		{"C:MotorAmperage", condition, "MotorAmperageCondition"},
		{"C:MotorAmperageCondition", hasMTComposition, "Motor"},
		{"Components/Controller/Message", typed, "MTMessageType"},
		{"Path:", condition, "LogicProgramCondition MotionProgramCondition"},
		{"Path:PartCount", typed, "MTNumericEventType"},
		{"Path:Line", typed, "MTStringEventType"},
		{"Path:PathPosition", typed, "MTThreeSpaceSampleType"},
		{"Path:OptionalStopControllerModeOverride", typed, "MTControlledVocabEventType"},
		{"Electric:Temperature", hasMTSource, "Sensor"},
		{"Electric:Components/Sensor/Configuration", typed, "MTSensorConfigurationType"},
		{"Low:TankFillLevel[low_reserve_level]", hasMTComposition, "Tank[reserve]"},
	} {
		var names []string
		for _, target := range find(c.from).Targets(c.reference) {
			names = append(names, g.Nodes[target].Name.Text)
		}
		if got := strings.Join(names, " "); got != c.want {
			t.Errorf("%s leads from %s to %q, want %q", c.reference, c.from, got, c.want)
		}
	}
	if !slices.Contains(g.Nodes[companiontest.UA(id.Server)].Targets(notifier), find("").ID) {
		t.Error("the Server object does not lead to the device")
	}

	const sensor = "Electric:Components/Sensor/Configuration/"
	for path, want := range map[string]string{
		"Description/SerialNumber":                     "string(12)",
		"X:NativeName":                                 "string(X)",
		"X:Load/Category":                              "int32(2)",
		"X:Load/EngineeringUnits":                      "int32(20529)",
		"C:RotaryMode/Constraints/Values":              "[]string([SPINDLE])",
		"C:ActualRotaryVelocity/Constraints/Maximum":   "float32(7000)",
		"C:ActualRotaryVelocity/EURange":               "*ua.Range(&{0 7000})",
		"Path:PartCount/InitialValue":                  "float64(1)",
		"Path:PathPosition/EngineeringUnits":           "int32(5066068)",
		"Electric:Temperature/PeriodFilter":            "float32(60)",
		"Electric:Voltage/MinimumDeltaFilter":          "float32(10)",
		"Electric:VoltAmpereTimeSeries/SampleRate":     "float64(100)",
		"Electric:VoltAmpereTimeSeries/Representation": "int32(1)",
		"Electric:AverageAmperage/Statistic":           "int32(0)",
		"Electric:AverageAmperage/ResetTrigger":        "int32(0)",
		sensor + "FirwareVersion":                      "string(23)",
		sensor + "Channels/Channel[1]/Number":          "int32(1)",
		sensor + "Channels/Channel[1]/CalibrationDate": "time.Time(2018-09-11 00:00:00 +0000 UTC)",
	} {
		got := find(path).Value.Value.Value()
		if structure, ok := got.(*ua.ExtensionObject); ok {
			got = structure.Value
		}
		if unit, ok := got.(*ua.EUInformation); ok {
			got = unit.UnitID
		}
		if show(got) != want {
			t.Errorf("%s is %s, want %s", path, show(got), want)
		}
	}
	if g.Find(find("X:Load").ID, "EURange") != nil {
		t.Error("an item without limits has a range")
	}
}

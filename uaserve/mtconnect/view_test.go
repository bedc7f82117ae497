package mtconnect

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/uaserve/server"
)

func TestWhatTheNodeSetLacksIsServed(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	r.expect("/Description/Model", "M1")
	r.expect("load/NativeScale", 10.0)
	r.expect("kurt/StatisticText", "KURTOSIS")
	r.expect("vars/RepresentationText", "DATA_SET")
	r.expect("volts/MTSubTypeName", "x:PHASE_A")

	types := r.view.types
	for _, c := range []struct{ from, reference, name, base string }{
		{"/Components/magazine", "ua:HasTypeDefinition", "ToolMagazineType", "mtc:MTComponentType"},
		{"volts", "mtc:HasMTClassType", "VoltageAcClassType", "mtc:MTSampleClassType"},
		{"volts", "mtc:HasMTSubClassType", "PhaseASubClassType", "mtc:MTDataItemSubClassType"},
		{"xexec", "mtc:HasMTClassType", "ExecutionClassType", "mtc:MTStringEventClassType"},
		{"ohms", "mtc:HasMTClassType", "ResistenceClassType", "mtc:MTSampleClassType"},
	} {
		target, _ := r.server.Node(r.target(r.id(c.from), c.reference))
		if target.Name.Text != c.name || target.Parent != types.ID(c.base) {
			t.Errorf("%s of %s is %s below %v, want %s below %s", c.reference, c.from, target.Name.Text, target.Parent, c.name, c.base)
		}
	}
	if got := r.target(r.id("/Components/p"), "mtc:HasMTReference"); got != r.id("/Components/c") {
		t.Errorf("the path refers to %v", got)
	}
}

// target returns the end of a node's first forward reference of a type.
func (r *rig) target(from server.NodeID, reference string) server.NodeID {
	for _, ref := range r.server.References(from) {
		if ref.Forward && ref.Type == r.view.types.ID(reference) {
			return ref.Target
		}
	}
	return server.NodeID{}
}

func TestChangeOfModel(t *testing.T) {
	t.Parallel()
	r := newRig(t, testDevices)
	r.send(r.says("load", "5"), r.says("ohms", "6"), r.says("program", "O1"), r.raises("logic", ingest.Fault, "E1", ""))
	version := func() any { return r.server.Value(r.id("/NodeVersion")).Value }
	before := version()
	r.catalog = loadDevices(t, testDevices)
	r.send()
	if version() != before {
		t.Error("an equal model changed the nodes")
	}
	r.send(r.says("load", "7"))
	r.expect("load", 7.0)

	r.change(func(d *ingest.Device) {
		spindle := d.Children[0]
		spindle.Items[4].Units = "x:KILOOHM"
		spindle.Items[5] = &ingest.Item{ID: "added", Category: ingest.Sample, Type: "LOAD"}
		d.Children = append(d.Children, &ingest.Component{Type: "Path", ID: "p2", Name: "second"})
	})
	if version() == before {
		t.Error("NodeVersion stayed the same")
	}
	r.expect("load", 7.0)
	r.expect("program", "O1")
	r.expect("logic/NativeCode", "E1")
	r.expect("ohms", ua.StatusBadWaitingForInitialData)
	r.expect("added", ua.StatusBadWaitingForInitialData)
	r.expect("volts", ua.StatusBadNodeIDUnknown)
	if got := r.server.Child(r.device(), "Components", "Path[p]"); got != r.id("/Components/p") {
		t.Errorf("the renamed path has the id %v", got)
	}
}

func TestTwoSourcesWithOneDeviceName(t *testing.T) {
	t.Parallel()
	first := newRig(t, testDevices)
	references := len(first.server.References(first.view.types.ID("mtc:LoadClassType")))
	second := addSource(t, first.model, "second", first.catalog)
	first.send(first.says("load", "1"))
	second.send(second.says("load", "2"))
	first.expect("load", 1.0)
	second.expect("load", 2.0)
	if node, _ := second.server.Node(second.device()); node.Name.Text != "Mill" || node.DisplayName != "Mill (second)" {
		t.Errorf("the second device is named %s and shown as %s", node.Name.Text, node.DisplayName)
	}

	first.view.Close()
	first.expect("load", ua.StatusBadNodeIDUnknown)
	second.expect("load", 2.0)
	if got := second.server.Child(server.Std(id.ObjectsFolder), "Mill"); got != second.device() {
		t.Errorf("Objects leads to %v", got)
	}
	if got := len(second.server.References(second.view.types.ID("mtc:LoadClassType"))); got != references {
		t.Errorf("the class has %d references, want %d", got, references)
	}
}

func TestCollidingIDsCostOnlyTheirDevice(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer
	_, m := newModel(t, Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	device := func(name, item string) *ingest.Device {
		return &ingest.Device{Component: ingest.Component{Name: name, Items: []*ingest.Item{{ID: item, Category: ingest.Sample}}}}
	}
	r := addSource(t, m, "s", catalogOf(t, device("a", "b/c"), device("a/b", "c")))
	r.send(r.says("b/c", "1"), r.says("c", "2"))
	r.expect("b/c", 1.0)
	if got := log.String(); !strings.Contains(got, "device=a/b") || !strings.Contains(got, "s/a/b/c exists already") {
		t.Errorf("the log is %q", got)
	}
}

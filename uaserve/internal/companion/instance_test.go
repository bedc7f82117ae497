package companion

import (
	"slices"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/uaserve/internal/companion/companiontest"
	"swarf/uaserve/server"
)

const testURI = "urn:swarf:test"

func load(t testing.TB, prefixes ...string) (*server.Server, *Types) {
	t.Helper()
	s, err := server.New(companiontest.Config(t))
	if err != nil {
		t.Fatal(err)
	}
	types, err := Load(s, prefixes...)
	if err != nil {
		t.Fatal(err)
	}
	return s, types
}

func start(s *server.Server, types *Types, name string, kind server.NodeID) *Instance {
	ns := s.AddNamespace(server.Namespace{URI: testURI})
	return types.New(server.Node{
		ID: server.StringID(ns, name), Name: server.Name{Namespace: ns, Text: name}, Type: kind,
		Parent: server.Std(id.ObjectsFolder), Reference: server.Std(id.Organizes),
	})
}

func add(t testing.TB, s *server.Server, in *Instance) server.NodeID {
	t.Helper()
	var edit server.Edit
	in.AddTo(&edit)
	if err := s.Apply(&edit); err != nil {
		t.Fatal(err)
	}
	return in.ID
}

func TestInstanceHasMandatoryAndChosenChildren(t *testing.T) {
	s, types := load(t, MachineTool)
	machine := start(s, types, "m", types.ID("mt:MachineToolType"))
	machine.Set("Identification/SerialNumber", "12")
	machine.Live("Monitoring/MachineTool/OperationCounters/PartsProducedInLifetime").Set(uint64(7), 0)
	tools := machine.Child("Equipment/Tools")
	root := add(t, s, machine)

	tool := tools.Member("<Tool>", server.Name{Namespace: root.Namespace(), Text: "T1"})
	tool.Type = types.ID("mt:ToolType")
	add(t, s, tool)

	waiting := server.Value{Status: ua.StatusBadWaitingForInitialData}
	for path, want := range map[string]server.Value{
		"m/Identification/SerialNumber":                                      {Value: "12"},
		"m/Identification/Manufacturer":                                      waiting,
		"m/Identification/Model":                                             {Status: ua.StatusBadNodeIDUnknown},
		"m/Equipment/Tools/T1/Locked":                                        waiting,
		"m/Monitoring/MachineTool/OperationCounters/PartsProducedInLifetime": {Value: uint64(7)},
		"m/Production/ActiveProgram/State/CurrentState/Id":                   waiting,
	} {
		if got := s.Value(server.StringID(root.Namespace(), path)); got.Value != want.Value || got.Status != want.Status {
			t.Errorf("%s reads %v, want %v", path, got, want)
		}
	}
}

func TestLoadTwice(t *testing.T) {
	s, first := load(t, MachineTool)
	second, err := Load(s, MTConnect, MachineTool)
	if err != nil {
		t.Fatal(err)
	}
	const state = "mt:ProductionJobStateMachineType/Running"
	if want := server.NumericID(first.Namespace("mt"), 5017); first.ID(state) != want || second.ID(state) != want {
		t.Errorf("%s is %v and %v, want %v", state, first.ID(state), second.ID(state), want)
	}
}

func TestEnumerationKeepsItsGap(t *testing.T) {
	_, types := load(t, MTConnect)
	got := types.Enumeration(types.ID("mtc:InterfaceStateDataType"))
	if want := []string{"ACTIVE", "COMPLETE", "FAIL", "", "NOT_READY", "READY"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

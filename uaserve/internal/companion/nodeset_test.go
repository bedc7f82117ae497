package companion

import (
	"encoding/csv"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/uaserve/internal/companion/companiontest"
	"swarf/uaserve/server"
)

func crawl(t *testing.T, s *server.Server) *companiontest.Graph {
	return companiontest.Crawl(t, companiontest.Connect(t, companiontest.Serve(t, s)))
}

func TestTablesAgainstNodeSets(t *testing.T) {
	want := companiontest.NodeSets(t)
	s, types := load(t, MTConnect, MachineTool)
	// One instance of every concrete type shows that each gets its mandatory children.
	for name, kind := range types.ids {
		n, _ := s.Node(kind)
		concrete := !n.Abstract && !s.IsSubtype(kind, server.Std(id.BaseEventType)) // an event is no node
		if kind.Namespace() != 0 && concrete && (n.Class == ua.NodeClassObjectType || n.Class == ua.NodeClassVariableType) {
			add(t, s, start(s, types, name, kind))
		}
	}
	served := crawl(t, s)

	for _, prefix := range []string{"mtc", "di", "ia", "ma", "isa95", "jobs", "mt"} {
		tab := mustParse(t, prefix)
		for _, problem := range companiontest.CompareTypes(served, want, tab.uri, tab.subset) {
			t.Errorf("%s: %s", prefix, problem)
		}
	}
	for _, problem := range companiontest.CheckInstances(served, want, testURI) {
		if !strings.Contains(problem, "<") { // only a model can fill a mandatory placeholder
			t.Error(problem)
		}
	}

	t.Run("the checks can fail", func(t *testing.T) {
		uri := mustParse(t, MachineTool).uri
		served.Find(companiontest.ID("nsu="+uri+";i=39"), "ErrorCode").DataType = companiontest.UA(id.Int32)
		if got := companiontest.CompareTypes(served, want, uri, false); len(got) != 1 || !strings.HasPrefix(got[0], "ErrorCode") {
			t.Errorf("a wrong data type gives %q", got)
		}
		served.Find(companiontest.UA(id.ObjectsFolder), "mt:MachineToolType", "Identification", "SerialNumber").Name.URI = uri
		if !slices.ContainsFunc(companiontest.CheckInstances(served, want, testURI), func(p string) bool { return strings.Contains(p, "SerialNumber") }) {
			t.Error("a child in the wrong namespace passes")
		}
	})
}

func TestUnitsAgainstUNECE(t *testing.T) {
	file, err := os.Open(fixture.Shared(t, "nodesets/UNECE_to_OPCUA.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for name, unit := range units {
		got := Unit(name)
		i := slices.IndexFunc(rows, func(row []string) bool { return row[1] == strconv.Itoa(int(got.UnitID)) })
		if unit.code != "" && (i < 0 || rows[i][0] != unit.code || strings.TrimSuffix(rows[i][2], " or pct") != got.DisplayName.Text) {
			t.Errorf("%s is %d, %s, which UNECE does not list", name, got.UnitID, got.DisplayName.Text)
		}
	}
}

func TestUnitsWithoutACode(t *testing.T) {
	for name, want := range map[string]string{"MILLIMETER_3D": "5066068 mm(ℝ³)", "VOLT_AMPERE_REACTIVE": "-1 VAR", "x:FURLONG": "-1 x:FURLONG"} {
		if u := Unit(name); strconv.Itoa(int(u.UnitID))+" "+u.DisplayName.Text != want {
			t.Errorf("%s is %d %s, want %s", name, u.UnitID, u.DisplayName.Text, want)
		}
	}
}

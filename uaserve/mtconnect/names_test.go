package mtconnect

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"swarf/ingest"
)

func TestPascal(t *testing.T) {
	for text, want := range map[string]string{
		"CONTROLLER_MODE_OVERRIDE": "ControllerModeOverride", "PH": "PH", "PHASE": "Phase", "A_SCALE": "AScale",
		"x:TOOL_GROUP": "ToolGroup", "ÖL_DRUCK": "ÖlDruck", "__": "",
	} {
		if got := pascal(text); got != want {
			t.Errorf("%s gives %s, want %s", text, got, want)
		}
	}
}

func TestItemNames(t *testing.T) {
	items := []*ingest.Item{
		{ID: "a", Type: "AMPERAGE", Statistic: "AVERAGE", Representation: ingest.TimeSeries, SubType: "DIRECT", CompositionID: "m"},
		{ID: "b", Type: "TEMPERATURE", Name: "front"},
		{ID: "c", Type: "TEMPERATURE", Name: "back"},
		{ID: "d", Type: "TEMPERATURE", Name: "back"},
		{ID: "e", Type: "TEMPERATURE"},
		{ID: "f", Type: "TEMPERATURE", Name: "front", Category: ingest.Condition},
	}
	catalogOf(t, &ingest.Device{Component: ingest.Component{Items: items}})
	want := []string{
		"AverageMotorDirectAmperageTimeSeries", "Temperature[front]", "Temperature[c]", "Temperature[d]", "Temperature[e]",
		"TemperatureCondition",
	}
	if got := itemNames(items, map[string]string{"m": "MOTOR"}); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSiblingsNeverShareAName(t *testing.T) {
	word := rapid.SampledFrom([]string{"", "a", "b"})
	sibling := rapid.Custom(func(t *rapid.T) candidate {
		return candidate{"X" + word.Draw(t, "base"), word.Draw(t, "name"), word.Draw(t, "id"), rapid.Bool().Draw(t, "named")}
	})
	rapid.Check(t, func(t *rapid.T) {
		names := browseNames(rapid.SliceOfN(sibling, 0, 12).Draw(t, "siblings"))
		if distinct := slices.Compact(slices.Sorted(slices.Values(names))); len(distinct) != len(names) {
			t.Fatalf("got %q", names)
		}
	})
}

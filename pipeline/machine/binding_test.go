package machine_test

import (
	"strings"
	"testing"

	"swarf/ingest"
	"swarf/pipeline/machine"
)

func TestBindings(t *testing.T) {
	r := readyMill(t, bindings{
		"serial_number":              {Value: "0042"},
		"warm_up":                    {Item: "program", Values: map[string]string{`*\warmup*`: "true", "*": "false"}},
		"channel.Path.feed_override": {Item: "Sload", Scale: 100},
		"lamp.10.color":              {Value: "red"},
		"lamp.10.on":                 {Item: "line", Bit: new(2)},
		"lamp.2.color":               {Value: "Green"},
		"laser.Fiber.laser_state":    {Item: "door_state", Values: map[string]string{"CLOSED": "active"}},
		"software.PLC.manufacturer":  {Value: "ACME"},
		"component.X.serial_number":  {Value: "x1"},
		"edm.G.on":                   {Item: "missing"},
	})
	r.Say(`program=TNC:\WARMUP.H`, "Sload=0.5", "line=5", "door_state=CLOSED")
	r.shows("serial_number=0042", "warm_up=1", "activity=setup", "channel.Path.feed_override=50",
		"lamp.2.position=0", "lamp.2.color=green", "lamp.10.position=1", "lamp.10.on=1", "lamp.10.pattern=continuous",
		"laser.Fiber.laser_state=active", "software.PLC.identifier=PLC", "component.Axes.component.X.serial_number=x1", "edm.G.on=no data")
	r.Say("program=A", "line=3", "door_state=OPEN")
	r.shows("warm_up=0", "lamp.10.on=0", "laser.Fiber.laser_state=unreadable")

	const want = `machine "Mill": edm.G.on: the device has no item "missing"`
	if warnings := r.Pipeline.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0].Text, want) {
		t.Errorf("got the warnings %v, want %s", warnings, want)
	}
	r.Catalog = millModel(t)
	r.Say()
	if warnings := r.Pipeline.Warnings(); len(warnings) != 0 {
		t.Errorf("the same model gives the warnings %v again", warnings)
	}
}

func TestABindingFindsItsPathInAnyLetterCase(t *testing.T) {
	r := readyMill(t, bindings{"channel.path.feed_override": {Item: "Sload", Scale: 100}})
	r.Say("Sload=0.5")
	r.shows("channel.Path.feed_override=50")
}

func TestDeviceCanBeLeftOut(t *testing.T) {
	r := newRig(t, millModel(t), bindings{"serve": {Value: "false"}}, nil)
	r.Say("exec=ACTIVE")
	if len(r.machines) > 0 {
		t.Error("the device is served")
	}
}

func TestFit(t *testing.T) {
	err := machine.Bindings{"Mil": {}, "Mill": {"warm_up": {Item: "system"}, "progress": {Item: "pos.x"}}}.Fit(millModel(t))
	want := `machine "Mil": the source has no device of that name` + "\n" +
		`machine "Mill": warm_up: the device has no item "system" with a single value`
	if err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestValidateNamesTheCause(t *testing.T) {
	for _, c := range []struct {
		key     string
		binding machine.Binding
		want    string
	}{
		{"serial", machine.Binding{Value: "1"}, `a machine has no fact "serial"; it has name manufacturer`},
		{"lamp.on", machine.Binding{Value: "1"}, "want KIND.NAME.FACT"},
		{"light.1.on", machine.Binding{Value: "1"}, "want KIND.NAME.FACT"},
		{"lamp.1.color", machine.Binding{Value: "pink"}, `"pink" is not one of off, red`},
		{"lamp.1.on", machine.Binding{Value: "maybe"}, `"maybe" is not true or false`},
		{"lamp.1.on", machine.Binding{Item: "x", Values: map[string]string{"A": "maybe"}}, `values: "maybe" is not true or false`},
		{"lamp.1.on", machine.Binding{Item: "x", Bit: new(64)}, "bit 64 is not from 0 to 52"},
		{"lamp.1.on", machine.Binding{Item: "x", Value: "1"}, "give an item or a value, not both"},
		{"lamp.1.on", machine.Binding{Bit: new(1)}, "values, bit and scale need an item"},
		{"model", machine.Binding{}, "give a value or an item"},
		{"month_of_construction", machine.Binding{Value: "13"}, "13 is not from 1 to 12"},
		{"lifetime_parts", machine.Binding{Value: "NaN"}, `"NaN" is not a number`},
		{"serve", machine.Binding{Item: "x"}, "want true or false"},
	} {
		if err := c.binding.Validate(c.key); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.key, err, c.want)
		}
	}
}

func FuzzBinding(f *testing.F) {
	f.Add("lamp.1.on", "", "line", "1*", "true", 3, "17")
	f.Add("channel.x.execution", "running", "", "", "", -1, "")
	f.Add("lifetime_parts", "", "line", "", "", -1, "1e400")
	catalog := millModel(f)
	f.Fuzz(func(t *testing.T, key, value, item, pattern, means string, bit int, observed string) {
		b := machine.Binding{Value: value, Item: item}
		if pattern != "" {
			b.Values = map[string]string{pattern: means}
		}
		if bit >= 0 {
			b.Bit = &bit
		}
		if b.Validate(key) != nil || key == "serve" {
			return
		}
		r := newRig(t, catalog, bindings{key: b}, nil)
		r.Say("line="+observed, "exec=ACTIVE")
		for _, values := range r.machines[0].values {
			for fact, v := range values {
				if words := fact.Words(); v.Known() && (ingest.IsNull(v.Number) || words != nil && words[int(v.Number)] != v.Text) {
					t.Errorf("%s is %v", fact, v)
				}
			}
		}
	})
}

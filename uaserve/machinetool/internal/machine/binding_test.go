package machine

import (
	"strings"
	"testing"

	"swarf/ingest"
)

func TestBindings(t *testing.T) {
	r := readyMill(t, Bindings{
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

	if want := `machine "Mill": edm.G.on: the device has no item "missing"`; r.unfit == nil || !strings.Contains(r.unfit.Error(), want) {
		t.Errorf("got the error %v, want %s", r.unfit, want)
	}
}

func TestDeviceCanBeLeftOut(t *testing.T) {
	r := newRig(t, millModel(t), Bindings{"serve": {Value: "false"}}, nil)
	if r.Say("exec=ACTIVE"); len(r.source.machines) > 0 {
		t.Error("the device is served")
	}
}

func TestFit(t *testing.T) {
	err := Fit(map[string]Bindings{"Mil": {}, "Mill": {"warm_up": {Item: "system"}, "progress": {Item: "pos.x"}}}, millModel(t))
	want := `machine "Mil": the source has no device of that name` + "\n" +
		`machine "Mill": warm_up: the device has no item "system" with a single value`
	if err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestCheckNamesTheCause(t *testing.T) {
	for _, c := range []struct {
		key     string
		binding Binding
		want    string
	}{
		{"serial", Binding{Value: "1"}, `a machine has no fact "serial"; it has name manufacturer`},
		{"lamp.on", Binding{Value: "1"}, "want KIND.NAME.FACT"},
		{"light.1.on", Binding{Value: "1"}, "want KIND.NAME.FACT"},
		{"lamp.1.color", Binding{Value: "pink"}, `"pink" is not one of off, red`},
		{"lamp.1.on", Binding{Value: "maybe"}, `"maybe" is not true or false`},
		{"lamp.1.on", Binding{Item: "x", Values: map[string]string{"A": "maybe"}}, `values: "maybe" is not true or false`},
		{"lamp.1.on", Binding{Item: "x", Bit: new(64)}, "bit 64 is not from 0 to 52"},
		{"lamp.1.on", Binding{Item: "x", Value: "1"}, "give an item or a value, not both"},
		{"lamp.1.on", Binding{Bit: new(1)}, "values, bit and scale need an item"},
		{"model", Binding{}, "give a value or an item"},
		{"month_of_construction", Binding{Value: "13"}, "13 is not from 1 to 12"},
		{"lifetime_parts", Binding{Value: "NaN"}, `"NaN" is not a number`},
		{"serve", Binding{Item: "x"}, "want true or false"},
	} {
		if err := c.binding.Check(c.key); err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.key, err, c.want)
		}
	}
}

func TestMatch(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"a", "A"}: true, {"a", "ab"}: false, {"*", ""}: true, {"a*b*c", "a-b-c"}: true, {"a*a", "a"}: false, {"*b", "bc"}: false,
	} {
		if match(pair[0], pair[1]) != want {
			t.Errorf("match(%q, %q) is not %t", pair[0], pair[1], want)
		}
	}
}

func FuzzBinding(f *testing.F) {
	f.Add("lamp.1.on", "", "line", "1*", "true", 3, "17")
	f.Add("channel.x.execution", "running", "", "", "", -1, "")
	f.Add("lifetime_parts", "", "line", "", "", -1, "1e400")
	catalog := millModel(f)
	f.Fuzz(func(t *testing.T, key, value, item, pattern, means string, bit int, observed string) {
		b := Binding{Value: value, Item: item}
		if pattern != "" {
			b.Values = map[string]string{pattern: means}
		}
		if bit >= 0 {
			b.Bit = &bit
		}
		if b.Check(key) != nil || key == serveKey {
			return
		}
		r := newRig(t, catalog, Bindings{key: b}, nil)
		r.Say("line="+observed, "exec=ACTIVE")
		for s, v := range r.shown {
			if words := s.Fact.Words(); v.Known() && (ingest.IsNull(v.Number) || words != nil && words[int(v.Number)] != v.Text) {
				t.Errorf("%s is %v", s.Fact, v)
			}
		}
	})
}

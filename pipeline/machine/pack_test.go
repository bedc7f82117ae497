package machine_test

import (
	"testing"

	"swarf/bench/fixture/machinetest"
	"swarf/ingest"
)

// withAxes returns a lathe whose X axis has a serial number, and whose last axis has a name.
func withAxes(t *testing.T, serial, last string) *ingest.Catalog {
	return machinetest.Devices(t, []byte(`<MTConnectDevices><Devices><Device id="d" name="lathe" uuid="u">
		<DataItems><DataItem id="avail" category="EVENT" type="AVAILABILITY"/><DataItem id="serial" category="EVENT" type="SERIAL_NUMBER"/></DataItems>
		<Components><Axes id="a" name="base"><Components>
			<Linear id="x" name="X"><Description manufacturer="Acme" serialNumber="`+serial+`"/>
				<Components><Motor id="m" name="drive"/></Components></Linear>
			<Linear id="z" name="`+last+`"/>
		</Components></Axes><Door id="door" name="front"/></Components></Device></Devices></MTConnectDevices>`))
}

func TestComponentsKeepTheirFactsThroughRestatementsAndCatalogs(t *testing.T) {
	r := newRig(t, withAxes(t, "1", "Z"), bindings{"component.front.serial_number": {Item: "serial"}}, nil)
	r.Say("serial=D7")
	shows := func(serial, last string) {
		t.Helper()
		restated := newFollower(t)
		restated.follow(r.Pipeline.Machines())
		for _, f := range []*follower{r.follower, restated} {
			f.shows("component.base.name=base", "component.base.component.X.manufacturer=Acme",
				"component.base.component.X.serial_number="+serial, "component.base.component.X.component.drive.device_class=Motor",
				"component.base.component."+last+".name="+last, "component.front.serial_number=D7")
		}
		for e, values := range restated.machines[0].values {
			for fact, v := range values {
				if want := r.machines[0].values[e][fact]; v != want {
					t.Errorf("%s of %s is restated as %+v, want %+v", fact, e.Name, v, want)
				}
			}
		}
	}
	shows("1", "Z")
	for _, step := range []struct {
		serial, last string
		heard        []string
	}{
		{"1", "Z", nil},
		{"1", "W", []string{"-component base", "+component base"}},
		{"2", "W", nil},
	} {
		r.heard = nil
		r.Catalog = withAxes(t, step.serial, step.last)
		r.Say()
		r.hears(step.heard...)
		shows(step.serial, step.last)
	}
}

func TestPackedComponentsOutliveAPanicOverANewCatalog(t *testing.T) {
	v := newVictim(t, newModel(t))
	v.Catalog = withAxes(t, "1", "Z")
	v.Say()
	if !v.Packed("base") {
		t.Fatal("a component of constant texts is not packed")
	}
	v.CorruptJobs()
	v.Catalog = withAxes(t, "2", "W")
	v.Say()
	if len(v.gaps) != 1 || !v.Packed("base") {
		t.Fatalf("the gaps are %v and packed is %t, want one gap and true", v.gaps, v.Packed("base"))
	}
	restated := newFollower(t)
	restated.follow(v.State())
	for _, f := range []*follower{v.follower, restated} {
		f.shows("component.base.component.X.serial_number=2", "component.base.component.W.name=W",
			"component.base.component.X.component.drive.device_class=Motor", "component.front.name=front")
	}
}

package machine

import (
	"fmt"
	"strings"
	"testing"

	"swarf/bench/fixture"
	"swarf/ingest"
	"swarf/ingest/mtconnect"
	"swarf/uaserve/machinetool/internal/machinetest"
)

func realModel(t *testing.T, file string) *ingest.Catalog {
	t.Helper()
	c, err := mtconnect.LoadDevices(fixture.Shared(t, "data/devices/"+file))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestRulesOnRealModels(t *testing.T) {
	for _, c := range []struct{ file, device, want string }{
		{"demo-okuma-mazak-2.7.xml", "OKUMA", "spindle:C1,C2,C6 channel:path software:OperatingSystem,Application " +
			"channel.path.execution=pexecution channel.path.feed_override=pFovr channel.path.optional_stop=p1CMOOptionalStop spindle.C6.override=S6ovr"},
		{"demo-okuma-mazak-2.7.xml", "Mazak", "spindle:C1,C2 channel.path.program=program channel.path.rapid_override=Frapidovr spindle.C1.override=Sovr"},
		{"fanuc-1.1.xml", "Fanuc-4Axis", "spindle:C spindle.C.rotating=S1speed spindle.C.override=SspeedOvr"},
		{"linuxcnc-1.0.xml", "LinuxCNC", "spindle:S channel:Controller spindle.S.override=Sovr channel.Controller.program=program"},
		{"nist-tdp-1.3.xml", "Mazak01", "spindle:C,C_2,C_3 spindle.C_2.override=S2ovr channel.path.program=program"},
		{"nist-tdp-1.3.xml", "GFAgie01", "channel.path_basic.feed_override=Fovr"},
		{"nist-tdp-1.3.xml", "Hurco01", "spindle:C channel.Path.feed_override=Feed_Override"},
		{"okuma-lathe.xml", "OKUMA-Lathe", "channel:path,path2 combined:Combined channel.path2.program=p2program"},
		{"robots-1.6.xml", "Stan", "spindle: channel:task1 channel.task1.feed_override=SpeedRatio"},
	} {
		for _, d := range realModel(t, c.file).Devices {
			if d.Name == c.device {
				root, _ := describe(d, nil)
				checkDescription(t, root, c.want)
				c.device = ""
			}
		}
		if c.device != "" {
			t.Errorf("%s has no device %s", c.file, c.device)
		}
	}
}

// checkDescription takes KIND:NAMES and KIND.NAME.FACT=ITEM.
func checkDescription(t *testing.T, root *Element, wants string) {
	t.Helper()
	for want := range strings.FieldsSeq(wants) {
		if kind, wantNames, ok := strings.Cut(want, ":"); ok {
			var names []string
			for _, e := range root.All(Kind(kind)) {
				names = append(names, e.Name)
			}
			if strings.Join(names, ",") != wantNames {
				t.Errorf("%s has the %ss %q, want %s", root.Name, kind, names, wantNames)
			}
			continue
		}
		key, item, _ := strings.Cut(want, "=")
		kind, name, fact, _ := splitKey(key)
		if s := root.Child(kind, name).signal(fact); s == nil || s.item.Name != item && s.item.ID != item {
			t.Errorf("%s: %s does not follow the item %s", root.Name, key, item)
		}
	}
}

func TestEveryRuleMeansAValueOfItsFact(t *testing.T) {
	for _, rules := range [][]rule{mtconnectMachine, mtconnectChannel, mtconnectSpindle, iselMachine, iselFirstChannel} {
		for _, r := range rules {
			for _, w := range r.words {
				if !parse(r.fact, w.means).Known() {
					t.Errorf("%s cannot be %q", r.fact, w.means)
				}
			}
		}
	}
}

func twoPaths(t *testing.T) *ingest.Catalog {
	path := func(n int) string {
		return strings.ReplaceAll(`<Path id="p#" name="p#"><DataItems>
			<DataItem id="exec#" category="EVENT" type="EXECUTION"/><DataItem id="mode#" category="EVENT" type="CONTROLLER_MODE"/>
			<DataItem id="feed#" category="EVENT" type="PATH_FEEDRATE_OVERRIDE"/><DataItem id="wait#" category="EVENT" type="WAIT_STATE"/>
			<DataItem id="dry#" category="EVENT" type="CONTROLLER_MODE_OVERRIDE" subType="DRY_RUN"/></DataItems></Path>`, "#", fmt.Sprint(n))
	}
	return machinetest.Devices(t, []byte(`<MTConnectDevices><Devices><Agent id="a" name="Agent" uuid="a"/>
		<Device id="d" name="lathe" uuid="u"><DataItems><DataItem id="use" category="EVENT" type="FUNCTIONAL_MODE"/>
		<DataItem id="good" category="EVENT" type="PART_COUNT" subType="GOOD"/><DataItem id="bad" category="EVENT" type="PART_COUNT" subType="BAD"/></DataItems>
		<Components><Controller id="c"><Components>`+path(1)+path(2)+`</Components></Controller></Components></Device></Devices></MTConnectDevices>`))
}

func TestCombinedChannel(t *testing.T) {
	r := newRig(t, twoPaths(t), nil, nil)
	if len(r.source.machines) != 1 {
		t.Fatalf("there are %d machines, but an agent is none", len(r.source.machines))
	}
	for _, step := range [][2]string{
		{"exec1=UNAVAILABLE", "channel_state=unavailable"},
		{"exec2=ACTIVE", "channel_state=active"},
		{"exec1=ACTIVE", "channel_state=active"},
		{"exec2=FEED_HOLD", "channel_state=interrupted"},
		{"exec1=READY", "channel_state=reset"},
		{"mode1=AUTOMATIC mode2=AUTOMATIC", "channel_mode=automatic"},
		{"mode2=MANUAL", "channel_mode=jog_manual"},
		{"feed1=80 feed2=100", "feed_override=80"},
		{"dry1=OFF dry2=OFF", "dry_run=0"},
		{"dry2=ON", "dry_run=1"},
	} {
		r.Say(strings.Fields(step[0])...)
		r.shows("combined.Combined." + step[1])
	}
	r.shows("combined.Combined.rapid_override=absent")
}

func TestToolChangeInterruptsAndPartsHaveQuality(t *testing.T) {
	r := newRig(t, twoPaths(t), nil, nil)
	r.Find("exec1=ACTIVE", "good=10", "bad=0")
	r.heard = nil
	r.Say("exec1=WAIT", "wait1=TOOL_LOAD")
	r.hears("program interrupted", "#1 interrupted", "tool change true")
	r.Say("good=12", "bad=1")
	r.shows("job.Job1.parts_completed=3", "job.Job1.parts_good=2", "job.Job1.part_quality=bad", "parts_produced=13")
}

func TestMaintenance(t *testing.T) {
	r := newRig(t, twoPaths(t), nil, nil)
	r.Say("use=TEARDOWN", "exec1=READY")
	r.shows("activity=setup", "maintenance_kind=inactive", "user_obligated=1")
	r.Say("use=MAINTENANCE")
	r.shows("activity=maintenance", "maintenance_kind=no data", "user_obligated=0")

	r = readyMill(t, Bindings{"maintenance": {Item: "door_state", Values: map[string]string{"OPEN": "repair", "*": "none"}}})
	r.Say("door_state=OPEN")
	r.shows("activity=maintenance", "maintenance_kind=repair")
	r.Say("door_state=CLOSED")
	r.shows("activity=processing", "maintenance_kind=inactive")
}

func TestLostSource(t *testing.T) {
	r := readyMill(t, nil)
	r.Say("Sspeed=1200", "Fovr=fast", "Sovr=UNAVAILABLE")
	live := []string{"spindle.C.rotating=1", "state=initializing", "channel.Path.feed_override=unreadable", "spindle.C.override=unavailable"}
	r.shows(live...)
	r.Lose()
	r.shows("spindle.C.rotating=unavailable", "state=unavailable", "item_state=unavailable", "job.Job1.state=unavailable", "manufacturer=swarf")
	r.Say()
	r.shows(live...)
}

func TestIselRules(t *testing.T) {
	r := readyIsel(t)
	r.Say("Manufacturer=isel", "ControllerName=ProNC", "OperationMode=2", "Q.Velocity=0", "Q.Override=90", "MoveActive=1", "fInTeachMode=1")
	r.shows("manufacturer=isel", "software.Controller.identifier=ProNC", "operation_mode=setup", "activity=setup",
		"spindle.Q.rotating=0", "spindle.Q.override=90", "component.X.device_class=Axis", "component.Q.device_class=Spindle",
		"channel.Channel1.channel_state=active", "channel.Channel1.channel_mode=teaching_handle", "state=initializing")
	r.Say("fEmergencySwitch=1")
	r.shows("item_state=out_of_service")

	r.Say("ErrorCode=12", "ErrorMessage=Warmed up", "ErrorType=1")
	r.Say("ErrorCode=13", "ErrorMessage=Lag", "ErrorType=3")
	r.hears("said 12 Warmed up")
}

func TestNewModelDisturbsOnlyWhatChanged(t *testing.T) {
	r := readyIsel(t, "a")
	r.Say("JobStatus=6", "CurrentState=Running", "Q.Velocity=100")
	r.heard = nil
	r.Catalog = machinetest.Isel(t, "T2")
	r.Say()
	r.hears("-tool T1", "+tool T2")
	r.shows("spindle.Q.rotating=1", "job.Job1.state=running")
	r.Say("JobStatus=8", "CurrentState=Ended", "T2.ToolNr=2")
	r.hears("program ended", "a ended")
	r.shows("tool.T2.number=2")
}

func TestNewRootKeepsJobsToolsAndAlerts(t *testing.T) {
	r := readyMill(t, nil)
	r.Say("exec=ACTIVE", "coolant_level=WARNING 9 Low", "system=WARNING 3 Hot")
	r.Put(machinetest.Tool("t1", 1, 0, 10))
	r.heard = nil

	devices := r.Catalog.CloneDevices()
	devices[0].Description.Station = "Hall 2"
	devices[0].Children = devices[0].Children[:3] // without the coolant
	r.Catalog, _ = ingest.NewCatalog(devices)
	r.Say()
	r.shows("location=Hall 2", "job.Job1.state=running", "tool.t1.number=1", "channel.Path.channel_state=active")
	if m := r.source.machines[0]; len(m.alerts) != 1 || m.alerts[0].Code != "3" {
		t.Errorf("the alerts are %v, want only that of code 3", m.alerts)
	}

	r.heard = nil
	r.Catalog, _ = ingest.NewCatalog(nil)
	r.Say()
	r.hears("left")
}

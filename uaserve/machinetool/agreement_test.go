package machinetool

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"swarf/bench/fixture/machinetest"
	"swarf/ingest"
	"swarf/pipeline"
	"swarf/pipeline/machine"
)

// lathe has two paths, a fault, and with a counter one for each path.
func lathe(t testing.TB, counter bool) *ingest.Catalog {
	items := `<DataItem id="exec#" type="EXECUTION" category="EVENT"/><DataItem id="prog#" type="PROGRAM" category="EVENT"/>
<DataItem id="mode#" type="CONTROLLER_MODE" category="EVENT"/><DataItem id="tool#" type="TOOL_NUMBER" category="EVENT"/>`
	if counter {
		items += `<DataItem id="count#" type="PART_COUNT" category="EVENT"/>`
	}
	path := func(n string) string {
		return strings.ReplaceAll(`<Path id="p#" name="p#"><DataItems>`+items+`</DataItems></Path>`, "#", n)
	}
	return machinetest.Devices(t, []byte(`<MTConnectDevices><Devices><Device id="d" name="Lathe" uuid="u"><DataItems>
<DataItem id="avail" type="AVAILABILITY" category="EVENT"/><DataItem id="sys" type="SYSTEM" category="CONDITION"/></DataItems>
<Components><Controller id="c"><Components>`+path("1")+path("2")+`</Components></Controller></Components></Device></Devices></MTConnectDevices>`))
}

// play says each line of a script, ten seconds apart.
func (r *rig) play(script ...string) {
	for _, line := range script {
		r.Now = r.Now.Add(9 * time.Second)
		r.Say(strings.Split(line, ",")...)
	}
}

const (
	latheStart   = "avail=AVAILABLE,mode1=AUTOMATIC,prog1=O1,exec1=READY,mode2=AUTOMATIC,prog2=O2,exec2=READY"
	firstJob     = "Production > ProductionPlan > Job1 > "
	lifetime     = "Production > Statistics > PartsProducedInLifetime = "
	programState = "Production > ActiveProgram > State > CurrentState = "
	itemState    = "Monitoring > MachineTool > MachineryItemState > CurrentState = "
)

func TestHabitsOfRealControls(t *testing.T) {
	m := newModel(t)
	for name, c := range map[string]struct {
		counter       bool
		script, wants []string
	}{
		"a run ends in STOPPED with a part": {
			true, []string{"count1=10", "exec1=ACTIVE", "exec1=STOPPED,count1=11"},
			[]string{firstJob + "State > CurrentState = Ended", firstJob + "PartsGood = 1"},
		},
		"the control idles in STOPPED": {
			false, slices.Repeat([]string{"exec1=ACTIVE", "exec1=STOPPED"}, 3), []string{lifetime + "3"},
		},
		"a fault ends a run in READY": {
			false, []string{"exec1=ACTIVE", "sys=FAULT 1 Servo", "exec1=READY"},
			[]string{firstJob + "State > CurrentState = Aborted", firstJob + "PartsGood = 0", lifetime + "0"},
		},
		"the counter is cleared for each pallet": {
			true, slices.Repeat([]string{"count1=0", "exec1=ACTIVE", "exec1=READY,count1=4"}, 5), []string{lifetime + "20"},
		},
		"the counter is typed in": {
			true, []string{"count1=0", "exec1=ACTIVE", "exec1=READY,count1=1", "mode1=MANUAL", "count1=5000"},
			[]string{firstJob + "PartsGood = 1", lifetime + "1"},
		},
		"the counter has not been heard": {true, nil, []string{lifetime + "BadWaitingForInitialData"}},
		"it cuts while it says that it is unavailable": {
			false, []string{"avail=UNAVAILABLE", "exec1=ACTIVE"}, []string{itemState + "Executing"},
		},
		"the second path runs": {
			true, []string{"count1=0,count2=0", "exec2=ACTIVE", "exec2=READY,count2=1", "exec2=ACTIVE"},
			[]string{programState + "Running", "Production > ActiveProgram > Name = O2", lifetime + "1"},
		},
		"tools have only numbers": {
			false, []string{"tool1=0", "tool1=7", "tool2=T12", "tool1=8"},
			[]string{"Equipment > Tools > 7 > ControlIdentifier1 = 7", "Equipment > Tools > T12 > ControlIdentifier1 = 12", "Equipment > Tools > 0 > Name = absent"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, m, Source{Name: "cell"}, lathe(t, c.counter))
			defer r.Close()
			r.play(latheStart)
			r.play(c.script...)
			r.reads("Lathe", c.wants...)
		})
	}
}

func TestAssetsReplaceToolsThatWereOnlyNamed(t *testing.T) {
	r := newRig(t, newModel(t), Source{Name: "cell"}, lathe(t, false))
	r.play(latheStart, "tool1=7")
	r.reads("Lathe > Equipment > Tools", "7 > Identifier = 7")
	r.Put(machinetest.Tool("drill", 7, 1, 40))
	r.play("tool1=8")
	r.reads("Lathe > Equipment > Tools", "drill > ControlIdentifier1 = 7", "7 > Identifier = absent", "8 > Identifier = absent")
}

func TestAlertOutOfSightStaysActiveWithBadQuality(t *testing.T) {
	r := newRig(t, newModel(t), Source{Name: "cell"}, lathe(t, false))
	events := listen(t, r, "Lathe > Notification > Messages", "Message", "ActiveState", "Quality")
	r.play(latheStart, "sys=FAULT 7 Limit", "sys=UNAVAILABLE")
	expect(t, events, "[Limit Active true]", "[Limit Active false]")
	r.Lose()
	r.Say()
	expect(t, events)
	r.play("sys=FAULT 7 Limit", "sys=UNAVAILABLE", "sys=NORMAL")
	expect(t, events, "[Limit Active true]", "[Limit Active false]", "[Limit Inactive true]")
}

// tables holds the rows that go to Kafka.
type tables struct {
	runs   []machine.RunRow
	states []machine.StateRow
}

// Each run of the tables must be a job that a client saw with the same times, result and parts,
// and the lifetime counters must be the sums of the states.
func TestViewAgreesWithTheTables(t *testing.T) {
	m := newModel(t)
	words := strings.Split("exec#=ACTIVE;exec#=ACTIVE;exec#=ACTIVE;exec#=READY;exec#=STOPPED;exec#=FEED_HOLD;exec#=PROGRAM_COMPLETED;"+
		"exec#=READY,count#=+;count#=+;count#=0;mode#=MANUAL;mode#=AUTOMATIC;mode#=AUTOMATIC;sys=FAULT 1 Servo;sys=NORMAL", ";")
	steps := rapid.SliceOfN(rapid.IntRange(0, 4*len(words)-1), 60, 60)
	runs := 0
	for seed := range 20 {
		var rows tables
		jobs := map[string]string{}
		r := &rig{Display: m.Display(DisplayConfig{Source: "cell"}), t: t}
		r.Feed = machinetest.NewFeed(t, lathe(t, true), func(b *pipeline.Batch) {
			rows.runs = append(rows.runs, b.Runs...)
			rows.states = append(rows.states, b.States...)
			r.Apply(b)
			noteJobs(r, jobs)
		})
		r.play(latheStart + ",count1=0,count2=0")
		for i, step := range steps.Example(seed) {
			step = (step + i*seed) % (4 * len(words)) // the generator favours small numbers
			line := strings.NewReplacer("#", fmt.Sprint(1+step%2), "+", fmt.Sprint(i+1)).Replace(words[step/4])
			if step%4 < 2 {
				r.play(line)
			} else {
				r.Say(strings.Split(line, ",")...)
			}
		}
		r.play("exec1=READY,exec2=READY", "prog1=Last")
		r.Wait(90)
		runs += len(rows.runs)
		checkAgreement(r, seed, rows, jobs)
		r.Close()
	}
	if runs < 50 {
		t.Errorf("only %d runs were compared", runs)
	}
}

// noteJobs keeps what the job responses last said of each job that has ended.
func noteJobs(r *rig, jobs map[string]string) {
	for _, fields := range responseFields(r, "Lathe") {
		if end, ended := fields["EndTime"].(time.Time); ended {
			results := parametersOf(fields)
			start := fields["StartTime"].(time.Time)
			jobs[fields["JobOrderID"].(string)] = fmt.Sprint(start.Unix(), end.Unix(), results["JobResult"], results["ProducedQuantity"])
		}
	}
}

func checkAgreement(r *rig, seed int, rows tables, jobs map[string]string) {
	var want, got []string
	for _, run := range rows.runs {
		result := slices.Index([]string{machine.ResultUnknown, machine.ResultCompleted, machine.ResultAborted}, run.Result)
		want = append(want, fmt.Sprint(run.Start/1e9, run.End/1e9, result, run.Parts))
	}
	for _, job := range jobs {
		got = append(got, job)
	}
	slices.Sort(want)
	slices.Sort(got)
	if !slices.Equal(got, want) {
		r.t.Errorf("seed %d: the jobs are\n%q, and the runs\n%q", seed, got, want)
	}

	var parts int64
	active := map[int64]bool{} // the seconds in which any path is
	for _, row := range rows.states {
		parts += row.Parts
		for second := row.Start; second < row.End && row.Execution == "ACTIVE"; second += 1e9 {
			active[second] = true
		}
	}
	r.reads("Lathe > MachineryBuildingBlocks > OperationCounters",
		fmt.Sprint("PartsProducedInLifetime = ", parts), fmt.Sprint("OperationDuration = ", float64(len(active)*1000)))
}

// A quiet machine's clock is a guess until its first change, and may then turn out to be far off.
func TestFirstRunByAnotherClockIsSeenToStart(t *testing.T) {
	m := newModel(t)
	for _, offset := range []time.Duration{-time.Hour, -20 * time.Second, 20 * time.Second, time.Hour} {
		r := newRig(t, m, Source{Name: "cell"}, lathe(t, false))
		r.Find(strings.Split(latheStart, ",")...)
		r.Wait(5)
		r.Now = r.Now.Add(offset)
		r.Say("exec1=ACTIVE")
		if got := r.read("Lathe > " + firstJob + "State > LastTransition"); got != "InitializingToRunning" {
			t.Errorf("with a clock that is %v off, the job's last transition is %s", offset, got)
		}
		r.Close()
	}
}

func TestCrashWhoseFaultComesInTheNextFrameMakesNoPart(t *testing.T) {
	r := newRig(t, newModel(t), Source{Name: "cell"}, lathe(t, false))
	r.play(latheStart, "exec1=ACTIVE", "exec1=READY")
	r.Now = r.Now.Add(-time.Second)
	r.Say("sys=FAULT 1 Servo")
	r.reads("Lathe", firstJob+"State > CurrentState = Aborted", firstJob+"PartsGood = 0", firstJob+"RunsCompleted = 0")
	r.play("sys=NORMAL", "exec1=ACTIVE", "exec1=READY", "exec1=ACTIVE", "exec1=READY")
	r.reads("Lathe", lifetime+"2")
}

func TestPartsOfAPathAreBrowsedInOneOrder(t *testing.T) {
	m := newModel(t)
	for range 20 {
		r := newRig(t, m, Source{Name: "cell"}, lathe(t, true))
		r.play(latheStart)
		var parts []string
		for _, reference := range m.server.References(r.node("Lathe > Monitoring > p1")) {
			if n, _ := m.server.Node(reference.Target); n.Name.Text == pathProgram || n.Name.Text == pathCounter {
				parts = append(parts, n.Name.Text)
			}
		}
		r.Close()
		if !slices.Equal(parts, []string{pathProgram, pathCounter}) {
			t.Fatalf("the parts are %v", parts)
		}
	}
}

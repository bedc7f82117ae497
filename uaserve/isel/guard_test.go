package isel_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/ingest"
	"swarf/ingest/isel"
	mirror "swarf/uaserve/isel"
	"swarf/uaserve/server"
)

const (
	flange      = "NCP/flange.nc"
	sendJobList = "Jobs.SendJobList"
	good        = ua.StatusCode(0)
)

type u32 = uint32

// use is a call, or a write if it has no arguments but a value.
type use struct {
	node  string
	args  []any
	value any
}

func (c client) try(u use) ua.StatusCode {
	c.Helper()
	if u.value != nil {
		return c.write(u.node, u.value)
	}
	return c.call(u.node, u.args...)
}

// rights returns what the attributes say: whether anyone may, and this user.
func (c client) rights(u use) [2]bool {
	if u.value == nil {
		return [2]bool{c.attribute(u.node, ua.AttributeIDExecutable) == true, c.attribute(u.node, ua.AttributeIDUserExecutable) == true}
	}
	const readWrite = byte(3)
	return [2]bool{c.attribute(u.node, ua.AttributeIDAccessLevel) == readWrite, c.attribute(u.node, ua.AttributeIDUserAccessLevel) == readWrite}
}

func (b *bed) usesByGroup() map[string][]use {
	return map[string][]use{
		"jobs": {
			{node: sendJobList, args: []any{b.jobs(isel.Job{JobName: "a", ProductionDatasetName: flange})}},
			{node: "JobHandling.StartJob", value: false},
		},
		"files": {{node: "FileHandling/OpcUaImport//CreateFile", args: []any{"a.nc", false}}, {node: "FileHandling/" + flange + "//Open", args: []any{byte(1)}}},
		"variables": {
			{node: "CncCounterList.ExecCounter", args: []any{u32(1)}},
			{node: "CncChannelList.Set_Global_R_Var", args: []any{u32(1), u32(1), []float64{2}}},
			{node: "ArrayHandling.Write_R_Var", value: false},
		},
		"errors":   {{node: "FaultMemory.GetLastError"}, {node: "FaultMemory.ClearAllError_2", value: true}},
		"settings": {{node: "MachineStatus.DeactivateSleepMode"}, {node: "SleepModeDeactivate", value: true}, {node: "MachineConfiguration.LocationName", value: "Hall 2"}},
		"outputs":  {{node: "CncIoList.SetDO", args: []any{u32(3), u32(3), ua.ByteArray{1}}}, {node: "ArrayHandling.Write_DO", value: false}},
		"motion":   {{node: "CncAxisList.X.SetDestPosition", args: []any{5.0, 10.0}}, {node: "ArrayHandling.Write_DestPos", value: false}},
	}
}

// TestGuards tries each group, under each configuration, as each user on each channel.
func TestGuards(t *testing.T) {
	t.Parallel()
	for listed, allowed := range map[string]string{
		"": "", "*": "jobs files variables errors settings",
		"jobs": "jobs", "files": "files", "variables": "variables", "errors": "errors", "settings": "settings", "outputs": "outputs", "motion": "motion",
	} {
		t.Run("commands="+listed, func(t *testing.T) {
			b := newBed(t, strings.Fields(listed)...)
			b.awaitNode("FileHandling/" + flange)
			for _, user := range []string{"", "scada", "mes"} {
				for _, mode := range []ua.MessageSecurityMode{ua.MessageSecurityModeNone, ua.MessageSecurityModeSign, ua.MessageSecurityModeSignAndEncrypt} {
					c := b.connect(user, mode)
					for group, uses := range b.usesByGroup() {
						on := slices.Contains(strings.Fields(allowed), group)
						for _, u := range uses {
							c.checkGuard(u, user, on, on && user == "mes" && mode == ua.MessageSecurityModeSignAndEncrypt)
						}
					}
				}
			}
		})
	}
}

func (c client) checkGuard(u use, user string, on, passes bool) {
	c.Helper()
	what := fmt.Sprintf("%s as %q", u.node, user)
	before := len(c.machine.Commands())
	c.equal(what+": the attributes", c.rights(u), [2]bool{on, passes})
	status := c.try(u)
	rows := c.takeRows()
	sent := len(c.machine.Commands()) - before
	switch {
	case len(rows) == 0 || rows[0].User != user || len(rows[0].Arguments) == 0:
		c.Errorf("%s gave the rows %+v", what, rows)
	case passes && (status != good || sent != 1 || len(rows) != 2 || rows[0].Result != "Sending" || rows[0].atMachine != before ||
		rows[1].Result != "Good" || !rows[1].Sent || rows[1].Attempt != rows[0].Attempt):
		c.Errorf("%s gave %v, sent %d and recorded %+v; want it recorded, sent and concluded", what, status, sent, rows)
	case !passes && (status&ua.StatusBad == 0 || sent != 0 || len(rows) != 1 || rows[0].Sent || "Status"+rows[0].Result != ua.StatusCodes[status].Name):
		c.Errorf("%s gave %v, sent %d and recorded %+v; want it refused", what, status, sent, rows)
	}
}

func TestBadArgumentsAreNeverSent(t *testing.T) {
	b := newBed(t, everything...)
	c := b.operator()
	call := func(node string, args ...any) use { return use{node: node, args: args} }
	job := func(j isel.Job) use { return call(sendJobList, b.jobs(j)) }
	zone := func(minutes int16) any { return ua.NewExtensionObject(&ua.TimeZoneDataType{Offset: minutes}) }
	const move, reals = "CncAxisList.X.SetDestPosition", "CncChannelList.Channel1.ProgramInfo.Set_R_Var"
	uses := []use{
		call(move, math.NaN(), 1.0), call(move, math.Inf(1), 1.0), call(move, 1.0, 0.0), call(move, 1.0, -1.0),
		call(move, 1.0), call(move, 1.0, 1.0, 1.0), call(move, "1", 1.0), call(move, int32(1), 1.0), call(move, nil, nil),
		call(reals, u32(0), u32(0), []float64{math.NaN()}), call(reals, u32(999), u32(1000), []float64{1, 2}),
		call(reals, u32(5), u32(4), []float64{1}), call(reals, u32(0), u32(2), []float64{1, 2}), call(reals, u32(0), u32(0), []float64{}),
		call(reals, u32(0), u32(0), nil), call(reals, u32(0), u32(0), []*ua.Variant{ua.MustVariant(1.0)}),
		call("CncIoList.SetDO", u32(64), u32(64), ua.ByteArray{1}), call("CncIoList.SetPWMO", u32(32), u32(32), []u32{1}),
		call("CncChannelList.Set_Global_Str_Var", u32(0), u32(0), []string{"a\x00b"}),
		call("CncChannelList.Set_Global_Str_Var", u32(0), u32(0), []string{strings.Repeat("x", 1025)}),
		call("CncCounterList.ResetCounter", u32(32)), call("CncTimerList.StartTimer", u32(0), u32(2)),
		call("MachineConfiguration.SetMachineTime", time.Time{}, zone(0)), call("MachineConfiguration.SetMachineTime", time.Now(), zone(900)),
		call("CncCounterList.SetCounterValue", u32(0), []u32{}), job(isel.Job{JobName: "a\x00", ProductionDatasetName: flange}),
		job(isel.Job{ProductionDatasetName: flange}), job(isel.Job{JobName: "a"}),
		job(isel.Job{JobName: "a", ProductionDatasetName: `C:\Windows\notepad.exe`}),
		job(isel.Job{JobName: "a", ProductionDatasetName: `C:\CNCWorkbench\FileHandling\NCP\..\..\a.nc`}),
		job(isel.Job{JobName: "a", ProductionDatasetName: flange, JobPriority: "high"}),
		job(isel.Job{JobName: "a", ProductionDatasetName: flange, PlannedProductionTime: math.NaN()}),
		call(sendJobList, b.jobs(slices.Repeat([]isel.Job{{JobName: "a", ProductionDatasetName: flange}}, 11)...)),
		{node: "JobHandling.FileName", value: `..\a.nc`}, {node: "JobHandling.StartJob_Option", value: u32(4)},
		{node: "JobHandling.StartJob", value: int32(1)}, {node: "JobHandling.NumOfJobs", value: u32(1)},
		{node: "CncAxisList.X.Position", value: 1.0}, {node: "ArrayHandling.DI_Value", value: byte(1)},
		{node: "ArrayHandling.DestPos_Value", value: math.Inf(-1)}, {node: "ArrayHandling.Write_DO", value: true},
		{node: "MachineConfiguration.UserMachineName", value: strings.Repeat("x", 100_000)},
	}
	for _, name := range []string{"", "..", `..\a`, "../a", `C:a`, "a/b", "a.nc:s", "NUL", "con.nc", "a.", "a ", " a", "a\n", "a\uff3cb", "*", "A~1"} {
		uses = append(uses, call("FileHandling/OpcUaImport//CreateFile", name, false))
	}
	for _, u := range uses {
		status := c.try(u)
		if rows := b.takeRows(); status&ua.StatusBad == 0 || len(rows) != 1 || rows[0].Sent || len(rows[0].Arguments) > 4<<10 {
			t.Errorf("%.200v gave %v and the rows %.500v", u, status, rows)
		}
	}
	b.equal("what reached the machine", b.machine.Commands(), []string(nil))
}

func TestManyRefusalsOfOneRequestAreCounted(t *testing.T) {
	b := newBed(t, "jobs")
	write := &ua.WriteValue{
		NodeID: b.id("JobHandling.StartJob").UA(), AttributeID: ua.AttributeIDValue,
		Value: &ua.DataValue{EncodingMask: ua.DataValueValue, Value: ua.MustVariant(true)},
	}
	r, err := b.connect("", ua.MessageSecurityModeNone).Write(t.Context(), &ua.WriteRequest{NodesToWrite: slices.Repeat([]*ua.WriteValue{write}, 100)})
	b.must(err)
	b.equal("the answers", r.Results, slices.Repeat([]ua.StatusCode{ua.StatusBadUserAccessDenied}, 100))
	var more []int
	for _, row := range b.takeRows() {
		more = append(more, row.More)
	}
	b.equal("what each row counts besides itself", more, append(make([]int, 16), 83))
}

func TestACommandIsSentAtMostOnce(t *testing.T) {
	b := newBed(t, "variables")
	c := b.operator()
	const count = "CncCounterList.ExecCounter"
	callResponse := []byte{1, 0, 0xcb, 0x02}
	b.cutter.CutAt(func(answer []byte) bool { return bytes.Contains(answer, callResponse) })
	b.equal("the answer after a cut", c.call(count, u32(4)), ua.StatusUncertain)
	if rows := b.takeRows(); len(rows) != 2 || rows[1].Result != "Uncertain" || rows[1].Reason != "the outcome is unknown" || !rows[1].Sent {
		t.Errorf("the rows are %+v", rows)
	}
	b.await("CncCounterList.CounterValue[4]", 1.0)

	b.cutter.Block(true)
	b.await("CncCounterList.CounterValue[4]", ua.StatusBadNotConnected)
	b.equal("the answer while down", c.call(count, u32(5)), ua.StatusBadNotConnected)
	b.cutter.Block(false)
	fixture.Eventually(t, "the link is back", func() bool { return b.source.Control() != nil })

	b.mu.Lock()
	b.spoolFull = true
	b.mu.Unlock()
	b.equal("the answer without a record", c.call(count, u32(6)), ua.StatusBadResourceUnavailable)
	b.mu.Lock()
	b.spoolFull = false
	b.mu.Unlock()
	b.equal("the answer", c.call(count, u32(7)), good)
	b.equal("what reached the machine", b.machine.Commands(), []string{"ExecCounter 4", "ExecCounter 7"})
}

func TestPartOfAVariableIsNotWritten(t *testing.T) {
	b := newBed(t, "settings")
	r, err := b.operator().Write(t.Context(), &ua.WriteRequest{NodesToWrite: []*ua.WriteValue{{
		NodeID: b.id("MachineConfiguration.LocationName").UA(), AttributeID: ua.AttributeIDValue, IndexRange: "0:1",
		Value: &ua.DataValue{EncodingMask: ua.DataValueValue, Value: ua.MustVariant("ab")},
	}}})
	b.must(err)
	b.equal("the answer", r.Results[0], ua.StatusBadWriteNotSupported)
	b.equal("what reached the machine", b.machine.Commands(), []string(nil))
}

// Another model's commands meet no Allow of the server's before they reach ours.
func TestAnotherModelNeedsTheGroupToo(t *testing.T) {
	b := newBed(t, "files")
	b.expose("send", func(ctx context.Context, s *server.Session, name string) error {
		return b.view.Commands().SendJob(ctx, s, "Store", name, "", "", flange, 0)
	})
	b.equal("the answer", b.operator().write("send", "a"), ua.StatusBadNotExecutable)
	b.equal("what reached the machine", b.machine.Commands(), []string(nil))
}

func TestNoJobControlKeepsOtherModelsFromJobs(t *testing.T) {
	b := newBed(t, "jobs")
	config := b.config
	config.Source = "other"
	config.NoJobControl = true
	view, err := mirror.New(b.server, config)
	b.must(err)
	defer view.Close()
	b.expose("with", func(_ context.Context, s *server.Session, _ string) error { return b.view.Commands().AllowJobs(s) })
	b.expose("without", func(_ context.Context, s *server.Session, _ string) error { return view.Commands().AllowJobs(s) })
	operator := b.operator()
	b.equal("the answer with job control", operator.write("with", ""), good)
	b.equal("the answer without", operator.write("without", ""), ua.StatusBadNotExecutable)
	b.equal("whether it takes jobs", view.Commands().TakesJobs(), false)
}

func TestACommandThatWaitedForTheSpoolIsDropped(t *testing.T) {
	b := newBed(t, "jobs")
	b.expose("send", func(ctx context.Context, s *server.Session, name string) error {
		ctx, leave := context.WithCancel(ctx)
		defer leave()
		b.beforeRecord(func(ctx context.Context, _ row) {
			if deadline, ok := ctx.Deadline(); !ok || time.Until(deadline) > 5*time.Second {
				t.Error("a row may wait for over 5 s")
			}
			leave()
		})
		return b.view.Commands().SendJob(ctx, s, "Store", name, "", "", flange, 0)
	})
	b.equal("the answer", b.operator().write("send", "a"), ua.StatusBadTimeout)
	b.equal("what reached the machine", b.machine.Commands(), []string(nil))
	if rows := b.takeRows(); len(rows) != 2 || rows[1].Sent || rows[1].Result != "BadTimeout" {
		t.Errorf("the rows are %+v", rows)
	}
}

func TestLongArgumentsAreCutInTheRow(t *testing.T) {
	b := newBed(t, "variables")
	texts := slices.Repeat([]string{strings.Repeat("x", 1024)}, 200)
	b.equal("the answer", b.operator().call("CncChannelList.Set_Global_Str_Var", u32(0), u32(199), texts), good)
	if got := len(b.takeRows()[0].Arguments); got > 128<<10 {
		t.Errorf("the arguments take %d bytes", got)
	}
}

func TestWithoutARecordNothingIsSent(t *testing.T) {
	b := newBed(t, "variables")
	b.lag()
	b.config.Record = nil
	b.rebuild()
	b.equal("the answer", b.operator().call("CncCounterList.ExecCounter", u32(1)), ua.StatusBadResourceUnavailable)
	b.equal("what reached the machine", b.machine.Commands(), []string(nil))
}

func TestNothingOutsideTheTableIsForwarded(t *testing.T) {
	b := newBed(t, everything...)
	b.lag()
	devices := b.model.Catalog.CloneDevices()
	tree := *devices[0].Tree
	tree.Children = append(slices.Clone(tree.Children), &ingest.Node{ID: "Service", Name: "Service", Class: ingest.Object, Children: []*ingest.Node{
		{ID: "Service.Unlock", Name: "Unlock", Class: ingest.Method},
		{ID: "Service.Bypass", Name: "Bypass", Class: ingest.Variable, Writable: true},
	}})
	devices[0].Tree = &tree
	var err error
	b.model.Catalog, err = ingest.NewCatalog(devices)
	b.must(err)
	b.rebuild()
	c := b.operator()
	b.equal("a method", c.call("Service.Unlock"), ua.StatusBadNotExecutable)
	b.equal("a variable", c.write("Service.Bypass", true), ua.StatusBadNotWritable)
}

func TestParseGroups(t *testing.T) {
	if groups, err := mirror.ParseGroups([]string{"*", "motion"}); err != nil || groups.String() != "jobs, files, variables, errors, settings, motion" {
		t.Errorf("got %v and %v", groups, err)
	}
	for _, name := range []string{"mo*", "all", "Jobs", ""} {
		if _, err := mirror.ParseGroups([]string{name}); err == nil {
			t.Errorf("%q passed for a group", name)
		}
	}
}

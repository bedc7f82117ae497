package isel_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/bench/sim/isel/iseltest"
	"swarf/ingest"
	"swarf/ingest/isel"
)

const clearError = "ErrorStatus.ClearLastError"

// controlled is a machine behind a connection that can be cut.
type controlled struct {
	*testing.T
	*iseltest.Machine
	cutter *iseltest.Cutter
	source *isel.Source
}

func newControlled(t *testing.T) *controlled {
	t.Parallel()
	c := &controlled{T: t, Machine: iseltest.Start(t, "")}
	c.cutter = iseltest.NewCutter(t, c.Addr)
	c.source = newSource(t, isel.Config{URL: c.cutter.URL})
	iseltest.Record(t, c.source, ingest.Position{}).Await(t, xPosition, "0")
	return c
}

// next waits for a connection other than the given one.
func (c *controlled) next(former *isel.Control) (control *isel.Control) {
	fixture.Eventually(c.T, "there is a new connection", func() bool {
		control = c.source.Control()
		return control != nil && control != former
	})
	return control
}

// made returns a command that could be made.
func (c *controlled) made(command *isel.Command, err error) *isel.Command {
	c.Helper()
	must(c.T, err)
	return command
}

// expect sends a command, and checks its status and all that the machine has been sent.
func (c *controlled) expect(command *isel.Command, status ua.StatusCode, sent ...string) isel.Result {
	c.Helper()
	result := command.Send(c.Context())
	if result.Status != status {
		c.Errorf("the status is %v; want %v", result.Status, status)
	}
	var names []string
	for _, line := range c.Commands() {
		names = append(names, strings.Fields(line)[0])
	}
	iseltest.Equal(c.T, "what the machine was sent", names, sent...)
	return result
}

func (c *controlled) file(control *isel.Control, path string) isel.File {
	c.Helper()
	files, err := control.Files(c.Context())
	must(c.T, err)
	i := slices.IndexFunc(files, func(f isel.File) bool { return f.Path == path })
	if i < 0 {
		c.Fatalf("%s is not among %v", path, files)
	}
	return files[i]
}

func isResponse(encoding uint16) func([]byte) bool {
	return func(answer []byte) bool { return iseltest.IsResponse(answer, encoding) }
}

func TestACommandIsUsedUp(t *testing.T) {
	c := newControlled(t)
	command := c.made(c.next(nil).Call(t.Context(), clearError))
	iseltest.Equal(t, "what making it has sent", c.Commands())
	c.expect(command, ua.StatusOK, "ClearLastError")
	c.expect(command, ua.StatusBadNothingToDo, "ClearLastError")
}

func TestTheMachinesOwnAnswerIsPassedOn(t *testing.T) {
	c := newControlled(t)
	c.expect(c.made(c.next(nil).Write(xPosition, 1.0)), ua.StatusBadNotWritable)
	c.expect(c.made(c.next(nil).Call(t.Context(), clearError, 1.0)), ua.StatusBadTooManyArguments)
}

func TestOnlyWhatTheMachineHasIsACommand(t *testing.T) {
	control := newControlled(t).next(nil)
	_, unknown := control.Call(t.Context(), "ErrorStatus.Explode")
	_, variable := control.Call(t.Context(), xPosition)
	_, method := control.Write(clearError, true)
	for _, err := range []error{unknown, variable, method} {
		if !errors.Is(err, ua.StatusBadNotSupported) {
			t.Errorf("got %v", err)
		}
	}
}

func TestACommandNeverWaitsForAnotherConnection(t *testing.T) {
	c := newControlled(t)
	first := c.next(nil)
	command := c.made(first.Call(t.Context(), clearError))
	c.cutter.Block(true)
	fixture.Eventually(t, "there is no control", func() bool { return c.source.Control() == nil })
	c.cutter.Block(false)
	second := c.next(first)
	c.expect(command, ua.StatusBadNotConnected)
	c.expect(c.made(first.Call(t.Context(), clearError)), ua.StatusBadNotConnected)
	if status := first.Read(t.Context(), xPosition).Status; status != ua.StatusBadNotConnected || !second.SameSession(first) {
		t.Errorf("a read gave %v, or the session is another", status)
	}
}

func TestACommandThatWasGivenUpIsNotSent(t *testing.T) {
	c := newControlled(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if result := c.made(c.next(nil).Call(ctx, clearError)).Send(ctx); result.Status != ua.StatusBadNotConnected {
		t.Errorf("the status is %v", result.Status)
	}
	c.expect(c.made(c.next(nil).Call(t.Context(), "FaultMemory.ClearAllError")), ua.StatusOK, "ClearAllError")
}

func TestACommandWithoutAnAnswerIsUncertain(t *testing.T) {
	c := newControlled(t)
	first := c.next(nil)
	c.cutter.CutAt(isResponse(id.CallResponse_Encoding_DefaultBinary))
	c.expect(c.made(first.Call(t.Context(), clearError)), ua.StatusUncertain, "ClearLastError")
	c.expect(c.made(c.next(first).Call(t.Context(), "FaultMemory.ClearAllError")), ua.StatusOK, "ClearLastError", "ClearAllError")
}

func TestALongWriteStopsAtItsFirstFailure(t *testing.T) {
	c := newControlled(t)
	control := c.next(nil)
	created := c.expect(c.made(control.CreateFile(t.Context(), c.file(control, isel.ImportFolder), "lid.nc", true)), ua.StatusOK, "CreateFile")
	write := c.made(control.CallFile(t.Context(), c.file(control, "OpcUaImport/lid.nc"), "Write", created.Outputs[1].Value(), make([]byte, 150_000)))
	calls := 0
	c.cutter.Alter(func(answer []byte) {
		if iseltest.IsResponse(answer, id.CallResponse_Encoding_DefaultBinary) {
			calls++
			if calls == 2 {
				iseltest.SetResult(answer, ua.StatusBadTooManyOperations)
			}
		}
	})
	c.expect(write, ua.StatusUncertain, "CreateFile", "Write", "Write")
}

func TestAFileIsCreatedOnlyInTheImportFolder(t *testing.T) {
	c := newControlled(t)
	control := c.next(nil)
	if _, err := control.CreateFile(t.Context(), c.file(control, "NCP"), "lid.nc", false); !errors.Is(err, ua.StatusBadNotFound) {
		t.Errorf("got %v", err)
	}
}

func TestAFileOfAnEarlierSessionIsRefused(t *testing.T) {
	c := newControlled(t)
	first := c.next(nil)
	old := c.file(first, "NCP/flange.nc")
	c.cutter.Fail(id.ActivateSessionResponse_Encoding_DefaultBinary, ua.StatusBadSessionIDInvalid)
	c.cutter.Cut()
	second := c.next(first)
	_, opened := second.CallFile(t.Context(), old, "Open", byte(1))
	_, deleted := second.DeleteFile(t.Context(), c.file(second, "NCP"), old)
	if !errors.Is(opened, ua.StatusBadInvalidState) || !errors.Is(deleted, ua.StatusBadInvalidState) || second.SameSession(first) {
		t.Errorf("opening gave %v and deleting %v, or the session is the same", opened, deleted)
	}
}

func TestTheImportFolderIsListedFirst(t *testing.T) {
	c := newControlled(t)
	for i := range 2000 {
		c.PutFile("ISO", fmt.Sprint(i, ".nc"), nil)
	}
	c.PutFile(isel.ImportFolder, "lid.nc", nil)
	control := c.next(nil)
	if files, err := control.Files(t.Context()); err != nil || len(files) != 2000 {
		t.Errorf("got %d files and %v", len(files), err)
	}
	c.file(control, "OpcUaImport/lid.nc")
}

func TestASettersIndexesAreThoseThatTheMachineExpects(t *testing.T) {
	t.Parallel()
	c := &controlled{T: t, Machine: iseltest.Start(t, "")}
	for _, assume := range []isel.Assumptions{{}, {SettersFromOne: true}, {SettersExcludeEnd: true}, {SettersFromOne: true, SettersExcludeEnd: true}} {
		c.source = newSource(t, isel.Config{URL: "opc.tcp://" + c.Addr, Assume: assume})
		iseltest.Record(t, c.source, ingest.Position{}).Await(t, xPosition, "0")
		c.made(c.next(nil).Call(t.Context(), "CncIoList.SetAO", uint32(5), uint32(5), []uint32{1})).Send(t.Context())
	}
	iseltest.Equal(t, "what the machine was sent", c.Commands(),
		"SetAO 5 5 [1]", "SetAO 6 6 [1]", "SetAO 5 6 [1]", "SetAO 6 7 [1]")
}

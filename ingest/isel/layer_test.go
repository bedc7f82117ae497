package isel

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/gopcua/opcua/ua"

	"swarf/bench/sim/isel/iseltest"
	"swarf/ingest/internal/uaread"
)

// bench feeds a writer with messages, without a server.
type bench struct {
	testing.TB
	*uaread.Player
	iseltest.State
	ids   []string // by handle
	clock int64
}

// update is a variable's id and its value, or its bad status.
type update struct {
	id    string
	value any
}

// uncertain is a value with the status UncertainLastUsableValue.
type uncertain struct{ value any }

func dataValue(value any, at int64) *ua.DataValue {
	switch value := value.(type) {
	case ua.StatusCode:
		return uaread.BadValue(value)
	case uncertain:
		doubted := dataValue(value.value, at)
		doubted.Status = ua.StatusUncertainLastUsableValue
		return doubted
	}
	return &ua.DataValue{Value: ua.MustVariant(value), SourceTimestamp: time.Unix(1e9, at)}
}

// newBench makes a machine of the given variables, and sends their first values.
func newBench(t testing.TB, variables ...update) *bench {
	return newBenchWith(t, Assumptions{}, variables...)
}

func newBenchWith(t testing.TB, assume Assumptions, variables ...update) *bench {
	b := &bench{TB: t, clock: 1}
	var values []*ua.DataValue
	for _, u := range variables {
		b.ids = append(b.ids, u.id)
		values = append(values, dataValue(u.value, 0))
	}
	var err error
	describe := func(t *uaread.Tree) { describeIO(t, assume.PackedIO) }
	b.Player, err = uaread.NewPlayer(uaread.Config{Name: "router"}, newLayout(assume), b.ids, values, describe)
	if err != nil {
		t.Fatal(err)
	}
	b.send(variables...)
	return b
}

// send passes one message, whose values are a millisecond apart.
func (b *bench) send(updates ...update) {
	var message []*ua.MonitoredItemNotification
	for _, u := range updates {
		b.clock += int64(time.Millisecond)
		message = append(message, &ua.MonitoredItemNotification{ClientHandle: uint32(slices.Index(b.ids, u.id)), Value: dataValue(u.value, b.clock)})
	}
	b.pass(message)
}

func (b *bench) pass(message []*ua.MonitoredItemNotification) {
	b.clock += int64(100 * time.Millisecond)
	frames, err := b.Pass(message, nil, b.clock)
	if err != nil {
		b.Fatal(err)
	}
	for _, f := range frames {
		b.Add(b, f)
	}
}

func TestErrorConditions(t *testing.T) {
	active := func(on bool) update { return update{"ErrorStatus.ErrorActive", on} }
	count := func(n uint32) update { return update{"ErrorStatus.NumberOfErrors", n} }
	code := func(n uint32) update { return update{"ErrorStatus.ErrorCode", n} }
	text := func(s string) update { return update{"ErrorStatus.ErrorMessage", s} }
	kind := func(n int32) update { return update{"ErrorStatus.ErrorType", n} }
	raise := []update{active(true), count(1), code(1), text("one"), kind(typeError)}
	for name, c := range map[string]struct {
		messages [][]update
		want     []string
	}{
		"split over two messages": {
			[][]update{{active(true), count(1)}, {code(1), text("one"), kind(typeError)}}, []string{"FAULT 1 one"},
		},
		"raised and cleared in one message": {
			[][]update{append(raise[:5:5], active(false), count(0))}, []string{"FAULT 1 one", "NORMAL 1"},
		},
		"the same again": {
			[][]update{raise, {active(false), count(0)}, {active(true), count(1)}, {}, {}}, []string{"FAULT 1 one", "NORMAL 1", "FAULT 1 one"},
		},
		"one upon another": {
			[][]update{raise, {count(2), code(2), text("two"), kind(typeWarning)}, {count(1), code(1), text("one"), kind(typeError)}},
			[]string{"FAULT 1 one", "WARNING 2 two", "NORMAL 2"},
		},
		"one in place of another": {
			[][]update{raise, {code(2), text("two")}, {}, {}}, []string{"FAULT 1 one", "FAULT 2 two", "NORMAL 1"},
		},
		"information": {
			[][]update{{active(true), count(1), code(1), text("hello"), kind(typeInformation)}, {active(false), count(0)}}, nil,
		},
		"a warning that is no active error": {
			[][]update{{count(1), code(5), text("low"), kind(typeWarning)}, {count(0)}}, []string{"WARNING 5 low", "NORMAL 5"},
		},
	} {
		b := newBench(t, active(false), count(0), code(0), text(""), kind(0))
		for _, message := range c.messages {
			b.send(message...)
		}
		iseltest.Equal(t, name, b.Texts("ErrorStatus.Condition"), append([]string{"NORMAL"}, c.want...)...)
	}
}

func TestFaultBits(t *testing.T) {
	word := func(name string, bits uint32) update { return update{motionStatus + "." + name, bits} }
	b := newBench(t, word("dwCommon", 1<<21), word("dwSWLSPos", 0))
	b.send(word("dwCommon", 1<<19|1), word("dwSWLSPos", 0x104))
	b.send(word("dwSWLSPos", 0))
	b.send(update{motionStatus + ".dwCommon", ua.StatusBadNoData}, update{motionStatus + ".dwSWLSPos", ua.StatusBadNoData})
	b.send(word("dwCommon", 1), word("dwSWLSPos", 0))
	iseltest.Equal(t, "conditions", b.Texts(motionStatus+".Condition"),
		"FAULT PositionLag An axis lagged too far behind its position",
		"FAULT SoftwareLimitPositive.Z Axis Z is on its positive software limit switch",
		"FAULT SoftwareLimitPositive.W Axis W is on its positive software limit switch",
		"NORMAL PositionLag",
		"FAULT SoftwareLimit A software limit switch is active",
		"NORMAL SoftwareLimitPositive.Z", "NORMAL SoftwareLimitPositive.W",
		"UNAVAILABLE", "NORMAL")
}

func TestProgramEndFiresOnce(t *testing.T) {
	state := func(s string) update { return update{"Production.ActiveProgram.State.CurrentState", s} }
	status := func(n int32) update { return update{"Jobs.ActiveJobValues.JobStatus", n} }
	for want, messages := range [][][]update{
		{{state("Running")}, {state("Interrupted")}, {state("Running")}},
		{{status(6), state("Running")}, {state("Ended")}, {status(8)}},
		{{state("Running")}, {state("Aborted")}, {status(6)}, {status(7)}, {status(8)}},
		{{status(6), state("Running"), state("Ended"), state("Running"), state("Ended"), state("Running"), state("Ended"), status(8)}},
	} {
		b := newBench(t, state("Ended"), status(8))
		for _, message := range messages {
			b.send(message...)
		}
		if got := len(b.Fired()); got != want {
			t.Errorf("%v fired %d times; want %d", messages, got, want)
		}
	}
}

// FuzzValue gives every kind of variable whatever value gopcua can decode.
func FuzzValue(f *testing.F) {
	for _, seed := range []any{
		1.5, "text", []byte{1}, []string{"a"}, []int32{1, 2}, ua.NewLocalizedText("a"), time.Now(), ua.NewStringNodeID(1, "a"),
	} {
		encoded, err := ua.MustVariant(seed).Encode()
		if err != nil {
			f.Fatal(err)
		}
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		value := &ua.DataValue{Value: decodeVariant(encoded)}
		if value.Value == nil {
			return
		}
		b := newBench(t, update{"ErrorStatus.NumberOfErrors", uint32(1)}, update{"ErrorStatus.ErrorActive", true},
			update{"A.Text", ""}, update{"A.Numbers", []float64{}}, update{"A.Texts", []string{"a"}}, update{"A.Unknown", ua.StatusBadNoData})
		for handle := range b.ids {
			b.pass([]*ua.MonitoredItemNotification{{ClientHandle: uint32(handle), Value: value}})
		}
		for _, row := range b.Rows {
			if !utf8.ValidString(row.Text) {
				t.Errorf("%s has the text %q", row.Item, row.Text)
			}
		}
	})
}

// decodeVariant returns nil for what gopcua itself cannot take.
func decodeVariant(encoded []byte) (v *ua.Variant) {
	defer func() { _ = recover() }()
	// With dimensions or nesting, it allocates whatever a count asks for.
	if len(encoded) == 0 || ua.TypeID(encoded[0]&^ua.VariantArrayValues) > ua.TypeIDLocalizedText {
		return nil
	}
	decoded := new(ua.Variant)
	if _, err := decoded.Decode(encoded); err != nil {
		return nil
	}
	return decoded
}

func TestLosingSightOfAFaultDoesNotClearIt(t *testing.T) {
	const safety = "CncStatus.CncSecCStatus."
	const pressed = "FAULT EmergencyStop The emergency stop is pressed"
	stop := func(word, flag any) []update {
		return []update{{safety + "dwCommon", word}, {safety + "fEmergencySwitch", flag}, {safety + "fPowerFail", false}}
	}
	lost := stop(ua.StatusBadCommunicationError, ua.StatusBadCommunicationError)
	b := newBench(t, stop(uint32(1), true)...)
	b.send(lost...)
	iseltest.Equal(t, "while it cannot be read", b.Texts(safety+"Condition"), pressed)
	b.send(update{safety + "fPowerFail", ua.StatusBadCommunicationError})
	b.send(stop(uint32(1), true)...)
	b.send(stop(uint32(0), false)...)
	b.send(lost...)
	iseltest.Equal(t, "afterwards", b.Texts(safety+"Condition"), pressed, "UNAVAILABLE", pressed, "NORMAL EmergencyStop", "UNAVAILABLE")
}

// Each subset of a condition's variables turns bad, and perhaps then goes.
func TestNoLossOfInputsClearsAnAlarm(t *testing.T) {
	const safety = "CncStatus.CncSecCStatus."
	shown := func(active bool, kind int32) []update {
		return []update{
			{"ErrorStatus.ErrorActive", active}, {"ErrorStatus.NumberOfErrors", uint32(1)}, {"ErrorStatus.ErrorType", kind},
			{"ErrorStatus.ErrorCode", uint32(7)}, {"ErrorStatus.ErrorMessage", "low"},
		}
	}
	for _, c := range []struct {
		item, want string
		inputs     []update
	}{
		{"ErrorStatus.Condition", "FAULT 7 low", shown(true, typeError)},
		{"ErrorStatus.Condition", "FAULT 7 low", shown(true, 0)},
		{"ErrorStatus.Condition", "WARNING 7 low", shown(false, typeWarning)},
		{safety + "Condition", "FAULT EmergencyStop The emergency stop is pressed", []update{
			{safety + "dwCommon", uint32(1)}, {safety + "fEmergencySwitch", true}, {safety + "fPowerFail", false},
		}},
		{safety + "Condition", "FAULT EmergencyStop The emergency stop is pressed", []update{
			{safety + "dwCommon", uint32(0)}, {safety + "fEmergencySwitch", true}, {safety + "fPowerFail", false},
		}},
	} {
		for subset := 1; subset < 1<<len(c.inputs)-1; subset++ {
			var lost, kept []update
			var ids []string
			for i, u := range c.inputs {
				if subset&(1<<i) == 0 {
					kept = append(kept, u)
					continue
				}
				lost = append(lost, update{u.id, ua.StatusBadNodeIDUnknown})
				ids = append(ids, u.id)
			}
			b := newBench(t, c.inputs...)
			b.send(lost...)
			b.send()
			b.send()
			iseltest.Equal(t, fmt.Sprint("with bad ", ids), b.Texts(c.item), c.want)

			b.Remove(ids...)
			b.AwaitCurrentValues()
			b.send(kept...)
			iseltest.Equal(t, fmt.Sprint("without ", ids), b.Texts(c.item), c.want)
		}
	}
}

func TestTheVariablesThatAreLeftClearAnAlarm(t *testing.T) {
	const safety = "CncStatus.CncSecCStatus."
	b := newBench(t, update{safety + "dwCommon", uint32(1)}, update{safety + "fEmergencySwitch", true})
	b.send(update{safety + "dwCommon", ua.StatusBadNoData})
	b.send(update{safety + "fEmergencySwitch", false})
	iseltest.Equal(t, "a Boolean", b.Texts(safety + "Condition")[1:], "UNAVAILABLE") // the word's other faults are unknown

	count := func(n uint32) update { return update{"ErrorStatus.NumberOfErrors", n} }
	b = newBench(t, count(1), update{"ErrorStatus.ErrorActive", false}, update{"ErrorStatus.ErrorType", int32(typeWarning)})
	b.send(update{"ErrorStatus.ErrorType", ua.StatusBadNoData})
	b.send(count(2))
	iseltest.Equal(t, "a count that rises", b.Texts("ErrorStatus.Condition"), "WARNING 0 Error 0")
	b.send(count(0))
	iseltest.Equal(t, "a count of 0", b.Texts("ErrorStatus.Condition")[1:], "NORMAL 0")
}

func TestErrorsAfterAGap(t *testing.T) {
	shows := func(code, count uint32) []update {
		return []update{
			{"ErrorStatus.ErrorActive", count > 0}, {"ErrorStatus.NumberOfErrors", count},
			{"ErrorStatus.ErrorCode", code}, {"ErrorStatus.ErrorMessage", fmt.Sprint("e", code)},
		}
	}
	for name, c := range map[string]struct {
		after []update
		want  []string
	}{
		"nothing has changed":      {shows(2, 2), nil},
		"all are cleared":          {shows(0, 0), []string{"NORMAL 1", "NORMAL 2"}},
		"one is left":              {shows(1, 1), []string{"NORMAL 2"}},
		"another is the only one":  {shows(3, 1), []string{"FAULT 3 e3", "NORMAL 1", "NORMAL 2"}},
		"others may lie below one": {shows(3, 2), []string{"UNAVAILABLE", "FAULT 3 e3"}},
	} {
		b := newBench(t, shows(1, 1)...)
		b.send(shows(2, 2)...)
		b.Gap()
		b.send(c.after...)
		iseltest.Equal(t, name, b.Texts("ErrorStatus.Condition"), append([]string{"FAULT 1 e1", "FAULT 2 e2"}, c.want...)...)
	}
	// A snapshot that named only the last would say that an earlier run's others had cleared.
	iseltest.Equal(t, "at a start", newBench(t, shows(2, 2)...).Texts("ErrorStatus.Condition"), "UNAVAILABLE", "FAULT 2 e2")
}

func TestAnUncertainInputRaisesAFaultAndNeverClearsOne(t *testing.T) {
	stop := func(pressed any) update { return update{safetyStatus + ".fEmergencySwitch", pressed} }
	const pressed = "FAULT EmergencyStop The emergency stop is pressed"
	b := newBench(t, stop(false), update{safetyStatus + ".fPowerFail", false})
	for _, value := range []any{uncertain{false}, uncertain{true}, true, uncertain{false}, false} {
		b.send(stop(value))
	}
	iseltest.Equal(t, "conditions", b.Texts(safetyStatus+".Condition"), "NORMAL", "UNAVAILABLE", pressed, "NORMAL EmergencyStop")
}

func TestAssumptions(t *testing.T) {
	assume := Assumptions{Inverted: []string{"CncMctlStatus.fPowerFail"}, Ignored: []string{"CncSecCStatus.Power"}, PackedIO: true}
	power := func(flag any) update { return update{motionStatus + ".fPowerFail", flag} }
	b := newBenchWith(t, assume, power(false), update{"CncIoList.DI", []byte{0, 2}},
		update{safetyStatus + ".fPowerFail", true}, update{safetyStatus + ".dwCommon", uint32(1 << 16)})
	b.send(power(true), update{"CncIoList.DI", []byte{0x80, 2}})
	b.send(power(ua.StatusBadNoData))
	iseltest.Equal(t, "an inverted fault", b.Texts(motionStatus+".Condition"), "FAULT PowerOff The power supply is off", "NORMAL PowerOff", "UNAVAILABLE")
	iseltest.Equal(t, "its trigger", b.Fired(), "POWER_ON")
	iseltest.Equal(t, "an ignored fault", b.Texts(safetyStatus+".Condition"), "NORMAL")
	iseltest.Equal(t, "the eighth input", b.Texts("CncIoList.DI[7]"), "0", "1")
	iseltest.Equal(t, "the tenth", b.Texts("CncIoList.DI[9]"), "1")
	iseltest.Equal(t, "locations", []string{locationOf(`D:\cnc\`, "NCP/a.ncp"), locationOf("/cnc", "NCP/a.ncp")}, `D:\cnc\NCP\a.ncp`, "/cnc/NCP/a.ncp")
	iseltest.Equal(t, "a ByteString of inputs", newBench(t, update{"CncIoList.DI", []byte{0, 2}}).Texts("CncIoList.DI[1]"), "2")

	if err := assume.check(); err != nil {
		t.Error(err)
	}
	if err := (Assumptions{Inverted: []string{"fPowerFail"}}).check(); err == nil || !strings.Contains(err.Error(), "CncSecCStatus.fPowerFail") {
		t.Errorf("a fault without its block gave %v", err)
	}
}

func TestAnErrorCountThatNeverFallsCanBeIgnored(t *testing.T) {
	status := func(active bool, count, code uint32, kind int32) []update {
		return []update{
			{"ErrorStatus.ErrorActive", active}, {"ErrorStatus.NumberOfErrors", count}, {"ErrorStatus.ErrorCode", code}, {"ErrorStatus.ErrorType", kind},
		}
	}
	b := newBenchWith(t, Assumptions{IgnoreErrorCount: true}, status(true, 7, 1, typeError)...)
	for _, message := range [][]update{status(true, 8, 2, typeWarning), {}, {}, status(false, 8, 2, typeWarning), {}, {}} {
		b.send(message...)
	}
	iseltest.Equal(t, "conditions", b.Texts("ErrorStatus.Condition"), "FAULT 1 Error 1", "WARNING 2 Error 2", "NORMAL 1", "NORMAL 2")
}

// The word never shows the stop in these, so it cannot tell of its end.
func TestOnlyAVariableThatShowedAFaultClearsIt(t *testing.T) {
	const pressed = "FAULT EmergencyStop The emergency stop is pressed"
	word := func(bits any) update { return update{safetyStatus + ".dwCommon", bits} }
	stop := func(value any) update { return update{safetyStatus + ".fEmergencySwitch", value} }
	bad := ua.StatusBadNoData
	for name, c := range map[string]struct {
		first    any
		messages [][]update
		want     []string
	}{
		"it was never certain": {uncertain{true}, [][]update{{stop(uncertain{false})}, {stop(bad)}}, []string{pressed}},
		"it turns certain":     {uncertain{true}, [][]update{{stop(false)}}, []string{pressed, "NORMAL EmergencyStop"}},
		"the other returns":    {true, [][]update{{word(bad), stop(bad)}, {word(uint32(0))}}, []string{pressed, "UNAVAILABLE"}},
		"both return":          {true, [][]update{{word(bad), stop(bad)}, {word(uint32(0)), stop(false)}}, []string{pressed, "UNAVAILABLE", "NORMAL"}},
	} {
		b := newBench(t, word(uint32(0)), stop(c.first))
		for _, message := range c.messages {
			b.send(message...)
		}
		iseltest.Equal(t, name, b.Texts(safetyStatus+".Condition"), c.want...)
	}
}

func TestASafetyModuleWithoutItsEmergencyStopIsNotNormal(t *testing.T) {
	b := newBench(t, update{safetyStatus + ".fPowerFail", false})
	iseltest.Equal(t, "conditions", b.Texts(safetyStatus+".Condition"), "UNAVAILABLE")
}

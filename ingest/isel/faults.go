package isel

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
)

// The ids of the status blocks.
const (
	motionStatus = "CncStatus.CncMctlStatus"
	safetyStatus = "CncStatus.CncSecCStatus"
)

func statusBlocks() map[string][]faultBit {
	return map[string][]faultBit{motionStatus: motionFaults(), safetyStatus: safetyFaults()}
}

// alarm is an active warning or fault. One without a level is information,
// which holds its place among the errors and gives no condition.
type alarm struct {
	code, text, qualifier string
	level                 ingest.Level
}

func (a alarm) isShown() bool { return a.level != "" }

// faultBit is a bit of a status word that means a warning or a fault. Most have a Boolean
// variable too, and either is enough.
type faultBit struct {
	word string
	mask uint32
	flag string
	alarm
}

// names returns what the settings may call a fault of a status block.
func (b faultBit) names(object string) []string {
	prefix := strings.TrimPrefix(object, "CncStatus.") + "."
	if b.flag == "" {
		return []string{prefix + b.code}
	}
	return []string{prefix + b.code, prefix + b.flag}
}

// faultTest is a faultBit as the settings have it.
type faultTest struct {
	faultBit
	inverted bool
}

// apply leaves out the faults that are ignored, and marks those that are inverted.
func (a Assumptions) apply(object string, bits []faultBit) (tests []faultTest) {
	for _, b := range bits {
		isNamed := func(name string) bool { return slices.Contains(b.names(object), name) }
		if !slices.ContainsFunc(a.Ignored, isNamed) {
			tests = append(tests, faultTest{b, slices.ContainsFunc(a.Inverted, isNamed)})
		}
	}
	return tests
}

func (b faultTest) inWord(word uaread.Value) bool {
	return word.State == uaread.Good && (uint32(word.Number)&b.mask != 0) != b.inverted
}

func (b faultTest) inFlag(flag uaread.Value) bool {
	return flag.State == uaread.Good && (flag.Number != 0) != b.inverted
}

func fault(code, text string) alarm   { return alarm{code: code, text: text, level: ingest.Fault} }
func warning(code, text string) alarm { return alarm{code: code, text: text, level: ingest.Warning} }

// motionFaults are those of CncMctlStatus.
func motionFaults() []faultBit {
	bits := []faultBit{
		{"dwCommon", 1 << 16, "fNeedReferenceRun", warning("ReferenceRunRequired", "The axes need a reference run")},
		{"dwCommon", 1 << 17, "fBreakError", fault("Break", "Motion was broken off, and the control needs a reset")},
		{"dwCommon", 1 << 18, "fHWLSActive", fault("HardwareLimit", "A hardware limit switch is active")},
		{"dwCommon", 1 << 19, "fSWLSActive", fault("SoftwareLimit", "A software limit switch is active")},
		{"dwCommon", 1 << 20, "fHWLSDuringMotion", fault("LimitDuringMotion", "An axis ran into a hardware limit switch")},
		{"dwCommon", 1 << 21, "fPosLagError", fault("PositionLag", "An axis lagged too far behind its position")},
		{"dwCommon", 1 << 22, "", fault("PathData", "The path data could not be loaded")},
		{"dwCommon", 1 << 23, "", fault("KeySwitch", "The key switch reports an error")},
		{"dwCommon", 1 << 24, "", fault("KeySwitchDuringMotion", "The key switch was turned during motion")},
		{"dwCommon", 1 << 25, "fPowerFail", fault("PowerOff", "The power supply is off")},
		{"dwCommon", 1 << 26, "fSCFail", fault("BlockedBySafety", "The safety module blocks motion")},
		{"dwCommon", 1 << 27, "fHardwareFail", fault("Hardware", "The motion control reports a hardware error")},
		{"dwCommon", 1 << 28, "fCommunicationFail", fault("Communication", "The PC cannot communicate with the motion control")},
		{"dwExtended", 1 << 5, "fCtrlSpecError", fault("ControlSpecific", "The motion control reports an error of its own")},
		{"dwExtended", 1 << 6, "", fault("DynamicPowerFail", "The power supply failed for a moment")},
	}
	for _, limit := range []struct{ word, code, text, qualifier string }{
		{"dwHWLSNeg", "HardwareLimitNegative", "negative hardware", "LOW"},
		{"dwHWLSPos", "HardwareLimitPositive", "positive hardware", "HIGH"},
		{"dwSWLSNeg", "SoftwareLimitNegative", "negative software", "LOW"},
		{"dwSWLSPos", "SoftwareLimitPositive", "positive software", "HIGH"},
	} {
		for i, axis := range "XYZABCUVW" {
			a := fault(fmt.Sprintf("%s.%c", limit.code, axis), fmt.Sprintf("Axis %c is on its %s limit switch", axis, limit.text))
			a.qualifier = limit.qualifier
			bits = append(bits, faultBit{word: limit.word, mask: 1 << i, alarm: a})
		}
	}
	return bits
}

const emergencyStopCode = "EmergencyStop"

// safetyFaults are those of CncSecCStatus. An open cover is no fault.
func safetyFaults() []faultBit {
	return []faultBit{
		{"dwCommon", 1 << 0, "fEmergencySwitch", fault(emergencyStopCode, "The emergency stop is pressed")},
		{"dwCommon", 1 << 5, "fLimitSwitch", fault("LimitSwitch", "The safety module sees an active limit switch")},
		{"dwCommon", 1 << 16, "fPowerFail", fault("Power", "The safety module reports a power failure")},
		{"dwCommon", 1 << 17, "", fault("Communication", "The PC cannot communicate with the safety module")},
		{"dwCommon", 1 << 18, "fHardwareFail", fault("Hardware", "The safety module failed its hardware check")},
		{"dwCommon", 1 << 19, "fControlFail", fault("SelfTest", "The safety module failed its self test")},
	}
}

// witnesses are the variables that show a fault, or did when they were last certain.
// Only they can tell of its end.
type witnesses struct{ word, flag bool }

// next returns the witnesses by the present values, and whether one shows the fault now.
func (w witnesses) next(c *condition, b faultTest) (_ witnesses, shown bool) {
	wordShows := b.inWord(c.reported(b.word))
	flagShows := b.inFlag(c.reported(b.flag))
	lost := witnesses{word: w.word && !c.certain(b.word), flag: w.flag && !c.certain(b.flag)}
	if !wordShows && !flagShows && lost != w {
		return witnesses{}, false
	}
	return witnesses{word: wordShows || lost.word, flag: flagShows || lost.flag}, wordShows || flagShows
}

// statusRule follows a status block.
func statusRule(object string, bits []faultTest) *condition {
	c := &condition{object: object, complete: func(*condition) bool { return true }}
	for _, b := range bits {
		c.names = append(c.names, b.word, b.flag)
	}
	seen := make([]witnesses, len(bits))
	c.rule = func(c *condition) (judged judgment) {
		for i, b := range bits {
			var shown bool
			seen[i], shown = seen[i].next(c, b)
			outOfSight := !shown && seen[i] != witnesses{}
			// A tree that is half built may lack both of its variables.
			lacksStop := b.code == emergencyStopCode && !c.certain(b.word) && !c.certain(b.flag)
			judged.unreadable = judged.unreadable || outOfSight || lacksStop || c.unreadable(b.word, b.flag)
			if shown || outOfSight && slices.Contains(c.active, b.alarm) {
				judged.active = append(judged.active, b.alarm)
			}
		}
		// Where the axis is known, the bit for "some axis" says nothing more.
		hardware := c.input("dwHWLSNeg").Number+c.input("dwHWLSPos").Number != 0
		software := c.input("dwSWLSNeg").Number+c.input("dwSWLSPos").Number != 0
		judged.active = slices.DeleteFunc(judged.active, func(a alarm) bool {
			return a.code == "HardwareLimit" && hardware || a.code == "SoftwareLimit" && software
		})
		return judged
	}
	return c
}

// The values of MachineErrorTypeEnumeration.
const (
	typeInformation = 1
	typeWarning     = 2
	typeError       = 3
)

// maxErrors bounds the errors that count as active at once.
const maxErrors = 64

// errorRule follows ErrorStatus, which shows the last error and counts all.
func errorRule(ignoreCount bool) *condition {
	names := []string{"ErrorActive", "ErrorCode", "ErrorMessage", "ErrorType"}
	if !ignoreCount {
		names = append(names, "NumberOfErrors")
	}
	return &condition{
		object: "ErrorStatus",
		names:  names,
		rule:   activeErrors,
		// The variables are sampled one by one, so a new error may come in parts.
		complete: func(c *condition) bool {
			if !errorShown(c) {
				return len(c.active) > 0
			}
			return c.pending["ErrorCode"] && c.pending["ErrorMessage"] && c.pending["NumberOfErrors"]
		},
	}
}

func errorShown(c *condition) bool {
	kind := c.input("ErrorType").Number
	if active := c.input("ErrorActive"); active.State == uaread.Good {
		return active.Number != 0 || kind == typeWarning && c.input("NumberOfErrors").Number > 0
	}
	return kind == typeWarning || kind == typeError
}

// errorsHidden reports whether the variables that have values are too few to tell the errors.
func errorsHidden(c *condition) bool {
	switch {
	case c.unreadable("ErrorActive", "ErrorType"):
		return true
	case len(c.active) > 0 && slices.ContainsFunc(c.names, c.lost) && !slices.ContainsFunc(c.names, c.differs):
		return true // a loss is all that has happened
	case errorShown(c):
		return c.unreadable("ErrorCode")
	}
	return (c.lost("ErrorActive") || c.lost("ErrorType")) && c.input("NumberOfErrors").Number > 0
}

// activeErrors keeps earlier errors for as long as NumberOfErrors counts them.
// After a gap it keeps them only if the last error and the count are the same.
func activeErrors(c *condition) judgment {
	if errorsHidden(c) {
		return judgment{active: c.active, unreadable: true}
	}
	if !errorShown(c) {
		return judgment{}
	}
	code := strconv.FormatFloat(c.input("ErrorCode").Number, 'f', -1, 64)
	last := fault(code, cmp.Or(c.input("ErrorMessage").Text, "Error "+code))
	switch c.input("ErrorType").Number {
	case typeInformation:
		last.level = ""
	case typeWarning:
		last.level = ingest.Warning
	}
	count := 1
	if n := c.input("NumberOfErrors").Number; n > 1 {
		count = int(min(n, maxErrors))
	} else if c.unreadable("NumberOfErrors") {
		count = min(len(c.active)+1, maxErrors)
	}
	unchanged := len(c.active) == count && c.active[count-1] == last
	if (c.afterGap || c.state != uaread.Good) && !unchanged {
		return judgment{active: []alarm{last}, unnamed: c.input("NumberOfErrors").Number > 1}
	}
	earlier := slices.DeleteFunc(slices.Clone(c.active), func(a alarm) bool { return a.code == code })
	return judgment{active: append(earlier[:min(len(earlier), count-1)], last)}
}

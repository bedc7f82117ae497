package isel

import "strings"

// A signal is a variable that tells whether a program runs, or whether the
// power is off.
type signal struct {
	phase *phase
	holds func(value) bool
}

// phase is a stretch of time whose end fires a trigger. Several variables may
// tell of it: the first to show its end fires, and the others then do not.
type phase struct {
	trigger string
	begun   bool
}

type triggers struct{ program, powerOff phase }

func (t *triggers) bind(variables []*variable) {
	t.program.trigger, t.powerOff.trigger = "ACTION_COMPLETE", "POWER_ON"
	const programState = "Production.ActiveProgram.State.CurrentState"
	for _, v := range variables {
		v.signal = nil
		switch id := v.node.ID; {
		case v.array:
		case id == programState:
			v.signal = &signal{&t.program, func(v value) bool {
				return strings.EqualFold(v.text, "Running") || strings.EqualFold(v.text, "Interrupted")
			}}
		case id == programState+".Number":
			const running, interrupted = 1, 3
			v.signal = &signal{&t.program, func(v value) bool { return v.number == running || v.number == interrupted }}
		case strings.HasPrefix(id, "Jobs.") && v.node.Name == "JobStatus":
			const inProduction, interrupted = 6, 7
			v.signal = &signal{&t.program, func(v value) bool { return v.number == inProduction || v.number == interrupted }}
		case id == motionStatus+".fPowerFail":
			v.signal = &signal{&t.powerOff, func(v value) bool { return v.number != 0 }}
		case id == motionStatus+".dwCommon":
			v.signal = &signal{&t.powerOff, func(v value) bool { return uint32(v.number)&powerOffBit != 0 }}
		}
	}
}

// forget is for a new subscription: what ended while we were away fires nothing.
func (t *triggers) forget() { t.program.begun, t.powerOff.begun = false, false }

// step returns the trigger that a variable's new value fires, if any.
func (s *signal) step(before, now value, snapshot bool) string {
	if now.state != good {
		return ""
	}
	held := !snapshot && before.state == good && s.holds(before)
	switch holds := s.holds(now); {
	case holds && !held:
		s.phase.begun = true
	case held && !holds && s.phase.begun:
		s.phase.begun = false
		return s.phase.trigger
	}
	return ""
}

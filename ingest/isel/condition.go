package isel

import (
	"slices"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
)

const conditionSuffix = ".Condition"

// condition is an item that is derived from the variables of one object.
//
// Those are sampled one by one, so one change of the machine may come in parts,
// even in two messages. A change of an input is therefore pending until the rule
// says that it is complete, a sampling interval has passed, or that input
// changes again. Only then is the rule applied, and the difference reported.
//
// Losing sight of an alarm does not clear it. Where an alarm can no longer be
// told, it holds or the item turns UNAVAILABLE; it never turns NORMAL.
type condition struct {
	object   string
	names    []string                  // of the variables that the rule reads
	rule     func(*condition) judgment // what is active now
	complete func(*condition) bool     // whether the rest of a change cannot be on its way

	item   *ingest.Item // nil where it is turned off
	inputs map[string]*uaread.Variable
	// lastGood is each input's last value that the rule has seen, also if its node has gone.
	lastGood map[string]uaread.Value

	pending map[string]bool // the inputs that have changed since the rule was last applied

	state    uaread.State // good, bad if its inputs do not tell, or unknown
	active   []alarm
	time     int64 // of the latest change of an input
	since    int64 // when the first pending change arrived, or 0
	afterGap bool  // changes may have been missed since the rule was last applied
}

// judgment is what a rule makes of its inputs.
type judgment struct {
	active []alarm
	// unreadable says that some alarm has no input with a value.
	unreadable bool
	// unnamed says that alarms are active which may or may not be those from before a gap.
	unnamed bool
}

// bindConditions gives each condition its inputs, and keeps what was active. It
// returns the condition of each input.
func (l *layer) bindConditions(variables []*uaread.Variable) map[*uaread.Variable]*condition {
	former := l.conditions
	l.conditions = nil
	byInput := map[*uaread.Variable]*condition{}
	for _, c := range []*condition{
		errorRule(l.assume.IgnoreErrorCount),
		statusRule(motionStatus, l.assume.apply(motionStatus, motionFaults())),
		statusRule(safetyStatus, l.assume.apply(safetyStatus, safetyFaults())),
	} {
		if i := slices.IndexFunc(former, func(f *condition) bool { return f.object == c.object }); i >= 0 {
			c = former[i]
		} else {
			c.lastGood = map[string]uaread.Value{}
			c.pending = map[string]bool{}
		}
		c.inputs = map[string]*uaread.Variable{}
		for _, v := range variables {
			if v.Node.Parent.ID == c.object && v.IsScalar() && slices.Contains(c.names, v.Node.Name) {
				c.inputs[v.Node.Name] = v
				byInput[v] = c
			}
		}
		if len(c.inputs) > 0 {
			l.conditions = append(l.conditions, c)
		}
	}
	return byInput
}

// input returns a variable's value, or the zero value where it has none that is
// certain. An uncertain one thus never clears an alarm.
func (c *condition) input(name string) uaread.Value {
	if v := c.reported(name); v.Uncertain == 0 {
		return v
	}
	return uaread.Value{}
}

func (c *condition) certain(name string) bool { return c.input(name).State == uaread.Good }

// reported is input with the uncertain values, which may raise an alarm.
func (c *condition) reported(name string) uaread.Value {
	if v := c.inputs[name]; v != nil && v.Latest.State == uaread.Good {
		return v.Latest
	}
	return uaread.Value{}
}

// previous is input as the rule last saw it, for a variable that still has a value.
func (c *condition) previous(name string) uaread.Value {
	if !c.certain(name) {
		return uaread.Value{}
	}
	return c.lastGood[name]
}

// differs reports whether a variable has a value that is new to the rule.
func (c *condition) differs(name string) bool { return !c.input(name).Equal(c.previous(name)) }

// lost reports whether a variable had a value, and has none.
func (c *condition) lost(name string) bool {
	return c.lastGood[name].State == uaread.Good && !c.certain(name)
}

// follow is told of an input's change before the variable holds it.
func (c *condition) follow(w *uaread.Writer, v *uaread.Variable, time int64) {
	// A second change would hide the first.
	if c.pending[v.Node.Name] && !w.Frame.Snapshot && !c.awaitsFirstValues() {
		c.resolve(w)
	}
	if c.since == 0 {
		c.since = w.Frame.Arrival
		c.time = time
	}
	c.pending[v.Node.Name] = true
	c.time = max(c.time, time)
}

// awaitsFirstValues reports whether an input has not yet reported.
func (c *condition) awaitsFirstValues() bool {
	for _, v := range c.inputs {
		if v.Fresh {
			return true
		}
	}
	return false
}

// unreadable reports whether some of the named variables exist or did, and none has a value.
func (c *condition) unreadable(names ...string) bool {
	exists := false
	for _, name := range names {
		if c.certain(name) {
			return false
		}
		exists = exists || c.inputs[name] != nil || c.lost(name)
	}
	return exists
}

// resolve applies the rule to the pending changes, and reports how the
// condition has changed. A snapshot also repeats what has not.
func (c *condition) resolve(w *uaread.Writer) {
	before := c.active
	was := c.state
	judged := c.rule(c)
	c.since = 0
	c.afterGap = false
	for name := range c.inputs {
		if now := c.input(name); now.State == uaread.Good {
			c.lastGood[name] = now
		}
	}
	clear(c.pending)
	c.state = uaread.Good
	c.active = judged.active
	if c.unreadable(c.names...) || (judged.unreadable || judged.unnamed) && !slices.ContainsFunc(judged.active, alarm.isShown) {
		c.state = uaread.Bad
		c.active = nil
	}
	if judged.unnamed && c.state == uaread.Good && c.item != nil {
		c.write(w, alarm{level: ingest.Unavailable}, false)
		before = nil
	}
	c.report(w, before, was)
}

func (c *condition) report(w *uaread.Writer, before []alarm, was uaread.State) {
	if c.item == nil || c.state == uaread.Unknown {
		return
	}
	snapshot := w.Frame.Snapshot
	if c.state == uaread.Bad {
		if was != uaread.Bad || snapshot {
			c.write(w, alarm{level: ingest.Unavailable}, was == uaread.Bad)
		}
		return
	}
	// What is new comes first, so that the item never seems normal in between.
	shown := 0
	for _, a := range c.active {
		if !a.isShown() {
			continue
		}
		shown++
		old := slices.Contains(before, a)
		if !old || snapshot {
			c.write(w, a, old)
		}
	}
	cleared := 0
	for _, a := range before {
		stays := slices.ContainsFunc(c.active, func(b alarm) bool { return b.code == a.code && b.isShown() })
		if a.isShown() && !stays {
			cleared++
			c.write(w, alarm{code: a.code, level: ingest.Normal}, false)
		}
	}
	if shown == 0 && cleared == 0 && (was != uaread.Good || snapshot) {
		c.write(w, alarm{level: ingest.Normal}, was == uaread.Good)
	}
}

func (c *condition) write(w *uaread.Writer, a alarm, repeat bool) {
	o := w.Observe(c.item, c.time, repeat)
	o.Text = w.Keep(a.text)
	o.Unavailable = a.level == ingest.Unavailable
	o.Detail = &ingest.Detail{Level: a.level, NativeCode: a.code, Qualifier: a.qualifier}
}

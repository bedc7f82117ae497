package machine

import (
	"slices"

	"swarf/ingest"
)

// modifiers are the facts that change how a channel runs a program.
var modifiers = []Fact{DryRun, SingleStep, OptionalStop, BlockSkip, TestMode}

// describe returns what a device's model and bindings say of it, with room for
// the derived facts.
func describe(d *ingest.Device, bs Bindings) (*Element, []error) {
	var root *Element
	if d.Tree != nil {
		root = describeIsel(d)
	} else {
		root = describeMTConnect(d)
	}
	errs := bs.bind(root, d)

	channels := root.All(Channel)
	for _, c := range channels {
		c.derive(ChannelState, ChannelMode)
	}
	if len(channels) > 1 {
		combined := root.add(Combined, "Combined")
		combined.derive(ChannelState, ChannelMode, FeedOverride)
		for _, f := range append([]Fact{RapidOverride}, modifiers...) {
			if slices.ContainsFunc(channels, func(c *Element) bool { return c.Has(f) }) {
				combined.derive(f)
			}
		}
	}
	for i, lamp := range root.All(Lamp) {
		lamp.fix(Position, number(float64(i)))
		lamp.fixDefault(Pattern, word(Pattern, "continuous"))
	}
	for _, s := range root.All(Software) {
		s.fixDefault(Identifier, text(s.Name))
	}
	if root.Has(ActiveTool) {
		for _, tool := range root.All(Tool) {
			tool.derive(LastUsage)
		}
	}
	root.derive(ItemState, Activity, MaintenanceKind, UserObligated, BuilderObligated, PoweredSeconds, PoweredHours)
	if main := mainChannel(root); main != nil {
		root.derive(Program, State, Transition, ActiveJob, ActiveJobID, WorkedSeconds)
	}
	if root.Has(State) || root.Has(PartCount) || root.Has(GoodCount) || root.Has(LifetimeParts) {
		root.derive(PartsProduced)
	}
	return root, errs
}

func (e *Element) fixDefault(f Fact, v Value) {
	if !e.Has(f) {
		e.fix(f, v)
	}
}

// mainChannel returns the channel whose program is the machine's, or nil.
func mainChannel(root *Element) *Element {
	for _, c := range root.Children {
		if c.Kind == Channel && (c.Has(Execution) || c.Has(Program)) {
			return c
		}
	}
	return nil
}

package machine

import (
	"slices"

	"swarf/ingest"
)

const combinedName = "Combined"

// modifiers are the facts that change how a channel runs a program.
var modifiers = []Fact{DryRun, SingleStep, OptionalStop, BlockSkip, TestMode}

// describe returns what a device's model and bindings say of it, with room for
// the derived facts.
func describe(d *ingest.Device, bs machineBindings) (*element, []error) {
	var root *element
	switch {
	case d.Tree == nil:
		root = describeMTConnect(d)
	case d.Type == ingest.ObjectDevice:
		root = describeMachineTool(d)
	default:
		root = describeIsel(d)
	}
	errs := bs.bind(root, d)
	addPathFacts(root, bs)
	addChannelFacts(root)
	addMemberFacts(root)
	addRootFacts(root, d)
	return root, errs
}

func addChannelFacts(root *element) {
	channels := root.all(Channel)
	for _, c := range channels {
		c.addDerived(ChannelState, ChannelMode)
	}
	if len(channels) > 1 {
		combined := root.add(Combined, combinedName)
		combined.addDerived(ChannelState, ChannelMode, FeedOverride)
		for _, f := range append([]Fact{RapidOverride}, modifiers...) {
			if slices.ContainsFunc(channels, func(c *element) bool { return c.has(f) }) {
				combined.addDerived(f)
			}
		}
	}
}

func addMemberFacts(root *element) {
	for i, lamp := range root.all(Lamp) {
		lamp.setConstant(Position, number(float64(i)))
		lamp.setDefault(Pattern, word(Pattern, "continuous"))
	}
	for _, s := range root.all(Software) {
		s.setDefault(Identifier, text(s.name))
	}
	if root.has(factActiveTool) {
		for _, tool := range root.all(Tool) {
			tool.addDerived(LastUsage)
		}
	}
}

func addRootFacts(root *element, d *ingest.Device) {
	root.addDerived(ItemState, Activity, MaintenanceKind, UserObligated, BuilderObligated, PoweredSeconds, PoweredHours)
	if main := mainChannel(root); main != nil {
		root.addDerived(Program, State, LastTransition, ActiveJob, ActiveJobID, WorkedSeconds)
	}
	if root.has(State) || root.has(factPartCount) || root.has(factGoodCount) || root.has(factLifetimeParts) {
		root.addDerived(PartsProduced)
	}
	if root.has(factJobStatus) {
		root.setConstant(JobCapacity, number(float64(len(root.all(kindSlot)))))
		root.addDerived(FirstJob)
	}
	for it := range allItems(&d.Component) {
		if isAlerting(it) {
			root.setConstant(Alerting, flag(true))
			break
		}
	}
}

// mainChannel returns the channel whose program is the machine's, or nil.
func mainChannel(root *element) *element {
	for _, c := range root.children {
		if c.kind == Channel && (c.has(Execution) || c.has(Program)) {
			return c
		}
	}
	return nil
}

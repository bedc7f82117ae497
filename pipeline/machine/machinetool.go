package machine

import (
	"slices"

	"swarf/ingest"
	"swarf/ingest/execution"
)

// These rules read a machine of OPC 40501-1. An item is a browse path from the
// object that the rule is applied to. Enumerations have the vocabulary's names and numbers.

// machineToolNameplate is looked for in the Identification of the machine and of each component.
var machineToolNameplate = []rule{
	{Name, "ComponentName", reading{}},
	{Manufacturer, "Manufacturer", reading{}},
	{ModelName, "Model", reading{}},
	{SerialNumber, "SerialNumber", reading{}},
	{InstanceURI, "ProductInstanceUri", reading{}},
	{DeviceClass, "DeviceClass", reading{}},
}

// machineToolIdentification is looked for in that of the machine.
var machineToolIdentification = []rule{
	{ProductCode, "ProductCode", reading{}},
	{AssetID, "AssetId", reading{}},
	{Location, "Location", reading{}},
	{Year, "YearOfConstruction", reading{}},
	{Month, "MonthOfConstruction", reading{}},
	{SoftwareRevision, "SoftwareRevision", reading{}},
	{HardwareRevision, "HardwareRevision", reading{}},
}

// machineToolOperation is looked for in Monitoring.MachineTool, and then in MachineryBuildingBlocks.
var machineToolOperation = []rule{
	{OperationMode, "OperationMode", reading{}},
	{WarmUp, "IsWarmUp", reading{}},
	{factAvailable, "MachineryItemState.CurrentState", reading{words: translation{{"Not*Available", "false"}, {"*", "true"}}}},
	{factPurpose, "MachineryOperationMode.CurrentState", reading{}},
	{factPowerOnHours, "OperationCounters.PowerOnDuration", reading{scale: 1.0 / 3_600_000}},
	{factPowerOnHours, "PowerOnDuration", reading{}},
	{factLifetimeParts, "OperationCounters.PartsProducedInLifetime", reading{}},
	{factPartCount, "OperationCounters.PartsProducedInLifetime", reading{}},
}

// machineToolProduction is looked for in Production.
var machineToolProduction = []rule{
	{factLifetimeParts, "Statistics.PartsProducedInLifetime", reading{}},
	{factPartCount, "Statistics.PartsProducedInLifetime", reading{}},
	{factPartCount, "PartsCompleted", reading{}}, // the reader's count of the jobs' parts
}

// machineToolChannel is looked for in each channel.
var machineToolChannel = []rule{
	{Execution, "ChannelState", reading{execution: channelExecution, names: channelStates}},
	// A server that does not know the mode says Other.
	{factMode, "ChannelMode", reading{otherRuns: true}},
	{factPartCount, "PartsProduced", reading{}}, // swarf's own, beside a channel's ActiveProgram
	{FeedOverride, "FeedOverride", reading{}},
	{RapidOverride, "RapidOverride", reading{}},
	{DryRun, "ChannelModifiers.DryRun", reading{}},
	{SingleStep, "ChannelModifiers.SingleStep", reading{}},
	{OptionalStop, "ChannelModifiers.OptionalStop", reading{}},
	{BlockSkip, "ChannelModifiers.BlockSkip", reading{}},
	{TestMode, "ChannelModifiers.TestMode", reading{}},
}

// machineToolFirstChannel is looked for in Monitoring.MachineTool, for what the first channel lacks.
var machineToolFirstChannel = []rule{
	{factMode, "OperationMode", reading{otherRuns: true, words: translation{
		{"Auto*", "automatic"}, {"1", "automatic"}, {"3", "automatic"}, {"Other", "other"}, {"5", "other"}, {"*", "jog_manual"},
	}}},
	{FeedOverride, "FeedOverride", reading{}},
}

// machineToolUnits are the other members of Monitoring. Each is known by its first rule's item.
var machineToolUnits = []struct {
	kind  Kind
	rules []rule
}{
	{Spindle, []rule{{Rotating, "IsRotating", reading{}}, {Override, "Override", reading{}}, {UsedAsAxis, "IsUsedAsAxis", reading{}}}},
	{Laser, []rule{{LaserState, "LaserState", reading{}}, {On, "ControllerIsOn", reading{}}}},
	{Generator, []rule{{GeneratorState, "EDMGeneratorState", reading{}}, {On, "IsOn", reading{}}}},
}

var machineToolLamp = []rule{{Color, "SignalColor", reading{}}, {On, "SignalOn", reading{}}, {Pattern, "SignalMode", reading{}}}

var machineToolSoftware = []rule{
	{SoftwareRevision, "SoftwareRevision", reading{}},
	{Identifier, "Identifier", reading{}},
	{Manufacturer, "Manufacturer", reading{}},
}

var machineToolTool = []rule{
	{ToolNumber, "ControlIdentifier1", reading{}},
	{Identifier, "Identifier", reading{}},
	{Name, "Name", reading{}},
	{Location, "Location.Name", reading{}},
	{Place, "Location.PlaceNumber", reading{}},
	{Locked, "Locked", reading{}},
	{LockReason, "Locked.ReasonForLocking", reading{}},
}

var machineToolLife = []rule{
	{Used, "", reading{}},
	{CountsUp, "IsCountingUp", reading{}},
	{StartValue, "StartValue", reading{}},
	{WarningValue, "WarningValue", reading{}},
	{LimitValue, "LimitValue", reading{}},
	{Measure, "Indication", reading{}},
}

// These are in the order of their numbers.
var (
	channelStates = []string{"Active", "Interrupted", "Reset"}
	programStates = []string{"Initializing", "Running", "Ended", "Interrupted", "Aborted"}
)

func channelExecution(s string, n float64) execution.State {
	for i, state := range []execution.State{execution.Running, execution.Interrupted, execution.Ready} {
		if n == float64(i) || sameWord(s, channelStates[i]) {
			return state
		}
	}
	return execution.Unknown
}

// object is a node of a device's tree, or the lack of one.
type object struct {
	*ingest.Node
	items map[string]*ingest.Item // all of the device's, by id
}

// at returns the node at a browse path, which may be missing.
func (o object) at(names ...string) object {
	for _, name := range names {
		children := o.children()
		o.Node = nil
		if i := slices.IndexFunc(children, func(c object) bool { return c.Name == name }); i >= 0 {
			o = children[i]
		}
	}
	return o
}

func (o object) children() (children []object) {
	if o.Node != nil {
		for _, c := range o.Children {
			children = append(children, object{c, o.items})
		}
	}
	return children
}

// item returns that at a browse path, or nil.
func (o object) item(path string) *ingest.Item {
	switch {
	case o.Node == nil:
		return nil
	case path == "":
		return o.items[o.ID]
	}
	return o.items[o.ID+"."+path]
}

// describe gives an element each fact that it lacks and the object reports.
func (o object) describe(e *element, rules []rule) {
	for i, r := range rules {
		if it := o.item(r.item); it != nil && holdsValue(it) && !e.has(r.fact) {
			e.follow(r.fact, it, &rules[i].reading)
		}
	}
}

// describeAs adds an element for the object, if that has the first rule's item. Else it returns nil.
func (o object) describeAs(parent *element, kind Kind, rules []rule) *element {
	if o.item(rules[0].item) == nil {
		return nil
	}
	e := parent.add(kind, o.Name)
	o.describe(e, rules)
	return e
}

// describeMachineTool also takes a device of any other OPC UA model, and finds little in it.
func describeMachineTool(d *ingest.Device) *element {
	root := &element{kind: Root, name: d.Name}
	machine := object{d.Tree, map[string]*ingest.Item{}}
	for it := range allItems(&d.Component) {
		machine.items[it.ID] = it
	}
	blocks := machine.at("MachineryBuildingBlocks")
	for _, identification := range []object{machine.at("Identification"), blocks.at("Identification")} {
		identification.describe(root, machineToolNameplate)
		identification.describe(root, machineToolIdentification)
		for _, software := range identification.at("SoftwareIdentification").children() {
			software.describeAs(root, Software, machineToolSoftware)
		}
	}
	root.setDefault(Name, text(d.Name))
	machine.at("Monitoring", "MachineTool").describe(root, machineToolOperation)
	blocks.describe(root, machineToolOperation)
	machine.at("Production").describe(root, machineToolProduction)

	machine.describeChannels(root)
	for _, member := range machine.at("Monitoring").children() {
		for _, unit := range machineToolUnits {
			member.describeAs(root, unit.kind, unit.rules)
		}
	}
	for _, lamp := range machine.at("Monitoring", "Stacklight").children() {
		lamp.describeAs(root, Lamp, machineToolLamp)
	}
	machine.at("Components").describeComponents(root)
	machine.at("Equipment", "Tools").describeTools(root, "")
	return root
}

// describeChannels gives the active program to the first channel, as only that says how a
// run has ended. The others go by their ChannelState, unless they have a program of their own.
func (o object) describeChannels(root *element) {
	var channels []object
	for _, member := range o.at("Monitoring").children() {
		if it := member.item("ChannelState"); it != nil && it.Component.Type != "CombinedChannel" {
			channels = append(channels, member)
		}
	}
	active := o.at("Production", "ActiveProgram")
	if channels == nil && active.at("State", "CurrentState").Node != nil {
		active.describeProgram(root.add(Channel, defaultChannel))
	}
	for i, c := range channels {
		channel := root.add(Channel, c.Name)
		if own := c.at("ActiveProgram"); own.Node != nil {
			own.describeProgram(channel)
			// The machine's counter adds up those of its channels.
			root.drop(factPartCount)
		}
		if i == 0 {
			active.describeProgram(channel)
		}
		c.describe(channel, machineToolChannel)
	}
	if all := root.all(Channel); len(all) > 0 {
		o.at("Monitoring", "MachineTool").describe(all[0], machineToolFirstChannel)
	}
}

func (o object) describeProgram(channel *element) {
	byName := rule{Execution, "State.CurrentState", reading{
		execution: func(s string, _ float64) execution.State { return execution.FromIselProgram(s) },
	}}
	byNumber := rule{Execution, "State.CurrentState.Number", reading{
		execution: func(_ string, n float64) execution.State { return execution.FromIselProgramNumber(n) }, names: programStates,
	}}
	// Not every server keeps the number up to date, and not every one speaks English.
	if state := o.item(byName.item); state == nil || state.SubType == "TRANSLATED" {
		o.describe(channel, []rule{byNumber})
	}
	o.describe(channel, []rule{byName, {Program, "Name", reading{}}})
}

func (o object) describeComponents(parent *element) {
	for _, c := range o.children() {
		if c.Class != ingest.Object {
			continue
		}
		e := parent.add(Component, c.Name)
		c.at("Identification").describe(e, machineToolNameplate)
		e.setDefault(Name, text(c.Name))
		c.at("Components").describeComponents(e)
	}
}

// describeTools also finds the tools that make up a MultiTool. Their names begin with
// its name, as those of another may be the same.
func (o object) describeTools(root *element, prefix string) {
	for _, c := range o.children() {
		if c.item(machineToolTool[0].item) == nil {
			c.describeTools(root, prefix+c.Name+".")
			continue
		}
		tool := root.add(Tool, prefix+c.Name)
		c.describe(tool, machineToolTool)
		for _, entry := range c.at("ToolLife").children() {
			if len(tool.children) < maxLives && entry.describeAs(tool, Life, machineToolLife) != nil {
				tool.children[len(tool.children)-1].setConstantText(Unit, entry.item("").Units)
			}
		}
	}
}

package machine

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"swarf/ingest"
	"swarf/ingest/execution"
)

// In these rules an item is TYPE (with no subtype), TYPE/SUBTYPE or TYPE/*.

// mtconnectMachine is looked for in the whole device.
var mtconnectMachine = []rule{
	{factAvailable, "AVAILABILITY", reading{words: translation{{"AVAILABLE", "true"}, {"UNAVAILABLE", "false"}}}},
	{factAvailable, "POWER_STATUS", reading{}},
	{factEmergencyStop, "EMERGENCY_STOP", reading{words: translation{{"TRIGGERED", "true"}, {"ARMED", "false"}}}},
	{OperationMode, "CONTROLLER_MODE", reading{words: translation{
		{"AUTOMATIC", "automatic"},
		{"FEED_HOLD", "automatic"}, // a mode in MTConnect 1.2
		{"SEMI_AUTOMATIC", "auto_with_manual_intervention"},
		{"MANUAL", "manual"},
		{"MANUAL_DATA_INPUT", "manual"},
		{"*", "other"},
	}}},
	{factPurpose, "FUNCTIONAL_MODE", reading{words: translation{
		{"PRODUCTION", "processing"},
		{"SETUP", "setup"},
		{"TEARDOWN", "setup"},
		{"PROCESS_DEVELOPMENT", "setup"},
		{"MAINTENANCE", "maintenance"},
	}}},
	{PartName, "PART_ID", reading{}},
	{PartName, "PART_KIND_ID/*", reading{}},
	{PartName, "PART_UNIQUE_ID/*", reading{}},
	{factPowerOnHours, "EQUIPMENT_TIMER/POWERED", reading{scale: 1.0 / 3600}},
	{factLastAsset, "ASSET_CHANGED", reading{}},
}

// mtconnectWork is looked for in each Path, and in the whole device for the first.
var mtconnectWork = []rule{
	{factPartCount, "PART_COUNT/ALL", reading{}},
	{factPartCount, "PART_COUNT", reading{}},
	{factPartCount, "PART_COUNT/COMPLETE", reading{}},
	{factGoodCount, "PART_COUNT/GOOD", reading{}},
	{factBadCount, "PART_COUNT/BAD", reading{}},
	{factActiveTool, "TOOL_NUMBER", reading{}},
	{factActiveTool, "TOOL_ASSET_ID", reading{}},
	{factActiveTool, "TOOL_ID", reading{}},
}

// mtconnectModes gives the mode for each CONTROLLER_MODE.
var mtconnectModes = map[string]string{
	"AUTOMATIC":         "automatic",
	"FEED_HOLD":         "automatic", // a mode in MTConnect 1.2
	"SEMI_AUTOMATIC":    "automatic",
	"MANUAL_DATA_INPUT": "mda_mdi",
	"MANUAL":            "jog_manual",
	"EDIT":              "other",
}

// mtconnectChannel is looked for in a Path, then in each component above it.
var mtconnectChannel = []rule{
	{Execution, "EXECUTION", reading{execution: func(s string, _ float64) execution.State { return execution.FromMTConnect(s) }}},
	{factWaitsFor, "WAIT_STATE", reading{words: translation{
		{"TOOL_*", "tool"}, {"PART_*", "part"}, {"MATERIAL_*", "material"}, {"*", "other"},
	}}},
	{factMode, "CONTROLLER_MODE", reading{words: translation{}}}, // by mtconnectModes
	{Program, "PROGRAM/MAIN", reading{}},
	{Program, "PROGRAM", reading{}},
	{Program, "PROGRAM/ACTIVE", reading{}},
	{FeedOverride, "PATH_FEEDRATE_OVERRIDE/PROGRAMMED", reading{}},
	{FeedOverride, "PATH_FEEDRATE_OVERRIDE", reading{}},
	{FeedOverride, "PATH_FEEDRATE_OVERRIDE/OVERRIDE", reading{}},
	{FeedOverride, "PATH_FEEDRATE/OVERRIDE", reading{}},
	{RapidOverride, "PATH_FEEDRATE_OVERRIDE/RAPID", reading{}},
	{DryRun, "CONTROLLER_MODE_OVERRIDE/DRY_RUN", reading{}},
	{SingleStep, "CONTROLLER_MODE_OVERRIDE/SINGLE_BLOCK", reading{}},
	{OptionalStop, "CONTROLLER_MODE_OVERRIDE/OPTIONAL_STOP", reading{}},
	{TestMode, "CONTROLLER_MODE_OVERRIDE/MACHINE_AXIS_LOCK", reading{}},
}

// mtconnectSpindle is looked for in a Rotary or Spindle.
var mtconnectSpindle = []rule{
	{Rotating, "ROTARY_VELOCITY/ACTUAL", reading{}},
	{Rotating, "ROTARY_VELOCITY", reading{}},
	{Rotating, "SPINDLE_SPEED/ACTUAL", reading{}},
	{Rotating, "SPINDLE_SPEED", reading{}},
	{UsedAsAxis, "ROTARY_MODE", reading{words: translation{{"SPINDLE", "false"}, {"INDEX", "true"}, {"CONTOUR", "true"}}}},
}

// mtconnectSpindleOverride is looked for in the spindle, then in the first
// channel and above it.
var mtconnectSpindleOverride = []rule{
	{Override, "ROTARY_VELOCITY_OVERRIDE/*", reading{}},
	{Override, "ROTARY_VELOCITY/OVERRIDE", reading{}},
	{Override, "SPINDLE_SPEED/OVERRIDE", reading{}},
}

// mtconnectSoftware names the software of which an item type gives a VERSION.
var mtconnectSoftware = []struct {
	name  string
	rules []rule // the first is for that item
}{
	{"OperatingSystem", softwareRules("OPERATING_SYSTEM")},
	{"Application", softwareRules("APPLICATION")},
	{"Firmware", softwareRules("FIRMWARE")},
	{"Library", softwareRules("LIBRARY")},
}

func softwareRules(itemType string) []rule {
	return []rule{
		{SoftwareRevision, itemType + "/VERSION", reading{}},
		{Manufacturer, itemType + "/MANUFACTURER", reading{}},
	}
}

// mtconnectIntangible are components that are no physical part of the machine.
var mtconnectIntangible = []string{
	"Path", "Adapters", "Interfaces", "Resources", "Personnel", "Materials",
	"Parts", "PartOccurrence", "Processes", "ProcessOccurrence",
}

func matchesType(pattern string, it *ingest.Item) bool {
	itemType, subType, _ := strings.Cut(pattern, "/")
	return it.Type == itemType && (subType == "*" || subType == it.SubType) && it.Statistic == ""
}

func describeMTConnect(d *ingest.Device) *element {
	root := &element{kind: Root, name: d.Name}
	identify(root, &d.Component)
	root.setConstantText(InstanceURI, d.UUID)
	root.setConstantText(Location, d.Description.Station)
	items := itemsOf(&d.Component)
	root.apply(mtconnectMachine, items, matchesType)
	root.apply(mtconnectWork, items, matchesType)

	paths := channelComponents(d)
	for _, c := range paths {
		channel := root.add(Channel, componentName(c))
		applyUpwards(channel, mtconnectChannel, c)
		channel.apply(mtconnectWork, c.Items, matchesType)
	}
	describeSpindles(root, d, paths)
	describeSoftware(root, items)
	describeComponents(root, &d.Component)
	return root
}

func identify(e *element, c *ingest.Component) {
	e.setConstantText(Name, componentName(c))
	e.setConstantText(Manufacturer, c.Description.Manufacturer)
	e.setConstantText(ModelName, c.Description.Model)
	e.setConstantText(SerialNumber, c.Description.SerialNumber)
}

func componentName(c *ingest.Component) string { return cmp.Or(c.Name, c.NativeName, c.Type, c.ID) }

// components yields a component and all below it, in the model's order.
func components(c *ingest.Component) iter.Seq[*ingest.Component] {
	return func(yield func(*ingest.Component) bool) { walkComponents(c, yield) }
}

func walkComponents(c *ingest.Component, yield func(*ingest.Component) bool) bool {
	if !yield(c) {
		return false
	}
	for _, child := range c.Children {
		if !walkComponents(child, yield) {
			return false
		}
	}
	return true
}

// allItems yields the items of a component and of all below it, without their axes.
func allItems(c *ingest.Component) iter.Seq[*ingest.Item] {
	return func(yield func(*ingest.Item) bool) {
		for c := range components(c) {
			for _, it := range c.Items {
				if !yield(it) {
					return
				}
			}
		}
	}
}

// itemsOf is allItems as a list.
func itemsOf(c *ingest.Component) []*ingest.Item {
	n := 0
	for c := range components(c) {
		n += len(c.Items)
	}
	return slices.AppendSeq(make([]*ingest.Item, 0, n), allItems(c))
}

func applyUpwards(e *element, rules []rule, c *ingest.Component) {
	for ; c != nil; c = c.Parent {
		e.apply(rules, c.Items, matchesType)
	}
}

// channelComponents returns the paths, and then whatever else reports an
// execution that no path takes from it.
func channelComponents(d *ingest.Device) []*ingest.Component {
	executes := func(c *ingest.Component) bool {
		return slices.ContainsFunc(c.Items, func(it *ingest.Item) bool { return it.Type == "EXECUTION" })
	}
	var channels []*ingest.Component
	taken := map[*ingest.Component]bool{}
	for c := range components(&d.Component) {
		if c.Type != "Path" {
			continue
		}
		channels = append(channels, c)
		for c != nil && !executes(c) {
			c = c.Parent
		}
		taken[c] = true
	}
	for c := range components(&d.Component) {
		if executes(c) && !taken[c] {
			channels = append(channels, c)
		}
	}
	return channels
}

func describeSoftware(root *element, items []*ingest.Item) {
	for _, s := range mtconnectSoftware {
		for _, it := range items {
			if holdsValue(it) && matchesType(s.rules[0].item, it) {
				root.add(Software, s.name).apply(s.rules, it.Component.Items, matchesType)
			}
		}
	}
}

func describeComponents(parent *element, of *ingest.Component) {
	for _, c := range of.Children {
		if !slices.Contains(mtconnectIntangible, c.Type) {
			e := parent.add(Component, componentName(c))
			identify(e, c)
			e.setConstantText(DeviceClass, c.Type)
			e.setConstantText(InstanceURI, c.UUID)
			describeComponents(e, c)
		}
	}
}

package machine

import (
	"slices"
	"strings"

	"swarf/ingest"
)

// impliedSpindle names a spindle that a device's model has no component for.
const impliedSpindle = "Spindle"

// describeSpindles adds the components that are spindles. A device with none still
// has one if its first path, or what lies above that, tells a spindle's speed or override.
func describeSpindles(root *element, d *ingest.Device, paths []*ingest.Component) {
	var rotaries []*ingest.Component
	for c := range components(&d.Component) {
		if c.Type == "Rotary" || c.Type == "Spindle" {
			rotaries = append(rotaries, c)
		}
	}
	anyNamed := slices.ContainsFunc(rotaries, namedAsSpindle)
	for _, c := range rotaries {
		if isSpindle(c, anyNamed) {
			describeSpindle(root, c)
		}
	}
	if len(paths) == 0 {
		return
	}
	if !root.hasAny(Spindle) {
		rules := slices.Concat(mtconnectSpindle, mtconnectSpindleOverride)
		var probe element
		applyUpwards(&probe, rules, paths[0])
		if probe.has(Rotating) || probe.has(Override) {
			applyUpwards(root.add(Spindle, impliedSpindle), rules, paths[0])
		}
	}
	for _, spindle := range root.all(Spindle) {
		applyUpwards(spindle, mtconnectSpindleOverride, paths[0])
	}
}

// isSpindle goes by the rotary modes that the model allows, and else by a speed. But a
// rotary table may report its speed too: it is told by its angle, where another is named as the spindle.
func isSpindle(c *ingest.Component, anyNamed bool) bool {
	var probe element
	probe.apply(mtconnectSpindle, c.Items, matchesType)
	probe.apply(mtconnectSpindleOverride, c.Items, matchesType)
	if mode := probe.signal(UsedAsAxis); mode != nil && len(mode.item.Constraints.Values) > 0 {
		return slices.Contains(mode.item.Constraints.Values, "SPINDLE")
	}
	hasAngle := slices.ContainsFunc(c.Items, func(it *ingest.Item) bool { return it.Type == "ANGLE" })
	isTable := hasAngle && anyNamed && !namedAsSpindle(c) && !probe.has(Override)
	return probe.has(Rotating) && !isTable
}

// namedAsSpindle reports whether a component has a name such as S, S2, SP1 or MainSpindle.
func namedAsSpindle(c *ingest.Component) bool {
	return slices.ContainsFunc([]string{c.Type, c.Name, c.NativeName}, func(name string) bool {
		stem := strings.TrimRight(strings.ToUpper(name), "0123456789_ ")
		return stem == "S" || stem == "SP" || strings.Contains(stem, "SPINDLE")
	})
}

func describeSpindle(root *element, c *ingest.Component) {
	spindle := root.add(Spindle, componentName(c))
	spindle.apply(mtconnectSpindle, c.Items, matchesType)
	spindle.apply(mtconnectSpindleOverride, c.Items, matchesType)
	if mode := spindle.signal(UsedAsAxis); mode != nil && len(mode.item.Constraints.Values) == 1 {
		// An adapter need never send an item that has only one value.
		spindle.setConstant(UsedAsAxis, flag(false))
	}
}

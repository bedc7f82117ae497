package mtconnect

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

func (b *builder) addItem(component *server.NodeID, declared *ingest.Item, name string) {
	class := b.class(declared)
	it := b.state(declared, component, b.kindOf(declared, class))
	node := b.instance(server.Node{
		ID: b.plant.ItemID(b.source, declared), Name: b.plant.Name(name), Type: b.types.ID(typeDefinitions[it.kind]), Parent: *component,
	})
	if it.kind != conditionKind {
		node.Variable = &it.value
	}
	b.elements[declared.ID] = node.ID
	b.edit.Link(node.ID, b.types.ID("mtc:HasMTClassType"), class)
	if declared.SubType != "" {
		b.edit.Link(node.ID, b.types.ID("mtc:HasMTSubClassType"), b.must(b.subClassOf(declared)))
	}
	b.mention(node.ID, "mtc:HasMTComposition", declared.CompositionID)
	b.mention(node.ID, "mtc:HasMTSource", declared.Source.ComponentID, declared.Source.CompositionID, declared.Source.DataItemID)
	b.addMetadata(node, declared)
	b.addConstraints(node, declared.Constraints)
	b.addResetState(node, it, declared)
	b.addParts(node, it)

	switch it.kind {
	case sampleKind:
		b.addScale(node, declared)
	case pointKind:
		node.Put("EngineeringUnits", b.unit(cmp.Or(unitsOf(declared), "MILLIMETER_3D")))
		b.addAxes(it, node.ID)
	case numberKind:
		node.DataType = server.Std(id.Double)
	case wordKind:
		if it.wording == nil {
			it.wording = &wording{vocabulary: b.vocabularies[class]}
			it.wording.names.Set(it.wording.encoded, 0)
		}
		node.DataType = server.Std(id.UInt32)
		node.Child("EnumStrings").Variable = &it.wording.names
		node.Child("ValueAsText").Variable = &it.wording.text
	case messageKind:
		b.edit.Link(*component, server.Std(id.HasEventSource), node.ID)
	case conditionKind:
		b.addCondition(node, it, class)
	}
	b.addWindows(it)
	b.addBands(it)
	b.add(node)
}

// class is classOf, which a workspace asks once for each type of item.
func (b *builder) class(it *ingest.Item) server.NodeID {
	key := classKey{it.Category, it.Type}
	if b.classes[key].IsNull() {
		class, err := b.classOf(it)
		if err != nil {
			return b.must(class, err)
		}
		b.classes[key] = class
	}
	return b.classes[key]
}

// state returns the item of the model before, if it is still the same kind of
// thing in the same place, and otherwise a new one.
func (b *builder) state(declared *ingest.Item, component *server.NodeID, k kind) *item {
	it := b.before.item(declared.ID)
	if it == nil || it.kind != k || *it.component != *component || !sameMeaning(it.declared, declared) {
		it = &item{component: component, kind: k}
		b.started = append(b.started, it)
	}
	it.declared = declared
	b.device.items = append(b.device.items, it)
	return it
}

func sameMeaning(a, b *ingest.Item) bool {
	return a.Type == b.Type && a.SubType == b.SubType && a.Units == b.Units && a.Statistic == b.Statistic &&
		(a.Whole == nil) == (b.Whole == nil) && watched(a) == watched(b) && slices.Equal(a.Constraints.Values, b.Constraints.Values)
}

// start gives the new items their first state, once their nodes exist.
func (b *builder) start() {
	for _, it := range b.started {
		it.substitute(0)
	}
	for _, c := range b.conditions {
		c.condition.events = b.server.NewCondition(c.info)
	}
}

func (b *builder) addMetadata(node *companion.Instance, it *ingest.Item) {
	node.Put("XmlId", it.ID)
	node.Put("MTTypeName", it.Type)
	b.word(node, "Category", "mtc:MTCategoryType", string(it.Category))
	b.text(node, "Name", it.Name)
	b.text(node, "MTSubTypeName", it.SubType)
	b.text(node, "SourceData", it.Source.Text)
	b.text(node, "Units", it.Units)
	b.text(node, "NativeUnits", it.NativeUnits)
	b.number(node, "NativeScale", it.NativeScale)
	b.number(node, "SampleRate", it.SampleRate)
	b.number(node, "PeriodFilter", it.Period)
	b.number(node, "MinimumDeltaFilter", it.MinimumDelta)
	b.word(node, "Statistic", "mtc:MTStatisticType", it.Statistic)
	b.word(node, "ResetTrigger", "mtc:MTResetTriggerType", it.ResetTrigger)
	b.word(node, "CoordinateSystem", "mtc:MTCoordinateSystemType", it.CoordinateSystem)
	if it.Representation != ingest.Value {
		b.word(node, "Representation", "mtc:MTRepresentationType", string(it.Representation))
	}
	if it.Discrete {
		b.constant(node, "Discrete", id.Boolean, true)
	}
	if it.SignificantDigits != 0 {
		b.constant(node, "SignificantDigits", id.Int16, int16(min(it.SignificantDigits, math.MaxInt16)))
	}
	if it.InitialValue != "" {
		value, err := strconv.ParseFloat(it.InitialValue, 64)
		b.parsed(node, "InitialValue", it.InitialValue, value, err == nil)
	}
}

func (b *builder) addConstraints(item *companion.Instance, c ingest.Constraints) {
	if len(c.Values) == 0 && c.Minimum+c.Maximum+c.Nominal == "" {
		return
	}
	node := item.Child("Constraints")
	if len(c.Values) > 0 {
		node.Put("Values", c.Values)
	}
	b.limit(node, "Minimum", c.Minimum)
	b.limit(node, "Maximum", c.Maximum)
	b.limit(node, "Nominal", c.Nominal)
}

// addResetState adds the properties that observations fill in.
func (b *builder) addResetState(node *companion.Instance, it *item, declared *ingest.Item) {
	if declared.Statistic != "" && node.Declares("Duration") {
		node.Child("Duration").Variable = it.has().duration
		it.edit().duration = node.Live("Duration")
	}
	if declared.ResetTrigger != "" && node.Declares("ResetTriggeredReason") {
		node.Child("ResetTriggeredReason").Variable = it.has().resetReason
		it.edit().resetReason = node.Live("ResetTriggeredReason")
	}
}

// addScale makes a variable one of Doubles with a unit and, if it has both
// limits, a range.
func (b *builder) addScale(node *companion.Instance, it *ingest.Item) {
	node.DataType = server.Std(id.Double)
	node.Put("EngineeringUnits", b.unit(unitsOf(it)))
	if it.Constraints.Minimum == "" { // as for most, and an error of strconv is garbage
		return
	}
	low, lowErr := strconv.ParseFloat(it.Constraints.Minimum, 64)
	high, highErr := strconv.ParseFloat(it.Constraints.Maximum, 64)
	if lowErr == nil && highErr == nil {
		node.Put("EURange", &ua.Range{Low: low, High: high})
	}
}

// unit encodes each unit once for many devices, as gopcua's encoder is slow.
func (b *builder) unit(name string) any {
	if b.units[name] == nil {
		body, err := ua.Encode(companion.Unit(name))
		if err != nil {
			b.err = cmp.Or(b.err, err)
			return nil
		}
		b.units[name] = server.Struct{Encoding: server.Std(id.EUInformation_Encoding_DefaultBinary), Body: body}
	}
	return b.units[name]
}

// addAxes adds X, Y and Z, which are items of their own in swarf's tables.
func (b *builder) addAxes(whole *item, parent server.NodeID) {
	if whole.has().point == nil {
		whole.edit().point = &point{whole: whole}
	}
	for i, axis := range whole.declared.Axes {
		it := b.state(axis, whole.component, sampleKind)
		it.edit().point = whole.has().point
		node := b.instance(server.Node{
			ID: b.plant.ItemID(b.source, axis), Name: b.plant.Name("XYZ"[i : i+1]), Type: server.Std(id.AnalogUnitType), Parent: parent,
			DataType: server.Std(id.Double), Variable: &it.value,
		})
		node.Put("EngineeringUnits", b.unit(unitsOf(axis)))
		b.addWindows(it)
		b.add(node)
	}
}

func (b *builder) addWindows(it *item) {
	planned := b.device.windows[it.declared.Index-b.first]
	if it.has().windows == nil && len(planned) > 0 {
		it.edit().windows = new(plant.Windows)
	}
	if it.has().windows != nil {
		b.plant.AddWindows(&b.edit, b.nodeOf(it), it.has().windows, planned)
	}
}

func (b *builder) addBands(it *item) {
	planned := b.device.bands[it.declared.ID]
	if len(planned) == 0 {
		if it.rare != nil {
			it.rare.bands = nil
		}
		return
	}
	if it.has().bands == nil {
		it.edit().bands = new(plant.Bands)
	}
	b.plant.AddBands(&b.edit, b.nodeOf(it), it.has().bands, planned)
}

// watched returns the id of the item, in the same component, that a condition
// names as its source, or "".
func watched(it *ingest.Item) string {
	name := it.Source.DataItemID
	if it.Category != ingest.Condition || name == "" {
		return ""
	}
	if slices.ContainsFunc(it.Component.Items, func(other *ingest.Item) bool { return other.ID == name && other.Category != ingest.Condition }) {
		return name
	}
	return ""
}

// addCondition links a condition to its source, and adds the state of Table 82.
func (b *builder) addCondition(node *companion.Instance, it *item, class server.NodeID) {
	source := *it.component
	if name := watched(it.declared); name != "" {
		source = b.plant.ItemID(b.source, &ingest.Item{ID: name, Device: it.declared.Device})
		b.edit.Link(*it.component, server.Std(id.HasEventSource), source)
	}
	b.edit.Link(source, server.Std(id.HasCondition), node.ID)
	if it.condition == nil {
		it.condition = &condition{item: it}
		b.conditions = append(b.conditions, newCondition{it.condition, server.ConditionInfo{
			ID: node.ID, Type: b.types.ID("mtc:MTConditionEventType"), Source: source, Name: node.Name.Text, Class: class,
		}})
	}
	c := it.condition

	active := b.instance(server.Node{
		ID: node.ChildID("ActiveState"), Name: b.types.Name("mtc:ActiveState"), Type: server.Std(id.TwoStateVariableType),
		Parent: node.ID, Variable: &c.active,
	})
	active.Child("Id").Variable = &c.activeID
	b.add(active)
	state := func(name, dataType string, v *server.Variable) {
		b.property(node, b.types.Name(name), server.Node{DataType: b.types.ID(dataType), Variable: v})
	}
	state("mtc:MTSeverity", "mtc:MTSeverityDataType", &c.severity)
	state("mtc:NativeCode", "ua:String", &c.code)
	state("mtc:NativeSeverity", "ua:String", &c.nativeSeverity)
	state("mtc:Qualifier", "mtc:QualifierDataType", &c.qualifier)
}

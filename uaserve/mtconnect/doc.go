// Package mtconnect serves MTConnect devices by the companion specification
// OPC UA for MTConnect. docs/opcua-mtconnect.md has the mapping.
//
// A server has one [Model], and each source a [View] that follows its pipeline.
//
// # Browse names
//
// Those of devices, components and items are in urn:swarf:plant, and those that the
// specification defines in its own namespace.
//
//	device       its name; shown as "name (source)" if another source has served that name
//	component    its element, and for Linear and Rotary its name: Linear[X1]
//	composition  its type
//	data item    statistic, composition's type, subtype, type, representation: MotorAmperage
//	condition    the same, then Condition
//
// Siblings that come out equal each get their name or id: Tank[main].
//
// # What the NodeSet does not know
//
// A newer component, type or subtype becomes a subtype in urn:swarf:plant. A newer word
// gets the next number of its vocabulary, up to 64 words; vocabulary.go fixes the common
// ones, and others hold until a restart. An attribute without a property gets one in
// urn:swarf:plant, and a value that its property cannot hold one with Text appended. Of a
// Configuration only the sensor's is served. Specifications, relationships, coordinate
// systems, solid models and assets are not.
//
// # Where the text and the NodeSet differ
//
// The NodeSet decides identifiers and types. So MTConditionType is an object and not the
// event type, EnumStrings stands for EnumValues, and spellings such as FirwareVersion stay.
// The text decides behaviour: a block's last sample has the block's timestamp, though
// equations 2 to 4 are one period early. The Good_…Reset codes of Table 12 were never
// standardised, so a reset is an event.
//
// # Limits
//
// An item has at most 1,000 active branches, of about 1 KB each, and 32 names of windows. A
// data set that grows past 1 MiB is BadEncodingLimitsExceeded, and starts again empty.
package mtconnect

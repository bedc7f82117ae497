// Package shdrtext reads the text of SHDR, the line protocol of MTConnect
// adapters, into frames. It does an agent's work on the way: it finds each
// key's item, converts units and applies filters. It serves both a live
// connection and a log, and keeps no clock: the time is the frame's Arrival.
//
// # Lines
//
// A line is timestamp|key|fields|key|fields… and ends in LF or CRLF. Fields are trimmed. A
// key is an item's id, else its name, else its Source, with an optional "device:" in front.
// key|UNAVAILABLE works for every kind, in any letter case.
//
//	sample, event   value; "x y z" for three-space; 0:DAY is a reset if the item has a trigger
//	time series     count|rate|v1 v2 …; count and rate may be empty
//	message         nativeCode|text
//	condition       level|nativeCode|severity|qualifier|text; the code may be code:conditionId
//	alarm (1.0)     code|nativeCode|severity|state|text; the state becomes the qualifier
//	data set        a=1 b="two words" c; a bare key removes, and a leading :DAY resets
//	table           r1={x=1 y=2} r2
//
// A pipe in a value is written "a \| b", or stands in round brackets. Any other backslash
// is kept, unless it escapes a quote or a backslash. A line that ends in --multiline--TAG
// goes on to a line of that marker alone. A timestamp may end in @60.5, a duration in
// seconds. One without a zone cannot tell the two passes of an hour that is repeated.
//
// @ASSET@|id|type|xml, @UPDATE_ASSET@, @REMOVE_ASSET@|id and @REMOVE_ALL_ASSETS@|type
// change the assets, and give the device's asset events. Keys may follow in the same line.
//
// # Commands
//
// A command is "* name: value". All but the model's last until the connection ends.
//
//	device               bare keys belong to this device
//	conversionRequired   "no" takes values as they come
//	calibration          key|factor|offset…: (value + offset) × factor, in place of conversion
//	relativeTime         "yes" counts timestamps from the arrival of the first
//	shdrVersion          with 2, an unknown key need not have a value
//	deviceModel          replaces the device of that name or uuid, or adds it
//	uuid                 is used only if the model has none
//
// manufacturer, serialNumber, station, description and nativeName describe the device.
//
// # Units and filters
//
// A value is scaled and then converted from nativeUnits to units. MINIMUM_DELTA drops a
// sample that is closer than the delta to the last one kept. PERIOD passes one value a
// period, and hands on the latest when the period ends. Neither holds back UNAVAILABLE, a
// reset, a time series or a data set.
//
// Unlike the reference agent, it keeps nine decimals of a second and a value for an item
// that is constrained to one. It gives no row for an item that is never sent, and no id to
// a condition that has none.
package shdrtext

// Package isel reads an isel CNC through its OPC UA server. It adds to the reader
// of all OPC UA servers where isel has its objects, which conditions and triggers
// follow from them, and the commands.
//
// Reading sends no Write and no Call. Those go through a Control, which only
// the guarded commands of swarf's own server use.
//
// The top objects are known by their children: one ending in CncInterface, which is
// required and must have some list of isel's own; MachineInformation, MachineStatus or
// MachineConfiguration; and Identification with Monitoring or Production. An item's id
// begins below Machine_CncInterface, or else below its top object.
//
// GetLastError deletes what it returns, so it is never called for reading. If ErrorStatus
// counts several errors at a start, or after a gap in which it has changed, the condition
// is UNAVAILABLE and then the newest.
//
// A fault holds while its bit or its Boolean is set, even if those items are excluded. An
// Uncertain one can raise a fault, and never clears it. An excluded item fires no trigger,
// and neither does what happened during a gap.
package isel

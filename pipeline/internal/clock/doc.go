// Package clock follows a device's clock by the timestamps of its observations,
// and decides which of those to trust.
//
// The watermark is the latest time that the device is known to have reached.
// Windows close once Now is the allowed lateness past their end, so one wrong
// timestamp must never move it. By its distance from Now, a time is:
//
//	within the tolerance ahead   trusted, and moves the watermark
//	up to maxLead ahead          trusted for its own item; it moves the watermark
//	                             once the next observation is ahead too
//	further ahead                held back until a later observation confirms or
//	                             refutes it (pending.go)
//	behind                       passed on, for the windows to judge; the watermark
//	                             goes back only after MaxStepBack of nothing else
//
// An untrusted observation still sets its item's value and fires its triggers,
// but at Now. An item whose untrusted times keep rising has a clock of its own,
// and is trusted without moving the device's.
//
// An agent stamps UNAVAILABLE and asset events with its own clock, so these
// never move the watermark. An UNAVAILABLE that is ahead is held back too.
//
// While the source is caught up and the device says nothing, wall time is added
// to the watermark as idle time (idle.go). Now is the sum of the two. A device
// that has never spoken gets our own clock as a guess. One that is switched off
// also keeps up with the other devices of its source.
//
// A Clock passes each Step to its Consumer once, with its verdict. The usual
// sample, of which nothing is in doubt, needs no Step (steady.go).
package clock

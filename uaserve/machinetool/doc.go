// Package machinetool serves each machine as a MachineToolType of OPC 40501-1,
// under Objects/Machines.
//
// Package pipeline/machine says what a machine is and does, whatever its protocol.
// A [Display] turns that into nodes and events, and passes job commands on. A [View]
// is a display that runs such a model itself.
//
// The tables in pipeline/machine say which item reports which fact, layout.go gives each
// fact its node, and profiles.go says what each profile and conformance unit needs.
//
// # Job orders
//
// A response has OPC 40001-3's JobResult, RunsCompleted, ProducedQuantity and GoodQuantity,
// each left out while it is not known. An order's description, priority and customers are
// passed on, and its times, requirements and numbers are not. A second work master, a
// RunsPlanned other than 1 or any other parameter is BadNotSupported.
//
// ReturnStatus is 1 for success, 2 for an unknown order, 8 for one in the wrong state, 16
// for one that cannot be accepted, and 2³² for one without an id or a program. A refusal by
// the guards or the machine is the call's status. Pause and Stop go by the list as it was
// last sampled, so they can halt a job that has begun at that very moment.
//
// # umati's client
//
// It reads the types by their dictionaries, browses each machine once, and ignores statuses
// and events. So every variable has a value (neutral.go), and the job Current stays
// (current.go). It misses tools and prognoses that come later, and shows only the top level
// of components. The umati tests take its steps as its source gives them.
//
// # Limits
//
// A machine has at most 1,000 active alerts for each condition, 64 ended ones that await an
// acknowledgement, and 2,000 tools from assets, with 16 lives each. Beyond that the oldest
// goes. 1,000 alerts take about 2 MB, and 2,000 tools 15 MB.
package machinetool

// Package machine works out what a machine is doing, in terms that belong to no
// protocol: its modes, programs, jobs, parts, tools and alerts.
//
// A machine is a tree of elements (channels, spindles, tools, jobs), and each
// element has facts. The tables in mtconnect.go, machinetool.go and isel.go say which
// item reports which fact, and [Bindings] override them. The other facts are derived.
//
// A pipeline runs one [Model] for its source, feeds it in step with the observations,
// and saves it with the rest of its state. Each machine's [Timeline] holds the rules
// for states, runs, parts and alarms, and gives their rows. The tree follows a preview
// of that timeline, and leaves as a list of [Change] values. These never change, so
// any goroutine may keep and show them.
//
// The package does no I/O and reads no clock. Times are nanoseconds since the
// Unix epoch.
//
// To add a fact, name it in fact.go, and give it a rule in mtconnect.go, machinetool.go or
// isel.go, or derive it in derive.go. Give it a node in uaserve/machinetool/layout.go, and
// list it in binding.go if users may bind it.
package machine

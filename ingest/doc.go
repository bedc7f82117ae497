// Package ingest defines what a source yields: a catalog of items, frames of
// observations, and the position from which reading can resume. Each protocol
// has a subpackage.
//
// Every time in this package is nanoseconds since the Unix epoch.
//
// # Adding a source
//
// Implement [Source] in a new subfolder, with its parser apart from its I/O, and fuzzed.
// Its frames must keep these rules:
//
//   - Publish one at each change of the link, with a Problem while it is down, and about
//     one a second while idle.
//   - Position passes only what became an observation or a gap. Its time and a gap's bounds
//     are on the machine's clock.
//   - After each connect and each gap, send the current values as a Snapshot, with Repeat
//     on those already read.
//   - Count what is skipped with [Frame.Note], and log it through ingest/internal/notelog.
//   - Retry with internal/backoff. After a panic, Read is called again.
//
// Then wire it in:
//
//  1. In cmd/internal/config, add its address key to Source, Protocol and checkSource, its
//     other keys to onlyFor, and an example to example.yaml. Its flag goes in
//     cmd/internal/cli.
//  2. Add a file to cmd/internal/reader, and a case to New. It returns the reader, its
//     Check, and its OPC UA tree.
//  3. Items with MTConnect's types feed the machine model as they are. Other words go into
//     ingest/execution and pipeline/machine.
//  4. Add a simulator under bench/sim, a check against somebody else's implementation under
//     bench/interop, and a page under docs.
package ingest

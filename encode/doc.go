// Package encode defines swarf's tables, turns rows into Arrow messages, and
// prints such messages as text. docs/tables.md describes the columns.
//
// # Adding a table
//
//  1. Give its rows a type and a slice in pipeline.Batch. Their state lives in a
//     saved.Cell, so that rows and state are committed together.
//  2. If its rows stay open as windows do, Finish must close them, also without a catalog
//     (pipeline/retire.go), and ReadTo must not pass them.
//  3. Add its name to [Tables] and its columns to schema. Give the [Encoder] a table for it
//     in NewEncoder, Add, Empty and Flush, ahead of status, and add it to
//     TestTheSchemasAreAsPromised. That is all that run, check, replay and the JSON topics
//     need, and its topic is optional.
//  4. If a view shows the rows, count, copy and hand them out in cmd/internal/view.
//  5. Choose its columns for a terminal in narrowColumns, describe it in docs/tables.md,
//     and read it with pyarrow in bench/interop/consumers.
package encode

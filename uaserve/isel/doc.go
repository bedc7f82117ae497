// Package isel serves a copy of an isel machine's tree with live values, and
// forwards the commands that the configuration allows.
//
// A variable that is not streamed is read from the machine on demand, at most five times a
// second. Without commands all is read-only, and files can be listed but not opened.
// group.go says which group allows what; nothing else is ever forwarded.
//
// # The record
//
// A refusal has "sent":false and often a "reason". "via" names the Job Management method
// that the client called, or is "swarf" where swarf tidies up after a client. A file's
// content appears as its length and SHA-256. Arguments over 128 KiB, or 2 KiB in a refusal,
// are cut. The first 16 refusals of a request have rows of their own, and "more_refused" in
// the next counts the rest. A request that the server refuses whole has none.
//
// # Jobs and files
//
// SendJobList takes 1 to 10 of EUROMAP 83's JobListElementType. Texts have at most 1,024
// bytes. A job starts with the StartJob_Option that the same session wrote last, else with
// 0.
//
// A new file's name has up to 128 letters, digits, spaces and _()#[]+,=@&'.- and is none
// that Windows reserves. A handle belongs to its session. A machine can have 64, and a Read
// returns at most 1 MiB. The first 2,000 files are shown, but a job can name any.
//
// Clients take turns at shared variables (exchange.go). That cannot keep out one that
// connects to the machine directly.
package isel

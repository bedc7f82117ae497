// Package recording replays saved MTConnect data: documents in XML or JSON,
// saved HTTP responses and streams, and SHDR logs. It tells each by its content
// and reads it as a stream, so memory follows the largest document, not the file.
//
// Files of one agent instance are put in the order of their nextSequence, but not across a
// restart. That shows as a file that was written later and has a lower lastSequence. An
// observation that comes after later ones still gets its row. Between two documents of one
// agent:
//
//	sequences are missing between sample documents    a disconnected gap
//	they are missing inside the documents too         no gap: it is taken for a filter
//	they are missing between current documents        a not_recorded gap
//	the instanceId changes, or sequences start again  a source_restart gap
//
// A current document is known only by its shape (streams.go). So the first poll of a device
// with under 16 items is taken as data, and a filtered stream whose documents each have the
// same items once gets gaps.
//
// A document of 32 MiB or more is read in parts, and takes about one and a half times its
// size in memory. One observation is never split, and takes five times.
package recording

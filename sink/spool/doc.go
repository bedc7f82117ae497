// Package spool is the log on disk between the sources and Kafka. A commit
// holds one source's messages with the position and state that they bring it
// to, so that after a crash all of them are there or none.
//
// Any number of sources commit, each from one goroutine at a time, and one
// Reader takes the messages out.
//
// The log is a series of segment files, and four offsets follow each other
// through it. Commit moves end. The sync loop moves synced up to that, and the
// Reader's next stays behind synced, so nothing leaves that a power cut could
// take back. Release moves released up to next, and Save stores it in the cursor
// and deletes the segments before it.
//
// Each segment begins with a snapshot of every source, so a start replays only
// the last. Each source numbers its commits, so a hole in the numbers shows
// which commits damage has cost.
//
// # Files
//
//	<offset>.log          A segment of about 32 MiB, or an eighth of the limit. The newest
//	                      always stays.
//	cursor.0, cursor.1    The spool's id, the offset delivered, damage whose gap is not yet
//	                      committed, and the producer's plan. They are overwritten in turn,
//	                      and each holds its frame twice.
//	<from>-<to>.held      Messages that a held partition still needs (held.go). Damage to one
//	                      gives every source a gap for that span.
//	positions             Where the sources stood at up to 24 earlier offsets, for the bounds
//	                      of gaps in deleted segments.
//	origins.json          {"version":1,"origins":[{"from":0,"id":"219a06866c868d55"}]}: the
//	                      origin of the messages from each offset on (origin.go).
//	reserve               Room for a full disk (reserve.go): about 3 MiB for a hundred sources,
//	                      plus two to four times their state.
//	full                  Empty. It is there while commits wait, so that the next start can
//	                      name the cause of its gaps.
//	lock                  Locked by the one process that uses the spool.
//	<offset>.log.damaged  Kept for inspection, never deleted, and not counted to the limit.
//
// The limit can be passed by one commit and one snapshot.
//
// # Frames
//
// Each file but the JSON is a series of frames, little-endian. A newer version is refused.
//
//	0-1    "sw"
//	2      version: 1, or 2 if the frame is compressed
//	3      kind, plus 128 if the frame is compressed
//	4-7    length of the body
//	8-11   CRC-32C of the body
//	12-15  CRC-32C of bytes 0-11, continued from the two halves of the frame's offset, XORed
//
// In a body, a number is an unsigned varint, and a string or list has its length in front.
// A label is a source's name, the number of its commit, the offset of its first commit, the
// last lost commit whose gap is committed, how much of the log was synced, flags (1: the
// state lacks a lost commit's changes; 2: the source is removed), and its position. A
// change is an operation (0 set, 1 append, 2 delete), a key and a value.
//
//	1 snapshot   A label, and the whole state as changes. A segment begins with one for each
//	             source, twice over.
//	2 ready      Empty. It ends the snapshots.
//	3 commit     A label, changes, the position before, the time in Unix nanoseconds, a list
//	             of messages (table, key, length of the value), and the values.
//	4 mark       The label again. One follows each commit, and names it if it is damaged.
//	5 cursor     JSON, with the plan in base64 as "note".
//	6 held       For each message: its number, its commit's offset, its source's first offset,
//	             the commit's time, source, table, key, value and origin.
//	7 positions  JSON.
//
// A compressed frame ends in one S2 block. A snapshot keeps its label before the block, and
// a commit its label, the position before and the time. A cursor's block holds the JSON as
// a string, and then the plan. Cursors and held files are always compressed. Snapshots and
// commits are if they have 512 bytes to 1 MiB and shrink, but not a commit that is mostly
// large messages.
//
// A message's id is its origin, a hyphen, and its commit's offset plus its place in that
// commit.
//
// # Damage
//
// A torn tail is cut off at the start: nothing in it was sent, and its sources resume
// before it. Other damage is found when the Reader comes to it, and each hole in a source's
// commit numbers becomes a gap. Damage to what was delivered gives none.
package spool

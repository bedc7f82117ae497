// Package reading holds the rules by which any reader turns text into an
// observation, so that the same value gives the same rows over XML, JSON and
// SHDR. What it stores lives in the frame; the caller keeps its own text.
//
//   - UNAVAILABLE, in any letter case, is null. The text of such a condition is dropped.
//   - A sample of a time or date type that is an ISO time is seconds since 1970.
//   - A three-space sample of over three numbers gives the first three and an invalid row.
//   - A data set over 256 KiB becomes several rows of one time and sequence. An entry of
//     that size is left out, with an invalid row.
package reading

// Package pipeline turns a source's frames into rows. It gives each sample its
// time, keeps windows and their statistics, fires reset triggers and tracks
// conditions.
//
// It does no I/O and reads no clock: time is passed in, as nanoseconds since
// the Unix epoch. One goroutine owns a Pipeline.
package pipeline

// Package baseline holds the three programs that swarf is measured against.
//
// Plain JSON and plain Arrow are what a competent engineer writes in a day with
// the standard library, kafka-go and Arrow. The bare loop is the floor: only
// the work that no program can avoid. None of them may be made slower to
// flatter swarf, and each is audited as swarf is.
package baseline

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"
)

// The programs.
const (
	PlainJSON  = "plain JSON"
	PlainArrow = "plain Arrow"
	BareLoop   = "bare loop"
)

// Job is what a baseline is to do.
type Job struct {
	Program string
	Sources map[string]string // by name: an agent's URL, or the bare loop's input address

	Brokers []string // for the plain programs
	Prefix  string   // of their topics

	Output string // the address to which the bare loop writes
	Codec  string // of the bare loop: zstd, lz4 or none
}

// Run does a job until ctx ends. It returns the bytes that a plain program sent
// to its brokers.
func Run(ctx context.Context, job Job) (int64, error) {
	var sent meter
	sources, running := errgroup.WithContext(ctx)
	for name, address := range job.Sources {
		sources.Go(func() error {
			switch job.Program {
			case PlainJSON:
				return plainJSON(running, name, address, job, &sent)
			case PlainArrow:
				return plainArrow(running, name, address, job, &sent)
			case BareLoop:
				return bareLoop(running, name, address, job)
			}
			return fmt.Errorf("no baseline is named %q", job.Program)
		})
	}
	err := sources.Wait()
	if ctx.Err() != nil {
		err = nil
	}
	return sent.Load(), err
}

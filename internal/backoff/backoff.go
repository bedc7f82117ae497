// Package backoff spaces out the attempts at something that keeps failing.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// Policy is an exponential back-off. The caller counts the failures in a row,
// since only it knows what a success is.
type Policy struct {
	First, Max time.Duration
}

// Delay returns the pause after a number of failures in a row, and none before
// the first. It is between half and all of First, doubled for each further
// failure up to Max. The jitter keeps a plant's sources from retrying in step.
func (p Policy) Delay(failures int) time.Duration {
	if failures < 1 {
		return 0
	}
	ceiling := p.First
	for ; failures > 1 && 0 < ceiling && ceiling < p.Max; failures-- {
		ceiling *= 2
	}
	ceiling = min(ceiling, p.Max)
	return ceiling - rand.N(ceiling/2+1)
}

// Wait sleeps for Delay(failures).
func (p Policy) Wait(ctx context.Context, failures int) error {
	return Sleep(ctx, p.Delay(failures))
}

// Retry calls try until it succeeds. If ctx ends first, it returns try's last error.
func (p Policy) Retry(ctx context.Context, try func() error) error {
	for failures := 1; ; failures++ {
		if err := try(); err == nil || p.Wait(ctx, failures) != nil {
			return err
		}
	}
}

// Sleep returns after d, or with ctx's error once that ends.
func Sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return ctx.Err()
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

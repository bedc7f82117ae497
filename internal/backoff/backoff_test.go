package backoff

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"
)

func TestDelayDoublesUpToMax(t *testing.T) {
	policy := Policy{First: time.Second, Max: 5 * time.Second}
	ceilings := map[int]time.Duration{0: 0, 1: time.Second, 2: 2 * time.Second, 3: 4 * time.Second, 4: 5 * time.Second, math.MaxInt: 5 * time.Second}
	for failures, ceiling := range ceilings {
		for range 100 {
			if got := policy.Delay(failures); got < ceiling/2 || got > ceiling {
				t.Fatalf("after %d failures: %v, want %v to %v", failures, got, ceiling/2, ceiling)
			}
		}
	}
}

func TestWaitEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := (Policy{First: time.Hour, Max: time.Hour}).Wait(ctx, 1); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}

func TestRetryEndsWithSuccessOrTheLastError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := Policy{First: time.Second, Max: time.Minute}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		tries := 0
		thirdWorks := func() error {
			tries++
			if tries == 3 {
				return nil
			}
			return fmt.Errorf("try %d", tries)
		}
		if err := p.Retry(ctx, thirdWorks); err != nil || tries != 3 {
			t.Errorf("%v after %d tries", err, tries)
		}
		cancel()
		if err := p.Retry(ctx, thirdWorks); fmt.Sprint(err) != "try 4" {
			t.Errorf("once ctx has ended: %v", err)
		}
	})
}

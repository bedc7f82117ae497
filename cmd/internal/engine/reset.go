package engine

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"swarf/internal/suggest"
	"swarf/pipeline"
	"swarf/uaserve"
)

// Reset fires a trigger and returns how many windows it cut. An empty source,
// device or pattern of items stands for all.
func (e *Engine) Reset(ctx context.Context, r uaserve.Reset) (int, error) {
	if err := CheckTrigger(r.Trigger); err != nil {
		return 0, err
	}
	var items []string
	if r.Items != "" {
		items = []string{r.Items}
	}
	sources := slices.DeleteFunc(e.running(), func(s *source) bool { return r.Source != "" && r.Source != s.config.Name })
	var total atomic.Int64
	err := forEach(sources, func(s *source) error {
		n, err := s.stream.Reset(ctx, r.Trigger, r.Device, items)
		total.Add(int64(n))
		return err
	})
	cut := int(total.Load())
	e.log.Info("reset", "trigger", r.Trigger, "device", r.Device, "items", r.Items, "user", r.User, "windows", cut)
	return cut, err
}

// CheckTrigger reports whether a person may fire a trigger.
func CheckTrigger(trigger string) error {
	byHand := []string{pipeline.Manual, pipeline.Maintenance, pipeline.ActionComplete, pipeline.PowerOn, pipeline.Life}
	if slices.Contains(byHand, trigger) {
		return nil
	}
	return fmt.Errorf("%q cannot be fired by hand: choose MANUAL, MAINTENANCE, ACTION_COMPLETE, POWER_ON or LIFE%s",
		trigger, suggest.Hint(trigger, byHand))
}

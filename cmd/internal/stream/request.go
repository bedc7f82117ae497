package stream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"swarf/ingest"
	"swarf/pipeline"
)

// do runs f on the stream's goroutine, between two frames.
func (s *Stream) do(ctx context.Context, f func(ctx context.Context, now int64) error) error {
	result := make(chan error, 1)
	request := func(ctx context.Context) {
		err := fmt.Errorf("source %s met an internal error", s.config.Name)
		defer func() { result <- err }() // after a panic too
		s.takeGathered(ctx)              // they came before the request
		s.recovery.inRequest = true
		err = f(ctx, time.Now().UnixNano())
		s.recovery.inRequest = false
		s.logWarnings()
	}
	select {
	case s.requests <- request:
	case <-s.ended:
		return fmt.Errorf("source %s has stopped", s.config.Name)
	case <-ctx.Done():
		return s.heldUp(ctx)
	}
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return s.heldUp(ctx)
	}
}

func (s *Stream) heldUp(ctx context.Context) error {
	return fmt.Errorf("source %s is held up, as by a full spool: %w", s.config.Name, ctx.Err())
}

// Reset fires a trigger and returns how many windows it cut, once that is on
// disk. The device and the items are patterns; empty ones match all.
func (s *Stream) Reset(ctx context.Context, trigger, device string, items []string) (int, error) {
	var cut int
	err := s.do(ctx, func(ctx context.Context, now int64) error {
		if s.pipeline.Awaits(device) {
			return fmt.Errorf("source %s has not connected since the start, so its windows were not cut: repeat the reset once it has", s.config.Name)
		}
		cut = s.pipeline.Reset(trigger, device, items, now)
		if cut == 0 {
			return nil
		}
		s.commit(ctx)
		return s.committer.err
	})
	if err != nil {
		return 0, err
	}
	return cut, s.config.Store.Sync(ctx)
}

// Record writes a command row for the item with the given id, and returns once
// it is on disk.
func (s *Stream) Record(ctx context.Context, item, text string) error {
	err := s.do(ctx, func(ctx context.Context, now int64) error {
		if s.catalog.current == nil {
			return errors.New("the machine's items are not known yet")
		}
		items := s.catalog.current.Items
		i := slices.IndexFunc(items, func(it *ingest.Item) bool { return it.ID == item })
		if i < 0 {
			return fmt.Errorf("the machine has no item %q", item)
		}
		s.pipeline.Command(items[i], text, now)
		s.commit(ctx)
		return s.committer.err
	})
	if err != nil {
		return err
	}
	return s.config.Store.Sync(ctx)
}

// Configure changes the windows of a running stream.
func (s *Stream) Configure(ctx context.Context, config pipeline.Config) error {
	return s.do(ctx, func(_ context.Context, now int64) error {
		s.config.Pipeline = config
		s.pipeline.Configure(config, now)
		s.committer.changed = true
		return nil
	})
}

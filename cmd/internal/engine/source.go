package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/live"
	"swarf/cmd/internal/reader"
	"swarf/cmd/internal/stream"
	"swarf/cmd/internal/view"
	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve"
)

// source is a configured source at work.
type source struct {
	config config.Source
	log    *slog.Logger
	reader reader.Reader
	stream *stream.Stream
	views  *view.Queue     // nil without HTTP and OPC UA
	live   *live.View      // nil without HTTP
	rules  pipeline.Config // as the stream last took them

	known    bool        // a model of it was stored when it started
	replaced atomic.Bool // a reload is putting another of its name in its place

	cancel   context.CancelFunc
	ended    chan struct{}
	storeErr error // may be read once ended is closed
}

// newSource checks what only a reader can, such as a file of devices.
func (e *Engine) newSource(c *config.Config, settings config.Source) (_ *source, err error) {
	s := &source{config: settings, log: e.log.With("source", settings.Name), ended: make(chan struct{})}
	s.reader, err = reader.New(settings, reader.Options{Config: c, Log: s.log, Transport: e.options.Transport, Poller: e.poller})
	if err != nil {
		return nil, fmt.Errorf("source %s: %w", settings.Name, err)
	}
	return s, nil
}

// streamConfig returns what the streams of all sources have in common.
func (e *Engine) streamConfig(c *config.Config, name string) stream.Config {
	return stream.Config{
		Name: name, Pipeline: c.Pipeline(name), Codec: e.codec, JSON: c.Kafka.JSON, Store: e.store, Shared: e.shared,
		Linger: c.Kafka.Linger, Gather: c.Kafka.Gather, Epoch: e.started, Log: e.log.With("source", name),
		NodeID: func(it *ingest.Item) string { return uaserve.NodeID(name, it) },
	}
}

// pipelineConfig returns the plant's rules with the source's own bindings.
func (s *source) pipelineConfig(c *config.Config) pipeline.Config {
	rules := c.Pipeline(s.config.Name)
	rules.Machines = s.config.Machines
	return rules
}

// startSource resumes a source from the store.
func (e *Engine) startSource(c *config.Config, s *source) (err error) {
	s.rules = s.pipelineConfig(c)
	if hasViews(c) {
		s.views = view.NewQueue(s.log, &e.viewBudget)
	}
	settings := e.streamConfig(c, s.config.Name)
	settings.Reader = e.admission.inTurn(s.reader)
	settings.Pipeline = s.rules
	settings.Views = s.views
	settings.OnModel = e.noteModel
	if s.reader.Unhurried {
		settings.Watched = e.audience.isPresent
	}
	if e.delivery != nil {
		settings.DroppedCatalogs = e.delivery.droppedCatalogs
	}
	s.stream, err = stream.New(settings)
	if err != nil {
		return err
	}
	if err := e.addViews(c, s); err != nil {
		return fmt.Errorf("source %s: %w", s.config.Name, err)
	}
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(e.ctx)
	go func() {
		defer close(s.ended)
		err := s.stream.Run(ctx)
		if e.stopForStore(err) {
			s.storeErr = err
		} else if err != nil {
			s.log.Error("the source has stopped", "error", err)
		}
	}()
	return nil
}

// stopForStore stops the engine, and says so, if err is a failure of the disk.
func (e *Engine) stopForStore(err error) bool {
	_, fatal := errors.AsType[*stream.StoreError](err)
	if fatal {
		e.stopFor(err)
	}
	return fatal
}

// stop returns once the source's last rows are committed and its views are closed.
func (s *source) stop() {
	s.cancel()
	<-s.ended
}

func (s *source) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// forEach calls f for all the sources at once, so that one that is held up does
// not use up the time of the others.
func forEach(sources []*source, f func(*source) error) error {
	errs := make([]error, len(sources))
	var calls sync.WaitGroup
	for i, s := range sources {
		calls.Go(func() { errs[i] = f(s) })
	}
	calls.Wait()
	return errors.Join(errs...)
}

func (e *Engine) running() []*source {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.sources)
}

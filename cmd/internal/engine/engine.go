// Package engine wires the product together: a stream for each source, the
// spool and the producer behind them, and the OPC UA server beside them.
package engine

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/hugepage"
	"swarf/cmd/internal/reader"
	"swarf/cmd/internal/stream"
	"swarf/cmd/internal/view"
	"swarf/encode"
	"swarf/internal/panics"
	"swarf/internal/tickpoll"
)

// Options are what an engine needs beside its configuration.
type Options struct {
	Log     *slog.Logger
	Version string

	// For benchmarks: Store replaces the spool and Kafka, and Transport the
	// network to the agents.
	Store     stream.Store
	Transport http.RoundTripper
}

// Engine is a running swarf.
type Engine struct {
	options Options
	log     *slog.Logger
	started time.Time
	ctx     context.Context // ends when the engine is to stop
	fail    context.CancelCauseFunc
	servers sync.WaitGroup

	poller   *tickpoll.Poller
	codec    *encode.Codec
	shared   *stream.Shared
	store    stream.Store
	delivery *delivery // nil with Options.Store

	opcua      uaServer
	viewBudget view.Budget
	audience   audience
	admission  *admission
	newModel   chan struct{} // a source has a new catalog

	changing     sync.Mutex // held while sources are started or stopped
	stopRetiring func()

	mu      sync.Mutex // guards the rest
	config  *config.Config
	sources []*source
	warned  map[string]bool // the patterns known to match nothing
}

// failure marks the cause with which the engine has stopped itself.
type failure struct{ error }

// Start starts an engine from a checked configuration. It runs until ctx ends
// or something fails for good. Call Wait.
func Start(ctx context.Context, c *config.Config, options Options) (*Engine, error) {
	e := &Engine{
		options: options, log: options.Log, started: time.Now(), config: c, store: options.Store, warned: map[string]bool{},
		newModel: make(chan struct{}, 1), stopRetiring: func() {}, poller: reader.NewPoller(), shared: stream.NewShared(),
	}
	e.admission = newAdmission(&e.viewBudget)
	e.ctx, e.fail = context.WithCancelCause(ctx)
	if err := e.start(c); err != nil {
		e.stopFor(err)
		return nil, cmp.Or(e.Wait(), err) // Wait knows of no error if ctx ended first
	}
	return e, nil
}

func (e *Engine) start(c *config.Config) (err error) {
	e.codec, err = encode.NewCodec(c.Kafka.Compression)
	if err != nil {
		return err
	}
	e.codec.LimitMessages(c.Kafka.Config.MaxMessage)
	if e.store == nil {
		e.delivery, err = openDelivery(c, e.log, e.stopFor)
		if err != nil {
			return err
		}
		e.store = e.delivery.spool
	}
	if err := e.keepNames(c); err != nil {
		return err
	}
	if c.OPCUA.Listen != config.Off {
		if err := e.startOPCUA(c); err != nil {
			return err
		}
	}
	e.servers.Go(e.watchModels)
	if c.Kafka.Gather != 0 {
		e.servers.Go(e.followAudience)
	}
	if reader.HasManySources(c) {
		e.servers.Go(func() { hugepage.Maintain(e.ctx) })
	}
	if err := e.Reload(c); err != nil {
		return err
	}
	if e.opcua.server != nil {
		close(e.opcua.started)
	}
	return nil
}

// noteModel has the rules checked against the models, off the data path.
func (e *Engine) noteModel() {
	select {
	case e.newModel <- struct{}{}:
	default:
	}
}

func (e *Engine) watchModels() {
	for {
		select {
		case <-e.newModel:
			if err := panics.Catch(func() error { e.checkPatterns(); return nil }); err != nil {
				e.log.Error("the window rules could not be checked against the models", "error", err)
			}
		case <-e.ctx.Done():
			return
		}
	}
}

// stopFor stops the engine because of an error.
func (e *Engine) stopFor(err error) { e.fail(failure{err}) }

// serve runs f until the engine stops, and stops the engine if f fails.
func (e *Engine) serve(f func(context.Context) error) {
	e.servers.Go(func() {
		if err := f(e.ctx); err != nil && e.ctx.Err() == nil {
			e.stopFor(err)
		}
	})
}

// Done is closed once the engine has begun to stop.
func (e *Engine) Done() <-chan struct{} { return e.ctx.Done() }

// Wait returns when the engine has stopped and flushed what it could. What
// Kafka has not taken by then stays in the spool for the next start.
func (e *Engine) Wait() error {
	<-e.ctx.Done()
	e.changing.Lock()
	defer e.changing.Unlock()
	for _, s := range e.running() {
		s.stop()
	}
	e.stopRetiring()
	e.servers.Wait()
	if e.opcua.last != nil {
		e.opcua.last.Flush()
	}
	var errs []error
	if f, ok := errors.AsType[failure](context.Cause(e.ctx)); ok {
		errs = append(errs, f.error)
	}
	for _, s := range e.running() {
		if s.storeErr != nil && len(errs) == 0 { // a last commit has failed
			errs = append(errs, s.storeErr)
		}
	}
	if e.delivery != nil {
		errs = append(errs, e.delivery.close(flushDeadline))
	}
	return errors.Join(errs...)
}

// Config returns the configuration in force.
func (e *Engine) Config() *config.Config {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.config
}

package engine

import (
	"context"
	"slices"
	"time"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/lastmodel"
	"swarf/cmd/internal/view"
	"swarf/pipeline"
	"swarf/uaserve"
	"swarf/uaserve/isel"
	"swarf/uaserve/server"
)

// This file keeps the OPC UA address space the same across a restart or a reload.

// restoreTimeout is how long clients wait without any source's last model coming.
const restoreTimeout = 3 * time.Second

// addNamespaces fixes the namespaces' indexes before any source asks for one: swarf's
// own, one protocol's, those of Machine Tools, and the other protocol's if it is needed.
func (e *Engine) addNamespaces(c *config.Config) (err error) {
	if e.firstProtocol(c) == "isel" {
		err = isel.AddTypes(e.opcua.server)
	} else {
		_, err = e.opcua.models.devices()
	}
	if err != nil {
		return err
	}
	_, err = e.opcua.models.machines()
	return err
}

// firstProtocol is MTConnect, unless all sources are OPC UA servers. The state folder
// keeps that choice. One that has rows but no choice was served in the order of its
// sources, and its clients may rely on that.
func (e *Engine) firstProtocol(c *config.Config) string {
	deciding := c.Sources
	if e.delivery != nil && len(e.delivery.spool.Sources()) > 0 {
		deciding = deciding[:min(1, len(deciding))]
	}
	first := "isel"
	if slices.ContainsFunc(deciding, func(s config.Source) bool { return s.Isel == "" && s.UA == "" }) {
		first = "mtconnect"
	}
	if e.opcua.last == nil {
		return first
	}
	return e.opcua.last.FirstProtocol(first)
}

// addLastingViews adds OPC UA views that begin with the source's last model.
func (e *Engine) addLastingViews(s *source) error {
	var lasting *lastmodel.View
	err := s.views.Add("opcua", func() ([]view.View, error) {
		views, err := e.openOPCUAViews(s)
		if err != nil {
			return nil, err
		}
		lasting = e.opcua.last.View(s.config.Name, s.config.Protocol(), views...)
		return []view.View{lastingView{lasting, e, s}}, nil
	})
	if err != nil {
		return err
	}
	start := lastmodel.Start{
		Catalog: s.reader.Catalog, Device: s.config.Device, Rules: s.rules,
		State: func() map[string][]byte { return e.store.Restore(s.config.Name).State },
	}
	s.known = e.opcua.last.Has(s.config.Name)
	restored := e.opcua.restored
	s.views.First(func() {
		if !s.known { // a new machine must not take the name of a known one
			select {
			case <-restored:
			case <-e.ctx.Done():
			}
		}
		if err := lasting.Restore(e.ctx, start); err != nil {
			s.log.Error("the source has no OPC UA nodes until it answers", "error", err)
		}
	})
	return nil
}

// lastingView closes a source's views so that no client misses their nodes.
type lastingView struct {
	view.View
	engine *Engine
	source *source
}

func (v lastingView) Close() {
	defer v.View.Close()
	switch {
	case v.engine.ctx.Err() != nil:
		<-v.engine.opcua.stopped
	case v.source.replaced.Load(): // the nodes stay for a while, and nothing updates them
		v.Apply(&pipeline.Batch{Now: time.Now().UnixNano()})
	}
}

// awaitAddressSpace returns once every source of the start has its last model
// served. Until then clients wait in the listener's backlog, and rows flow.
func (e *Engine) awaitAddressSpace(ctx context.Context, restored chan<- struct{}) {
	select {
	case <-e.opcua.started:
	case <-ctx.Done():
	}
	var known, fresh []*source
	for _, s := range e.running() {
		if s.known {
			known = append(known, s)
		} else {
			fresh = append(fresh, s)
		}
	}
	awaitRestored(ctx, known)
	close(restored)
	awaitRestored(ctx, fresh)
}

// awaitRestored waits for the sources' last models for as long as some keep coming.
func awaitRestored(ctx context.Context, sources []*source) {
	isRestored := func(s *source) bool {
		select {
		case <-s.views.Begun():
			return true
		default:
			return false
		}
	}
	for waiting := slices.Clone(sources); len(waiting) > 0; {
		select {
		case <-waiting[0].views.Begun():
			waiting = waiting[1:]
			continue
		case <-ctx.Done():
			return
		case <-time.After(restoreTimeout):
		}
		before := len(waiting)
		waiting = slices.DeleteFunc(waiting, isRestored)
		if len(waiting) == before {
			for _, s := range waiting {
				s.log.Warn("the stored model is slow to load, so OPC UA clients are served without it for now")
			}
			return
		}
	}
}

// keepNodes keeps the nodes of each source that a reload replaces, until the new one
// has made its own. Call the result with the sources that run after the reload.
func (e *Engine) keepNodes(before, next []*source) (release func(running []*source)) {
	replaced := map[string]bool{}
	for _, s := range before {
		sameName := func(other *source) bool { return other.config.Name == s.config.Name }
		if e.opcua.last != nil && !slices.Contains(next, s) && slices.ContainsFunc(next, sameName) {
			s.replaced.Store(true)
			replaced[s.config.Name] = true
		}
	}
	if len(replaced) == 0 {
		return func([]*source) {}
	}
	removeRest := e.opcua.server.KeepRemoved(func(id server.NodeID) bool { return replaced[uaserve.SourceOf(id.Text())] })
	restored := make(chan struct{})
	e.opcua.restored = restored
	return func(running []*source) {
		awaitRestored(e.ctx, slices.DeleteFunc(slices.Clone(running), func(s *source) bool { return !s.known || !replaced[s.config.Name] }))
		close(restored)
		if err := removeRest(); err != nil {
			e.log.Error("some nodes of a changed source are still served over OPC UA", "error", err)
		}
	}
}

// removeLastModels lets a source's model go with its state: at once if a reload has
// removed the source, and else at the first start that finds its state gone.
func (e *Engine) removeLastModels(before, c *config.Config) {
	if e.opcua.last == nil {
		return
	}
	kept := slices.DeleteFunc(e.delivery.spool.Sources(), func(name string) bool { return hasSource(before, name) })
	for _, s := range c.Sources {
		kept = append(kept, s.Name)
	}
	e.opcua.last.KeepOnly(kept)
}

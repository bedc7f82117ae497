package engine

import (
	"context"
	"fmt"
	"net"
	"path/filepath"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/lastmodel"
	"swarf/uaserve/server"
)

// uaServer is our OPC UA server.
type uaServer struct {
	server   *server.Server // nil while it is off
	url      string
	models   models
	last     *lastmodel.Store // nil with Options.Store
	started  chan struct{}    // closed once the first sources are
	restored chan struct{}    // closed once the latest start or reload has served its stored models; guarded by changing
	stopped  chan struct{}    // closed once it has no clients and takes none

	noCurrentJob bool
}

func (e *Engine) startOPCUA(c *config.Config) error {
	settings, err := c.OPCUA.Server()
	if err != nil {
		return err
	}
	settings.Version = e.options.Version
	settings.Logger = e.log
	settings.PKI, err = c.OpenPKI()
	if err != nil {
		return fmt.Errorf("OPC UA: %w", err)
	}
	s, err := server.New(settings)
	if err != nil {
		return fmt.Errorf("OPC UA: %w", err)
	}
	listener, err := net.Listen("tcp", c.OPCUA.Listen)
	if err != nil {
		return fmt.Errorf("OPC UA: %w; choose another address with --opcua, or off", err)
	}
	restored := make(chan struct{})
	e.opcua = uaServer{
		server: s, url: "opc.tcp://" + listener.Addr().String(), models: e.newModels(),
		started: make(chan struct{}), restored: restored, stopped: make(chan struct{}),
		noCurrentJob: c.OPCUA.CurrentJob != nil && !*c.OPCUA.CurrentJob,
	}
	e.serve(func(ctx context.Context) error {
		defer close(e.opcua.stopped)
		e.awaitAddressSpace(ctx, restored)
		return s.Serve(ctx, admittingListener{listener, e.AdmitWatcher})
	})
	if e.delivery != nil {
		e.opcua.last = lastmodel.NewStore(filepath.Join(string(c.State), "models"), e.log)
		e.servers.Go(func() { e.opcua.last.Run(e.ctx) })
	}
	if err := e.addNamespaces(c); err != nil {
		return fmt.Errorf("OPC UA: %w", err)
	}

	if !settings.Anonymous && len(settings.Users) == 0 {
		e.log.Warn("nobody can log in to the OPC UA server: add opcua.users, or set opcua.anonymous")
	}
	if settings.AllowNone && !config.IsLoopback(c.OPCUA.Listen) {
		e.log.Warn("opcua.allow_none is on: anyone on the network can read and alter the traffic of clients that use it")
	}
	if err := settings.PKI.CheckOwn(); err != nil {
		e.log.Warn("OPC UA peers will refuse our certificate", "error", err)
	}
	if err := settings.PKI.CheckHostnames(c.OPCUA.Hostnames); err != nil {
		e.log.Warn("our OPC UA certificate lacks some of opcua.hostnames", "error", err)
	}
	if err := settings.PKI.CheckAuthorities(); err != nil {
		e.log.Warn("an OPC UA application is trusted as a certificate authority", "error", err)
	}
	return nil
}

// OPCUA returns the server's URL, or "" if it is off.
func (e *Engine) OPCUA() string { return e.opcua.url }

// Sessions lists the sessions of the OPC UA server's clients.
func (e *Engine) Sessions() []server.SessionInfo {
	if e.opcua.server == nil {
		return nil
	}
	return e.opcua.server.Sessions()
}

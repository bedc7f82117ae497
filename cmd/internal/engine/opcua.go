package engine

import (
	"swarf/cmd/internal/config"
	"swarf/uaserve/server"
)

// opcua is our OPC UA server.
type opcua struct {
	server *server.Server // nil while it is off
	url    string
}

func (e *Engine) startOPCUA(*config.Config) (err error) {
	e.opcua.server, err = server.New(server.Config{Version: e.options.Version, Logger: e.log})
	return err
}

// OPCUA returns the server's URL, or "" if it is off.
func (e *Engine) OPCUA() string { return e.opcua.url }

func (e *Engine) measureOPCUA(scrape) {}

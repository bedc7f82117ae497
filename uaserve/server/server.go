package server

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// Config configures a Server. The zero value suits a test on loopback.
type Config struct {
	Name    string // the application's name; default "swarf"
	Version string
	Logger  *slog.Logger // default: none
}

// Server is an address space, and serves it to clients.
type Server struct {
	config  Config
	log     *slog.Logger
	started time.Time

	space      space
	version    uint64 // the latest NodeVersion; guarded by the space's lock
	listeners  listeners
	conditions sync.Map // from NodeID to *Condition

	listMu     sync.Mutex
	namespaces []string
	profiles   []string
}

// New returns a server that holds namespace 0.
func New(config Config) (*Server, error) {
	s := &Server{config: config, log: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)), started: time.Now()}
	s.space.nodes, s.space.encodings = newIndex(0), map[NodeID]NodeID{}
	if err := s.Apply(standardNodes()); err != nil {
		return nil, fmt.Errorf("namespace 0: %w", err)
	}
	s.namespaces = []string{"http://opcfoundation.org/UA/", "urn:swarf"}
	return s, nil
}

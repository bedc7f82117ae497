package machinetool

import (
	"fmt"
	"log/slog"
	"sync"

	"github.com/gopcua/opcua/id"

	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// Model is the Machine Tools model of one server. It is safe for concurrent use.
type Model struct {
	server  *server.Server
	types   *companion.Types
	plant   uint16
	logger  *slog.Logger
	offered []string // the server's own profiles, such as its security policies

	states     sync.Map // stateKey to *state
	neutrals   sync.Map // neutralKey to *server.Variable
	identities identities

	mu       sync.Mutex
	names    map[string]bool // the browse names below Machines
	machines int
	meeting  [len(claims)]int // how many of the machines meet each claim
	listed   [len(claims)]bool
}

// New adds the types of OPC 40501-1 and the folder Machines to a server.
func New(s *server.Server, logger *slog.Logger) (*Model, error) {
	types, err := companion.Load(s, companion.PlantMachines)
	if err != nil {
		return nil, fmt.Errorf("load the Machine Tools types: %w", err)
	}
	offered, _ := s.Value(server.Std(id.Server_ServerCapabilities_ServerProfileArray)).Value.([]string)
	return &Model{
		offered: offered,
		server:  s, types: types, logger: logger,
		plant: types.Namespace(companion.Plant),
		names: map[string]bool{},

		identities: identities{byReported: map[string][]*identity{}},
	}, nil
}

// claimName returns a browse name that no other machine has: the wanted one, or
// else one that names the source too.
func (m *Model) claimName(source, name string) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.names[name] {
		name += " (" + source + ")"
	}
	m.names[name] = true
	return name
}

func (m *Model) releaseName(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.names, name)
}

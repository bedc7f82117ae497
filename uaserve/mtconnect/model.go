package mtconnect

import (
	"cmp"
	"log/slog"
	"runtime"
	"sync"

	"github.com/gopcua/opcua/id"

	"swarf/uaserve"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/internal/plant"
	"swarf/uaserve/server"
)

// conformanceUnits are those of Table 312, as it spells them.
var conformanceUnits = []string{
	"MTConnect Base Functionality", "Availability", "Device", "AssetChanged Data Item", "Message", "Condition",
	"Condition Branches", "Three Space Sample", "MTHasClassType and MTHasSubClassType", "MTConnect meta data", "Engineer Units",
}

// Config configures a Model.
type Config struct {
	Reset  uaserve.ResetFunc // without it, devices have no Reset method
	Logger *slog.Logger      // default: none
}

// Model holds the MTConnect types of one server. It is safe for concurrent use.
type Model struct{ model *model }

// model is what all views share.
type model struct {
	server *server.Server
	plant  *plant.Plant
	types  *companion.Types
	reset  uaserve.ResetFunc
	log    *slog.Logger

	// What every observation of its kind needs.
	pointEncoding, assetEncoding, messageEncoding server.NodeID
	messageEventType                              server.NodeID

	vocabularies map[server.NodeID]*vocabulary // by class type; never changes

	// workspaces admits a builder for each processor. More would finish no sooner,
	// and when a plant connects all their edits would be in memory at once.
	workspaces chan *workspace

	mu     sync.Mutex      // guards labels, and the adding of types
	labels map[string]bool // the names that a device shows without its source
}

// New adds the MTConnect types to a server.
func New(s *server.Server, config Config) (*Model, error) {
	p, err := plant.Open(s, companion.MTConnect)
	if err != nil {
		return nil, err
	}
	m := &model{
		server: s, plant: p, types: p.Types, reset: config.Reset,
		log:              cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		pointEncoding:    p.Types.Encoding("mtc:ThreeSpaceSampleDataType"),
		assetEncoding:    p.Types.Encoding("mtc:AssetEventDataType"),
		messageEncoding:  p.Types.Encoding("mtc:MessageDataType"),
		messageEventType: p.Types.ID("mtc:MTMessageEventType"),
		vocabularies:     map[server.NodeID]*vocabulary{},
		workspaces:       make(chan *workspace, runtime.GOMAXPROCS(0)),
		labels:           map[string]bool{},
	}
	for range cap(m.workspaces) {
		m.workspaces <- newWorkspace()
	}
	for _, r := range s.References(m.types.ID("mtc:MTControlledVocabEventClassType")) {
		if r.Forward && r.Type == server.Std(id.HasSubtype) {
			m.vocabularies[r.Target] = m.vocabularyOf(r.Target)
		}
	}
	for _, unit := range conformanceUnits {
		s.SetConformanceUnit(unit, true)
	}
	return &Model{m}, nil
}

// claimLabel reports whether no device had a DisplayName, which one now has.
func (m *model) claimLabel(label string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	free := !m.labels[label]
	m.labels[label] = true
	return free
}

func (m *model) releaseLabel(label string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.labels, label)
}

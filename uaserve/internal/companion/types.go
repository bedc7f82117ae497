package companion

import (
	"embed"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/gopcua/opcua/id"

	"swarf/uaserve/server"
)

//go:embed tables/*.txt
var tables embed.FS

// The tables that models load, by their prefix. MachineTool brings in di, ia,
// ma, isa95 and jobs, and PlantMachines brings in Plant and MachineTool.
const (
	MTConnect     = "mtc"
	MachineTool   = "mt"
	Plant         = "plant"
	PlantMachines = "plantmt"
)

// Types finds the types of the loaded tables and of namespace 0, and makes
// instances of them. It is safe for concurrent use.
//
// The names that its methods take are constants of the program, so a wrong one
// panics.
type Types struct {
	server     *server.Server
	namespaces map[string]uint16          // by prefix
	ids        map[string]server.NodeID   // by prefix:name
	words      map[server.NodeID][]string // of enumerations

	mu       sync.RWMutex // guards declared
	declared map[usage][]*declaration

	// Most nodes are leaves, of which the server keeps a few words. Without these,
	// describing them would be the most garbage that a plant makes.
	spareInstances sync.Pool // of *Instance
	spareLeaves    sync.Pool // of *[]server.Node
}

// Load adds tables, and those that they require, to a server. A table that the
// server has already is only read.
func Load(s *server.Server, prefixes ...string) (*Types, error) {
	t := &Types{
		server:     s,
		namespaces: map[string]uint16{"ua": 0},
		ids:        map[string]server.NodeID{},
		words:      map[server.NodeID][]string{},
		declared:   map[usage][]*declaration{},

		spareInstances: sync.Pool{New: func() any { return new(Instance) }},
		spareLeaves:    sync.Pool{New: func() any { return new([]server.Node) }},
	}
	for _, root := range []uint32{id.BaseObjectType, id.BaseVariableType, id.BaseDataType, id.References} {
		t.learnStandard(server.Std(root))
	}
	for _, prefix := range prefixes {
		if err := t.load(prefix); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *Types) learnStandard(kind server.NodeID) {
	node, _ := t.server.Node(kind)
	t.ids["ua:"+node.Name.Text] = kind
	for _, r := range t.server.References(kind) {
		if r.Forward && r.Type == server.Std(id.HasSubtype) && r.Target.Namespace() == 0 {
			t.learnStandard(r.Target)
		}
	}
}

func (t *Types) load(prefix string) error {
	if _, loaded := t.namespaces[prefix]; loaded {
		return nil
	}
	name := "tables/" + prefix + ".txt"
	text, err := tables.ReadFile(name)
	if err != nil {
		return err
	}
	tab, err := parseTable(string(text))
	if err == nil {
		err = t.install(prefix, tab)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// Namespace returns the index of a table's namespace.
func (t *Types) Namespace(prefix string) uint16 {
	index, ok := t.namespaces[prefix]
	if !ok {
		panic("companion: no table has the prefix " + prefix)
	}
	return index
}

// Name returns a browse name such as "ma:Components".
func (t *Types) Name(name string) server.Name {
	prefix, text, _ := strings.Cut(name, ":")
	return server.Name{Namespace: t.Namespace(prefix), Text: text}
}

// Lookup returns the id of a type or of a table's own object, such as
// "mt:ToolType" or "ma:Machines", if there is one.
func (t *Types) Lookup(name string) (server.NodeID, bool) {
	found, ok := t.ids[name]
	return found, ok
}

// ID is Lookup for a name that must exist. A path may follow the name, as in
// "mt:ProductionJobStateMachineType/Running". It leads to the type's own nodes
// or, failing that, to a supertype's.
func (t *Types) ID(path string) server.NodeID {
	name, rest, nested := strings.Cut(path, "/")
	found := t.ids[name]
	if nested {
		for _, kind := range t.lineage(found) {
			found = t.server.Child(kind, strings.Split(rest, "/")...)
			if !found.IsNull() {
				break
			}
		}
	}
	if found.IsNull() {
		panic("companion: there is no " + path)
	}
	return found
}

// Enumeration returns the names of a table's enumeration, each at the index of
// its value. A gap is empty. The caller must not change them.
func (t *Types) Enumeration(dataType server.NodeID) []string { return slices.Clip(t.words[dataType]) }

func namesByValue(values []enumValue) (names []string) {
	for _, v := range values {
		names = append(names, make([]string, max(0, int(v.number)+1-len(names)))...)
		names[v.number] = v.name
	}
	return names
}

// Texts converts names to the value of an EnumStrings property.
func Texts(names []string) []server.Text {
	texts := make([]server.Text, len(names))
	for i, name := range names {
		texts[i].Text = name
	}
	return texts
}

// Encoding returns the id of a structure's binary encoding.
func (t *Types) Encoding(dataType string) server.NodeID {
	node, _ := t.server.Node(t.ID(dataType))
	return node.Definition.Encoding
}

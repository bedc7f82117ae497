package uaread

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/internal/ua/client"
	"swarf/internal/ua/wire"
)

const (
	treeDepth = 12 // how far below a root a node may stand
	maxNodes  = 200_000
)

// noMachineError says that the server is there, and has nothing to read.
type noMachineError struct{ error }

// Search browses level by level, and takes each node once.
type Search struct {
	Objects *Node // expanded if no root is configured

	conn  *client.Conn
	tree  *Tree
	seen  map[string]bool
	skips func(*ua.ReferenceDescription) bool // may be nil
}

func newSearch(conn *client.Conn, t *Tree) *Search {
	return &Search{conn: conn, tree: t, seen: map[string]bool{ua.NewNumericNodeID(0, id.Server).String(): true}}
}

// discover finds the devices and all that lies below them.
func (s *Source) discover(ctx context.Context, conn *client.Conn) (*Tree, error) {
	t := &Tree{}
	search := newSearch(conn, t)
	search.Objects = &Node{Node: &ingest.Node{Class: ingest.Object}, Remote: ua.NewNumericNodeID(0, id.ObjectsFolder)}
	roots, err := search.resolve(ctx, s.roots)
	if err != nil {
		return nil, err
	}
	devices, err := s.layout.Find(ctx, search, roots)
	if err != nil {
		return nil, err
	}
	for _, device := range devices {
		if err := newSearch(conn, t).descend(ctx, device, &s.layout); err != nil {
			return nil, err
		}
	}
	if err := t.describe(ctx, conn); err != nil {
		return nil, err
	}
	t.name(&s.layout, s.cfg.Name)
	if s.layout.Describe != nil {
		if err := s.layout.Describe(ctx, conn, t); err != nil {
			return nil, err
		}
	}
	for _, n := range t.Notifiers {
		filter, err := ua.Encode(n.Filter)
		if err != nil {
			return nil, fmt.Errorf("the filter for the events of %s: %w", n.ID, err)
		}
		n.key = n.Remote.String() + string(filter)
	}
	return t, nil
}

// NotFound returns the error for a server without a machine. It lists what the
// server has under Objects, and says how to name a root.
func (s *Search) NotFound(ctx context.Context, what string) error {
	if err := s.Expand(ctx, []*Node{s.Objects}); err != nil {
		return err
	}
	example := "Plant/Line1"
	for _, n := range s.Objects.Below {
		if n.Name != "Aliases" && n.Name != "Locations" && n.Name != "Machines" { // the standard's folders
			example = n.Name
		}
	}
	return noMachineError{fmt.Errorf("%s. Under Objects it has %s. Name what to read with roots, such as roots: [%q]", what, names(s.Objects.Below), example)}
}

// names lists some nodes in a message.
func names(nodes []*Node) string {
	const most = 20
	if len(nodes) == 0 {
		return "nothing"
	}
	var list []string
	for _, n := range nodes[:min(len(nodes), most)] {
		list = append(list, fmt.Sprintf("%.80q", n.Name))
	}
	if len(nodes) > most {
		list = append(list, fmt.Sprintf("and %d more", len(nodes)-most))
	}
	return strings.Join(list, ", ")
}

// descend adds a device to the tree, with everything below it. A variable that
// is a member of a group is not browsed.
func (s *Search) descend(ctx context.Context, found *Node, layout *Layout) error {
	s.skips = layout.Skips
	device := s.restart(found)
	s.tree.Devices = append(s.tree.Devices, device)
	var level []*Node
	if device.Remote != nil {
		level = append(level, device)
	} else {
		for _, member := range found.Below {
			member = s.restart(member)
			member.Parent = device
			member.top = member.Class == ingest.Object
			device.Below = append(device.Below, member)
			if member.top {
				level = append(level, member)
			}
		}
	}
	for depth := 0; depth < treeDepth && len(level) > 0; depth++ {
		if err := s.Expand(ctx, level); err != nil {
			return err
		}
		level = nextLevel(level, layout)
	}
	for _, n := range level {
		if n.Class == ingest.Object {
			s.tree.skip(n.Path("."), fmt.Sprintf("is %d levels down, and what lies below it is left out", treeDepth))
		}
	}
	return nil
}

// nextLevel returns the children that are to be browsed. Properties are among
// them: some servers hang units below those.
func nextLevel(level []*Node, layout *Layout) []*Node {
	var next, indexes []*Node
	for _, n := range level {
		for _, child := range n.Below {
			switch {
			case is(layout.IsOpaque, child) || child.describesParent():
			case is(layout.IsIndex, child):
				indexes = append(indexes, child)
			default:
				next = append(next, child)
			}
		}
	}
	return append(next, indexes...)
}

// restart returns a node as it was before it was expanded, and takes it as seen.
func (s *Search) restart(n *Node) *Node {
	s.seen[n.key] = true
	return &Node{Node: &ingest.Node{Name: n.Name, Class: n.Class}, Remote: n.Remote, TypeDefinition: n.TypeDefinition, key: n.key}
}

// Expand gives their children to those of the nodes that lack them. From then on
// a change below one of them leads to a new discovery.
func (s *Search) Expand(ctx context.Context, nodes []*Node) error {
	var unexpanded []*Node
	var remotes []*ua.NodeID
	for _, n := range nodes {
		if n.Below == nil {
			n.Below = []*Node{}
			unexpanded = append(unexpanded, n)
			remotes = append(remotes, n.Remote)
		}
	}
	results, err := s.conn.Children(ctx, remotes)
	if err != nil {
		return fmt.Errorf("browse: %w", err)
	}
	for i, n := range unexpanded {
		s.adopt(n, results[i])
	}
	if len(s.tree.branches)+len(s.tree.leaves)+len(s.seen) > 2*maxNodes {
		return errors.New("the server has too many nodes to browse: name smaller parts of it, or the NodeIds of single variables, with roots")
	}
	return nil
}

func (s *Search) adopt(n *Node, result *ua.BrowseResult) {
	failed := wire.IsBad(result.StatusCode)
	if failed {
		s.tree.skip(n.Path("."), "cannot be browsed: "+wire.StatusName(result.StatusCode))
	}
	if n.Class == ingest.Object && isBusy(result.StatusCode) {
		s.tree.incomplete = true
	}
	found := listing{remote: n.Remote, fingerprint: client.Fingerprint(result)}
	if n.Class == ingest.Method || n.Property && len(result.References) == 0 && !failed {
		s.tree.leaves = append(s.tree.leaves, found)
	} else {
		s.tree.branches = append(s.tree.branches, found)
	}
	for _, r := range result.References {
		if is(s.skips, r) {
			continue
		}
		if s.conn.Local(r.NodeID) == nil {
			s.tree.skip(n.Path(".")+"."+ValidText(r.BrowseName.Name), "is on another server, or in a namespace that this one does not list")
		} else if child := s.child(r); child != nil {
			child.Parent = n
			n.Below = append(n.Below, child)
		}
	}
}

// isBusy reports whether a refusal is for want of time or room, and says nothing of the node.
func isBusy(status ua.StatusCode) bool {
	switch status & codeMask {
	case ua.StatusBadResourceUnavailable, ua.StatusBadOutOfMemory, ua.StatusBadTooManyOperations, ua.StatusBadTCPServerTooBusy,
		ua.StatusBadTimeout, ua.StatusBadNoContinuationPoints, ua.StatusBadContinuationPointInvalid:
		return true
	}
	return false
}

// child returns the node that a reference leads to, or nil if it is not to be taken.
func (s *Search) child(r *ua.ReferenceDescription) *Node {
	remote := s.conn.Local(r.NodeID)
	key := remote.String()
	class := ingest.NodeClass(r.NodeClass)
	if class != ingest.Object && class != ingest.Variable && class != ingest.Method {
		return nil
	}
	// Objects may share a method, and methods their arguments.
	if class == ingest.Object || class == ingest.Variable && !strings.HasSuffix(r.BrowseName.Name, "Arguments") {
		if s.seen[key] {
			return nil
		}
		s.seen[key] = true
	}
	return &Node{Remote: remote, key: key, TypeDefinition: s.conn.Local(r.TypeDefinition), Node: &ingest.Node{
		Name:     ValidText(r.BrowseName.Name),
		Class:    class,
		Property: class == ingest.Variable && IsStandard(r.ReferenceTypeID, id.HasProperty),
	}}
}

// Members returns the objects below a node, also those that the search has met
// elsewhere: a machine is often listed in several folders.
func (s *Search) Members(ctx context.Context, n *Node) ([]*Node, error) {
	all, err := s.children(ctx, n)
	var objects []*Node
	for _, member := range all {
		if member.Class == ingest.Object {
			objects = append(objects, member)
		}
	}
	return objects, err
}

// children browses one node apart from the rest of the search.
func (s *Search) children(ctx context.Context, n *Node) ([]*Node, error) {
	apart := &Search{conn: s.conn, tree: s.tree, seen: map[string]bool{}}
	parent := apart.restart(n)
	parent.Parent = n.Parent
	err := apart.Expand(ctx, []*Node{parent})
	return parent.Below, err
}

// IsStandard reports whether a node is the one of a number in namespace 0.
func IsStandard(n *ua.NodeID, number uint32) bool { return n.Namespace() == 0 && n.IntID() == number }

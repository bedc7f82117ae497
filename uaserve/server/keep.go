package server

import "slices"

// keeper delays the removal of nodes. The space's lock guards it.
type keeper struct {
	matches func(NodeID) bool // nil while removals are not delayed
	kept    map[*node]bool
}

// KeepRemoved lets one model take over from another without a client finding a node
// missing. Until release is called, a node that matches stays when an edit removes it.
// It goes once an edit adds a node with its id, or with that of a node that it owns.
// Release removes the rest, and must be called before the next KeepRemoved.
func (s *Server) KeepRemoved(matches func(NodeID) bool) (release func() error) {
	s.space.mu.Lock()
	defer s.space.mu.Unlock()
	s.keeper = keeper{matches: matches, kept: map[*node]bool{}}
	return func() error {
		var e Edit
		e.open().releasesKept = true
		return s.Apply(&e)
	}
}

// commit commits a change with the removals that are due, and without those that wait.
func (k *keeper) commit(c *change) error {
	if k.matches == nil {
		return c.commit()
	}
	if c.draft.releasesKept {
		for n := range k.kept {
			c.removed = append(c.removed, n.id())
		}
		*k = keeper{}
		return c.commit()
	}
	replaced := map[*node]bool{} // the nodes whose ids the edit needs, and their owners
	for _, a := range c.added {
		for n := c.nodes.get(a.id); n != nil && !replaced[n]; n = n.parent {
			replaced[n] = true
		}
	}
	var waiting []*node
	c.removed = slices.DeleteFunc(c.removed, func(id NodeID) bool {
		n := c.nodes.get(id)
		waits := n != nil && !replaced[n] && k.matches(id)
		if waits {
			waiting = append(waiting, n)
		}
		return waits
	})
	for n := range replaced {
		if k.kept[n] {
			c.removed = append(c.removed, n.id())
		}
	}
	if err := c.commit(); err != nil {
		return err
	}
	for _, n := range waiting {
		k.kept[n] = true
	}
	for n := range c.gone {
		delete(k.kept, n)
	}
	return nil
}

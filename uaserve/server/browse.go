package server

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// referenceFilter selects references by their type.
type referenceFilter struct {
	reference NodeID // null for any
	subtypes  bool

	last     NodeID // like references come in runs, so the last verdict is kept
	admitted bool
}

func (f *referenceFilter) admits(sp *space, reference NodeID) bool {
	if reference != f.last {
		f.last = reference
		f.admitted = f.reference.IsNull() || reference == f.reference || f.subtypes && sp.isSubtype(reference, f.reference)
	}
	return f.admitted
}

// continuation is a browse of one node, and how far it has come. It holds no
// results, so it costs the same for any node.
type continuation struct {
	node      NodeID
	direction ua.BrowseDirection
	filter    referenceFilter
	classes   ua.NodeClass
	fields    ua.BrowseResultMask
	limit     int

	passed int  // references, whether selected or not
	last   edge // the last of them
	id     uint64
}

func (x *exchange) browse() error {
	view := x.r.NodeID()
	_ = x.r.Uint64()
	_ = x.r.Uint32()
	limit := x.r.Uint32()
	browses := operations(x.r, maxBrowses, 17, func(r *wire.Reader) *continuation {
		return &continuation{
			node: r.NodeID(), direction: ua.BrowseDirection(r.Uint32()), filter: referenceFilter{reference: r.NodeID(), subtypes: r.Bool()},
			classes: ua.NodeClass(r.Uint32()), fields: ua.BrowseResultMask(r.Uint32()), limit: int(min(cmp.Or(limit, maxReferences), maxReferences)),
		}
	})
	if err := x.r.Err(); err != nil {
		return err
	}
	if !view.IsNull() {
		return ua.StatusBadViewIDUnknown
	}
	start := x.session.beginBrowse()
	return results(x, browses, func(c *continuation) { x.writePage(c, start) })
}

func (x *exchange) browseNext() error {
	release := x.r.Bool()
	points := operations(x.r, maxBrowses, 4, (*wire.Reader).Bytes)
	if err := x.r.Err(); err != nil {
		return err
	}
	start := x.session.beginBrowse()
	return results(x, points, func(point []byte) {
		switch c := x.session.takeContinuation(point); {
		case c == nil:
			x.writeEmptyPage(ua.StatusBadContinuationPointInvalid)
		case release:
			x.writeEmptyPage(ua.StatusOK)
		default:
			x.writePage(c, start)
		}
	})
}

func (x *exchange) writeEmptyPage(status ua.StatusCode) {
	x.w.Status(status)
	x.w.Bytes(nil)
	x.w.Count(0)
}

func (x *exchange) writePage(c *continuation, start uint64) {
	var page wire.Writer
	count, more, status := x.space.page(x.session, c, &page, x.maxResponse()*3/4-len(x.w.B))
	var point []byte
	if more {
		point = x.session.keepContinuation(c, start)
		if point == nil {
			status = ua.StatusBadNoContinuationPoints
		}
	}
	if status != ua.StatusOK {
		x.writeEmptyPage(status)
		return
	}
	x.w.Status(ua.StatusOK)
	x.w.Bytes(point)
	x.w.Count(count)
	x.w.B = append(x.w.B, page.B...)
}

// page writes the next references, at least one, until it has used its room.
func (sp *space) page(by *Session, c *continuation, w *wire.Writer, room int) (count int, more bool, status ua.StatusCode) {
	sp.mu.RLock()
	defer sp.mu.RUnlock()
	n := sp.lookUp(c.node)
	reference := sp.lookUp(c.filter.reference)
	switch {
	case n == nil:
		return 0, false, ua.StatusBadNodeIDUnknown
	case c.direction > ua.BrowseDirectionBoth:
		return 0, false, ua.StatusBadBrowseDirectionInvalid
	case !c.filter.reference.IsNull() && (reference == nil || reference.shared.Value().class != ua.NodeClassReferenceType):
		return 0, false, ua.StatusBadReferenceTypeIDInvalid
	}
	skip, ok := sp.resumeAt(n, c)
	if !ok {
		return 0, false, ua.StatusBadContinuationPointInvalid
	}
	c.passed = skip
	for e := range sp.edges(n, c.direction) {
		skip--
		if skip >= 0 {
			continue
		}
		if (c.classes == 0 || c.classes&e.target.shared.Value().class != 0) && c.filter.admits(sp, e.reference) && by.sees(e.target) {
			if count == c.limit || count > 0 && len(w.B) > room {
				return count, true, ua.StatusOK
			}
			writeReference(w, e, c.fields)
			count++
		}
		c.passed++
		c.last = e
	}
	return count, false, ua.StatusOK
}

// resumeAt finds the place after the last reference passed, so that an edit
// between two pages neither repeats nor hides a reference that stayed. If that
// very reference is gone, the place is lost.
func (sp *space) resumeAt(n *node, c *continuation) (int, bool) {
	if c.passed == 0 {
		return 0, true
	}
	passed := 0
	last := c.last.target.id()
	for e := range sp.edges(n, c.direction) {
		passed++
		if e.reference == c.last.reference && e.forward == c.last.forward && e.target.hasID(last) {
			return passed, true
		}
	}
	return 0, false
}

func writeReference(w *wire.Writer, e edge, fields ua.BrowseResultMask) {
	a := e.target.shared.Value()
	w.NodeID(masked(fields, ua.BrowseResultMaskReferenceTypeID, e.reference))
	w.Bool(masked(fields, ua.BrowseResultMaskIsForward, e.forward))
	w.NodeID(e.target.id())
	w.Name(masked(fields, ua.BrowseResultMaskBrowseName, a.name))
	w.Text(masked(fields, ua.BrowseResultMaskDisplayName, Text{Text: cmp.Or(a.displayName, a.name.Text)}))
	w.Uint32(masked(fields, ua.BrowseResultMaskNodeClass, uint32(a.class)))
	w.NodeID(masked(fields, ua.BrowseResultMaskTypeDefinition, a.typeDefinition))
}

func masked[T any](fields, field ua.BrowseResultMask, value T) (zero T) {
	if fields&field == 0 {
		return zero
	}
	return value
}

// beginBrowse returns a number below the ids of this request's continuation points.
func (s *Session) beginBrowse() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.browses
}

// keepContinuation frees the oldest point of an earlier request if it must, and
// returns nil if there is none.
func (s *Session) keepContinuation(c *continuation, start uint64) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.continuations) == maxContinuationPoints {
		if s.continuations[0].id > start {
			return nil
		}
		s.continuations = slices.Delete(s.continuations, 0, 1)
	}
	s.browses++
	c.id = s.browses
	s.continuations = append(s.continuations, c)
	return binary.LittleEndian.AppendUint64(nil, c.id)
}

func (s *Session) takeContinuation(point []byte) *continuation {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, c := range s.continuations {
		if len(point) == 8 && c.id == binary.LittleEndian.Uint64(point) {
			s.continuations = slices.Delete(s.continuations, i, i+1)
			return c
		}
	}
	return nil
}

type browsePath struct {
	start NodeID
	steps []pathStep
}

type pathStep struct {
	reference         NodeID
	inverse, subtypes bool
	name              Name
}

func (x *exchange) translateBrowsePaths() error {
	paths := operations(x.r, maxBrowses, 6, func(r *wire.Reader) browsePath {
		return browsePath{r.NodeID(), list(r, maxPathLength, 10, func(r *wire.Reader) pathStep {
			return pathStep{r.NodeID(), r.Bool(), r.Bool(), r.Name()}
		})}
	})
	if err := x.r.Err(); err != nil {
		return err
	}
	return results(x, paths, func(path browsePath) {
		targets, status := x.space.follow(x.session, path)
		x.w.Status(status)
		x.w.Count(len(targets))
		for _, n := range targets {
			x.w.NodeID(n.id())
			x.w.Uint32(math.MaxUint32) // nothing of the path remains
		}
	})
}

func (sp *space) follow(by *Session, path browsePath) ([]*node, ua.StatusCode) {
	const maxVisits = 1 << 18 // bounds the time for which the lock is held
	sp.mu.RLock()
	defer sp.mu.RUnlock()
	nodes := []*node{sp.lookUp(path.start)}
	visits := 0
	switch {
	case nodes[0] == nil:
		return nil, ua.StatusBadNodeIDUnknown
	case len(path.steps) == 0:
		return nil, ua.StatusBadNothingToDo
	case slices.ContainsFunc(path.steps, func(step pathStep) bool { return step.name.Text == "" }):
		return nil, ua.StatusBadBrowseNameInvalid
	}
	for _, step := range path.steps {
		direction := ua.BrowseDirectionForward
		filter := referenceFilter{reference: step.reference, subtypes: step.subtypes}
		if step.inverse {
			direction = ua.BrowseDirectionInverse
		}
		var next []*node
		for _, n := range nodes {
			for e := range sp.edges(n, direction) {
				visits++
				if visits > maxVisits {
					return nil, ua.StatusBadQueryTooComplex
				}
				if e.target.shared.Value().name == step.name && filter.admits(sp, e.reference) && by.sees(e.target) && !slices.Contains(next, e.target) {
					next = append(next, e.target)
					if len(next) > maxReferences {
						return nil, ua.StatusBadTooManyMatches
					}
				}
			}
		}
		nodes = next
		if len(nodes) == 0 {
			return nil, ua.StatusBadNoMatch
		}
	}
	return nodes, ua.StatusOK
}

// registerNodes returns the ids as they are, since a look-up is one hash anyway.
func (x *exchange) registerNodes() error {
	ids := operations(x.r, maxOperations, 2, (*wire.Reader).NodeID)
	x.w.Count(len(ids))
	for _, id := range ids {
		x.w.NodeID(id)
	}
	return x.r.Err()
}

func (x *exchange) unregisterNodes() error {
	operations(x.r, maxOperations, 2, (*wire.Reader).NodeID)
	return x.r.Err()
}

package server

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// The nodes below ServerDiagnostics (OPC 10000-5, 6.3.3 to 6.3.5) store nothing:
// each read asks the session or subscription, and monitored items poll.
//
// A session sees itself and its subscriptions. An operator sees every session.
// The standard keeps the security diagnostics for authorized users,
// who are here the operators whose channel nobody can overhear.

// diagnosticsInterval is the shortest at which diagnostics are polled.
const diagnosticsInterval = time.Second

func (s *Session) maySee(other *Session) bool { return s == other || s.Role() == Operator }

func (s *Session) maySeeSecurity() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.Role() == Operator && s.conn != nil && s.conn.isConfidential()
}

func everySession(*Session) bool { return true }

// access says which sessions know of a node at all, and which of them may read its value.
type access struct{ sees, reads func(*Session) bool }

func (s *Session) mayRead(b *Behavior) bool { return b == nil || b.access == nil || b.access.reads(s) }

func (s *Session) isKeptFrom(b *Behavior) bool {
	return b != nil && b.access != nil && !b.access.sees(s)
}

func (s *Session) sees(n *node) bool { return !s.isKeptFrom(n.behavior()) }

// diagnostic returns the behavior of a variable whose value is made for each reader.
// Fields, or a slice of them, are encoded as the data type.
func (s *Server) diagnostic(dataType NodeID, who *access, value func(reader *Session) any) *Behavior {
	read := func(_ context.Context, r *Request) Value {
		encoded, err := s.encodeFields(dataType, value(r.Session))
		return Value{Value: encoded, Status: s.statusOf(err)}
	}
	return &Behavior{Read: read, access: who}
}

func (s *Server) encodeFields(dataType NodeID, value any) (_ any, err error) {
	switch value := value.(type) {
	case Fields:
		return s.Encode(dataType, value)
	case []Fields:
		encoded := make([]Struct, len(value))
		for i := 0; i < len(value) && err == nil; i++ {
			encoded[i], err = s.Encode(dataType, value[i])
		}
		return encoded, err
	default:
		return value, nil
	}
}

// fieldOf returns the value of the variable that shows one field of a structure.
// The standard spells one of them differently in the two places.
func fieldOf(structure func(*Session) Fields, variable string) func(*Session) any {
	return func(reader *Session) any {
		for name, value := range structure(reader) {
			if strings.EqualFold(name, variable) {
				return value
			}
		}
		return nil
	}
}

func whole[T any](value func(*Session) T) func(*Session) any {
	return func(reader *Session) any { return value(reader) }
}

// serveDiagnostics brings the standard's own nodes to life. Nobody else has the
// server yet, so they are changed without the lock.
func (s *Server) serveDiagnostics() {
	answer := func(n *node, readers func(*Session) bool, value func(*Session) any) {
		a := n.shared.Value()
		a.polled = true
		n.setAttributes(a)
		n.rare().behavior = s.diagnostic(a.dataType, &access{sees: everySession, reads: readers}, value)
	}
	standard := func(number uint32) *node { return s.space.nodes.get(Std(number)) }

	summary := standard(id.Server_ServerDiagnostics_ServerDiagnosticsSummary)
	answer(summary, everySession, whole(s.summaryDiagnostics))
	for child := range summary.children() {
		answer(child, everySession, fieldOf(s.summaryDiagnostics, child.shared.Value().name.Text))
	}
	answer(standard(id.Server_ServerDiagnostics_SubscriptionDiagnosticsArray), everySession, func(reader *Session) any {
		if reader.Role() == Operator {
			return diagnosticsOf(snapshot(s, s.subscriptions))
		}
		return diagnosticsOf(reader.ownSubscriptions())
	})
	answer(standard(id.Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionDiagnosticsArray),
		everySession, s.eachSession((*Session).diagnostics))
	answer(standard(id.Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionSecurityDiagnosticsArray),
		(*Session).maySeeSecurity, s.eachSession((*Session).securityDiagnostics))
}

func (s *Server) eachSession(describe func(*Session) Fields) func(*Session) any {
	return func(reader *Session) any {
		var all []Fields
		for _, session := range s.activeSessions() {
			if reader.maySee(session) {
				all = append(all, describe(session))
			}
		}
		return all
	}
}

func diagnosticsOf(subscriptions []*subscription) (all []Fields) {
	slices.SortFunc(subscriptions, func(a, b *subscription) int { return cmp.Compare(a.id, b.id) })
	for _, sub := range subscriptions {
		all = append(all, sub.diagnostics())
	}
	return all
}

// addDiagnostic adds a variable that holds a structure, with a child for each field that its type declares.
func (s *Server) addDiagnostic(e *Edit, n Node, who *access, describe func() Fields) {
	structure := func(*Session) Fields { return describe() }
	kind, _ := s.Node(n.Type)
	n.Class = ua.NodeClassVariable
	n.DataType = kind.DataType
	n.Behavior = s.diagnostic(n.DataType, who, whole(structure))
	e.Add(n)
	for _, r := range s.References(n.Type) {
		if !r.Forward || r.Type != Std(id.HasComponent) {
			continue
		}
		declared, _ := s.Node(r.Target)
		e.Add(Node{
			ID: StringID(1, n.ID.Text()+"/"+declared.Name.Text), Class: ua.NodeClassVariable, Name: declared.Name, Parent: n.ID,
			DataType: declared.DataType, Rank: declared.Rank,
			Behavior: s.diagnostic(declared.DataType, who, fieldOf(structure, declared.Name.Text)),
		})
	}
}

// access returns that to the nodes of the session and its subscriptions.
func (s *Session) access() *access {
	return &access{sees: func(other *Session) bool { return other.maySee(s) }, reads: everySession}
}

// child returns the id of one of the variables of a session's object.
func (s *Session) child(name string) NodeID {
	return StringID(1, "Sessions/"+strconv.FormatUint(uint64(s.id.Number()), 10)+"/"+name)
}

// updateNodes gives an active session its object, whose NodeId is the session's
// id, and takes it from one that has ended. The caller holds no lock.
func (s *Session) updateNodes() {
	s.server.editDiagnostics(func(e *Edit) {
		e.Remove(s.id)
		if s.ctx.Err() == nil {
			s.addNodes(e)
		}
	})
}

func (s *Session) addNodes(e *Edit) {
	who := s.access()
	e.Add(Node{
		ID: s.id, Class: ua.NodeClassObject, Name: Name{Namespace: 1, Text: cmp.Or(s.client.sessionName, s.id.String())},
		Parent: Std(id.Server_ServerDiagnostics_SessionsDiagnosticsSummary), Type: Std(id.SessionDiagnosticsObjectType),
		Behavior: &Behavior{access: who},
	})
	child := func(name string, kind uint32) Node {
		return Node{ID: s.child(name), Class: ua.NodeClassVariable, Name: Name{Text: name}, Parent: s.id, Type: Std(kind)}
	}

	general := child("SessionDiagnostics", id.SessionDiagnosticsVariableType)
	s.server.addDiagnostic(e, general, who, s.diagnostics)
	e.Link(Std(id.Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionDiagnosticsArray), Std(id.HasComponent), general.ID)

	security := child("SessionSecurityDiagnostics", id.SessionSecurityDiagnosticsType)
	s.server.addDiagnostic(e, security, &access{sees: who.sees, reads: (*Session).maySeeSecurity}, s.securityDiagnostics)
	e.Link(Std(id.Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionSecurityDiagnosticsArray), Std(id.HasComponent), security.ID)

	array := child(subscriptionArray, id.SubscriptionDiagnosticsArrayType)
	array.DataType = Std(id.SubscriptionDiagnosticsDataType)
	array.Rank = Array
	array.Behavior = s.server.diagnostic(array.DataType, who, func(*Session) any { return diagnosticsOf(s.ownSubscriptions()) })
	e.Add(array)
}

const subscriptionArray = "SubscriptionDiagnosticsArray"

// updateNodes puts a subscription's variable below its present session, or
// removes it if the subscription has ended. The caller holds no lock.
func (sub *subscription) updateNodes() {
	s := sub.server
	number := strconv.FormatUint(uint64(sub.id), 10)
	n := Node{
		ID: StringID(1, "Subscriptions/"+number), Name: Name{Namespace: 1, Text: number},
		Parent: Std(id.Server_ServerDiagnostics_SubscriptionDiagnosticsArray), Type: Std(id.SubscriptionDiagnosticsType),
	}
	s.editDiagnostics(func(e *Edit) {
		sub.mu.Lock()
		owner := sub.session
		closed := sub.closed
		sub.mu.Unlock()
		e.Remove(n.ID)
		if closed {
			return
		}
		s.addDiagnostic(e, n, owner.access(), sub.diagnostics)
		if array, ok := s.Node(owner.child(subscriptionArray)); ok {
			e.Link(array.ID, Std(id.HasComponent), n.ID)
		}
	})
}

// editDiagnostics makes and applies one edit at a time, so that the last one saw the latest state.
func (s *Server) editDiagnostics(fill func(*Edit)) {
	s.diagnosticsMu.Lock()
	defer s.diagnosticsMu.Unlock()
	var e Edit
	fill(&e)
	if err := s.Apply(&e); err != nil {
		s.warnOnce("the OPC UA diagnostics lack a node", nil, err)
	}
}

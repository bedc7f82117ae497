package server

import (
	"context"
	"errors"
	"slices"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

const maxArguments = 100

type methodCall struct {
	object, method NodeID
	args           []wire.Variant
}

func (x *exchange) call() error {
	calls := operations(x.r, maxCalls, 8, func(r *wire.Reader) methodCall {
		return methodCall{r.NodeID(), r.NodeID(), list(r, maxArguments, 1, (*wire.Reader).Variant)}
	})
	if err := x.r.Err(); err != nil {
		return err
	}
	return x.mayBlock(func(ctx context.Context) error {
		return results(x, calls, func(c methodCall) { x.writeCallResult(x.callOne(ctx, c)) })
	})
}

func (x *exchange) writeCallResult(outputs []any, err error) {
	var encoded wire.Writer
	for _, output := range outputs {
		if encodingErr := encoded.Any(output); encodingErr != nil {
			err = encodingErr
		}
	}
	status, arguments := x.callStatus(err)
	x.w.Status(status)
	x.w.Statuses(arguments)
	x.w.Count(0) // diagnostics
	if wire.IsBad(status) {
		outputs = nil
		encoded.B = nil
	}
	x.w.Count(len(outputs))
	x.w.B = append(x.w.B, encoded.B...)
}

func (s *Server) callStatus(err error) (status ua.StatusCode, arguments ArgumentErrors) {
	if errors.As(err, &arguments) {
		return ua.StatusBadInvalidArgument, arguments
	}
	return s.statusOf(err), nil
}

func (x *exchange) callOne(ctx context.Context, c methodCall) (outputs []any, err error) {
	method, b, invalid := x.checkCall(c)
	if b == nil {
		return nil, invalid
	}
	request := &Request{Session: x.session, Node: method, Object: c.object, Args: make([]any, len(c.args))}
	for i, arg := range c.args {
		request.Args[i] = arg.Decode()
	}
	invalidStatus, _ := x.callStatus(invalid)
	if status := x.screen(ctx, b, b.Call != nil, invalidStatus); status != ua.StatusOK {
		x.denied.add(b, request, status)
		if status == invalidStatus {
			return nil, invalid
		}
		return nil, status
	}
	err = x.guard(func() (err error) {
		outputs, err = b.Call(ctx, request)
		return err
	})
	return outputs, err
}

// checkCall finds the method that a call means, and what is wrong with the call whoever makes it.
func (s *Server) checkCall(c methodCall) (NodeID, *Behavior, error) {
	sp := &s.space
	sp.mu.RLock()
	defer sp.mu.RUnlock()
	object := sp.lookUp(c.object)
	method := sp.lookUp(c.method)
	_, isCondition := s.conditions.Load(c.object)
	switch {
	case object == nil && !isCondition:
		return NodeID{}, nil, ua.StatusBadNodeIDUnknown
	case method == nil || method.shared.Value().class != ua.NodeClassMethod:
		return NodeID{}, nil, ua.StatusBadMethodInvalid
	}
	// A condition need not be a node, and then has the standard's methods alone.
	if own := sp.methodOf(object, method); own != nil {
		method = own
	} else if !isCondition || !isConditionMethod(method.id()) {
		return method.id(), method.behavior(), ua.StatusBadMethodInvalid
	}
	b := method.behavior()
	declaration := method
	if b == nil || b.Call == nil {
		standard := standardMethod(method)
		if standard == nil {
			return method.id(), b, ua.StatusBadNotExecutable
		}
		declaration = sp.lookUp(*standard)
		b = declaration.behavior()
	}
	return method.id(), b, sp.checkArguments(sp.inputs(declaration), c.args)
}

// methodOf returns an object's method. A client may also name its declaration in a type.
func (sp *space) methodOf(object, method *node) *node {
	if object == nil {
		return nil
	}
	declared := method.parent != nil && sp.isSubtype(object.shared.Value().typeDefinition, method.parent.id())
	for e := range sp.edges(object, ua.BrowseDirectionForward) {
		a := e.target.shared.Value()
		if (e.target == method || declared && a.class == ua.NodeClassMethod && a.name == method.shared.Value().name) &&
			sp.isSubtype(e.reference, Std(id.HasComponent)) {
			return e.target
		}
	}
	if declared {
		return method
	}
	return nil
}

func (sp *space) checkArguments(declared []Argument, args []wire.Variant) error {
	switch {
	case len(args) < len(declared):
		return ua.StatusBadArgumentsMissing
	case len(args) > len(declared):
		return ua.StatusBadTooManyArguments
	}
	errs := make(ArgumentErrors, len(args))
	for i, arg := range args {
		if !sp.fits(arg, declared[i].DataType, declared[i].Rank) {
			errs[i] = ua.StatusBadTypeMismatch
		}
	}
	if slices.ContainsFunc(errs, wire.IsBad) {
		return errs
	}
	return nil
}

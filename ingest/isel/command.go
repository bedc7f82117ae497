package isel

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
	"swarf/internal/ua/channel"
	"swarf/internal/ua/client"
	"swarf/internal/ua/wire"
)

// Command is a call or a write that is ready to be sent. Making one changes
// nothing on the machine, and an error in doing so wraps a ua.StatusCode.
type Command struct {
	conn     *client.Conn
	requests []ua.Request
}

// Result is the machine's answer to a command.
type Result struct {
	// Status is Uncertain where it is unknown whether the machine has acted.
	Status    ua.StatusCode
	Arguments []ua.StatusCode // of a call, where the machine names a wrong one
	Outputs   []*ua.Variant
}

// Send sends the command on the connection that it was made for, and uses it
// up. It never tries again.
func (c *Command) Send(ctx context.Context) Result {
	requests := c.requests
	c.requests = nil
	result := Result{Status: ua.StatusBadNothingToDo}
	for i, request := range requests {
		result = c.send(ctx, request)
		if !wire.IsGood(result.Status) {
			if i > 0 {
				result.Status = ua.StatusUncertain // a part has been done
			}
			break
		}
	}
	return result
}

func (c *Command) send(ctx context.Context, request ua.Request) Result {
	var err error
	if _, writes := request.(*ua.WriteRequest); writes {
		var r *ua.WriteResponse
		r, err = client.Send[*ua.WriteResponse](ctx, c.conn, request)
		if err == nil && len(r.Results) == 1 {
			return Result{Status: r.Results[0]}
		}
	} else {
		var r *ua.CallResponse
		r, err = client.Send[*ua.CallResponse](ctx, c.conn, request)
		if err == nil && len(r.Results) == 1 {
			return Result{r.Results[0].StatusCode, r.Results[0].InputArgumentResults, r.Results[0].OutputArguments}
		}
	}
	return Result{Status: statusWithoutResult(err)}
}

// statusWithoutResult is Uncertain, unless the error says for sure that nothing was done.
func statusWithoutResult(err error) ua.StatusCode {
	if errors.Is(err, channel.ErrNotSent) {
		return ua.StatusBadNotConnected
	}
	if _, aborted := errors.AsType[*channel.AbortError](err); aborted {
		return ua.StatusUncertain
	}
	switch status, _ := errors.AsType[ua.StatusCode](err); status {
	case ua.StatusBadSessionIDInvalid, ua.StatusBadSessionNotActivated:
		return ua.StatusBadNotConnected
	case ua.StatusBadServiceUnsupported, ua.StatusBadUserAccessDenied, ua.StatusBadTooManyOperations, ua.StatusBadRequestTooLarge:
		return status
	}
	return ua.StatusUncertain
}

func (c *Control) node(id string, class ingest.NodeClass) (*uaread.Node, error) {
	if n := c.device.ByID(id); n != nil && n.Class == class {
		return n, nil
	}
	return nil, fmt.Errorf("the machine has no %s: %w", id, ua.StatusBadNotSupported)
}

// Write makes the command that writes a variable.
func (c *Control) Write(id string, value any) (*Command, error) {
	n, err := c.node(id, ingest.Variable)
	if err != nil {
		return nil, err
	}
	variant, err := ua.NewVariant(value)
	if err != nil {
		return nil, ua.StatusBadTypeMismatch
	}
	return &Command{c.conn, []ua.Request{&ua.WriteRequest{NodesToWrite: []*ua.WriteValue{{
		NodeID: n.Remote, AttributeID: ua.AttributeIDValue, Value: &ua.DataValue{EncodingMask: ua.DataValueValue, Value: variant},
	}}}}}, nil
}

// Call makes the command that calls a method. A ua.ByteArray becomes a
// ByteString, and a []Job the machine's structures, where the method asks for that.
func (c *Control) Call(ctx context.Context, id string, args ...any) (*Command, error) {
	n, err := c.node(id, ingest.Method)
	if err != nil {
		return nil, err
	}
	args = slices.Clone(args)
	c.assume.convertIndexes(n.Name, args)
	for i, arg := range args {
		var declared *ua.NodeID
		if i < len(n.DeclaredInputs) {
			declared = n.DeclaredInputs[i].DataType
		}
		switch arg := arg.(type) {
		case ua.ByteArray:
			if uaread.BuiltIn(declared) == ua.TypeIDByteString {
				args[i] = []byte(arg)
			}
		case []Job:
			args[i], err = c.encodeJobs(ctx, declared, arg)
			if err != nil {
				return nil, err
			}
		}
	}
	return c.call(n.Parent.Remote, n.Remote, args...)
}

// convertIndexes gives a method that sets a range of an array the indexes that the machine expects.
func (a Assumptions) convertIndexes(method string, args []any) {
	if !strings.HasPrefix(method, "Set") || len(args) != 3 {
		return
	}
	start, hasStart := args[0].(uint32)
	end, hasEnd := args[1].(uint32)
	if !hasStart || !hasEnd {
		return
	}
	if a.SettersFromOne {
		start++
		end++
	}
	if a.SettersExcludeEnd {
		end++
	}
	args[0] = start
	args[1] = end
}

func (c *Control) call(object, method *ua.NodeID, args ...any) (*Command, error) {
	call := &ua.CallMethodRequest{ObjectID: object, MethodID: method, InputArguments: make([]*ua.Variant, len(args))}
	for i, arg := range args {
		var err error
		call.InputArguments[i], err = ua.NewVariant(arg)
		if err != nil {
			return nil, ua.StatusBadTypeMismatch
		}
	}
	return &Command{c.conn, []ua.Request{&ua.CallRequest{MethodsToCall: []*ua.CallMethodRequest{call}}}}, nil
}

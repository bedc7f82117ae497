package machinetool

import (
	"math"
	"strings"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/pipeline/machine"
	"swarf/uaserve/internal/companion"
	"swarf/uaserve/server"
)

// statuses gives the status code for each reason that a value is unknown.
var statuses = [...]ua.StatusCode{
	machine.NoData:      ua.StatusBadWaitingForInitialData,
	machine.Awaited:     ua.StatusBadWaitingForInitialData,
	machine.Unavailable: ua.StatusBadNotConnected,
	machine.Unreadable:  ua.StatusBadOutOfRange,
	machine.Inactive:    ua.StatusBadStateNotActive,
}

// conversion turns a known value into a node's, or nil if that cannot hold it.
type conversion func(machine.Value) any

// conversions are by the number of a data type of namespace 0.
var conversions = map[uint32]conversion{
	id.String:        func(v machine.Value) any { return v.Text },
	id.LocalizedText: func(v machine.Value) any { return server.Text{Text: v.Text} },
	id.Boolean:       func(v machine.Value) any { return v.Number != 0 },
	id.Double:        func(v machine.Value) any { return v.Number },
	id.Number:        func(v machine.Value) any { return v.Number },
	id.Duration:      func(v machine.Value) any { return v.Number * 1000 },
	id.UtcTime:       func(v machine.Value) any { return timeOf(v) },
	id.EUInformation: func(v machine.Value) any { return companion.Unit(v.Text) },
	id.Byte:          unsigned[uint8],
	id.UInt16:        unsigned[uint16],
	id.UInteger:      unsigned[uint16],
	id.UInt32:        unsigned[uint32],
	id.UInt64:        unsigned[uint64],
}

func enumeration(v machine.Value) any { return int32(v.Number) }

func unsigned[T uint8 | uint16 | uint32 | uint64](v machine.Value) any {
	if v.Number < 0 || v.Number >= float64(^T(0))+1 {
		return nil
	}
	return T(v.Number)
}

func timeOf(v machine.Value) time.Time { return time.UnixMilli(int64(math.Round(v.Number * 1000))) }

// connect returns the function that shows a fact's values in a node below its element's own.
func (t *machineTool) connect(owner, in *companion.Instance, e *element, f machine.Fact) func(machine.Value) {
	convert := conversions[in.DataType.Number()]
	switch {
	case in.Class == ua.NodeClassObject && f == machine.LastTransition:
		return t.model.stateVariable(in, "LastTransition", "")
	case in.Class == ua.NodeClassObject && e.Kind == machine.Root:
		return t.model.stateVariable(in, "CurrentState", neutralStates[f])
	case in.Class == ua.NodeClassObject:
		return t.model.stateVariable(in, "CurrentState", "")
	case f == machine.InstanceURI:
		return t.identifier(e, owner.ID, in.Live(""))
	case in.DataType == server.Std(id.NodeID):
		kind := machine.Job
		if e.Kind == machine.ToolChange {
			kind = machine.Tool
		}
		convert = func(v machine.Value) any { return t.idOf(kind, v.Text) }
	case in.DataType.Namespace() != 0:
		convert = enumeration
	case in.Type == server.Std(id.AnalogUnitRangeType):
		if limits, ok := e.Ranges[f]; ok {
			in.Set("EURange", &ua.Range{Low: limits.Low, High: limits.High})
		}
	}
	return setter(in.Live(""), convert, t.model.neutralVariable(in))
}

// setter returns the function that shows values in a variable. While nothing
// reports one, it shows the neutral value, if there is one.
func setter(variable *server.Variable, convert conversion, neutral *server.Variable) func(machine.Value) {
	return func(v machine.Value) {
		if unreported(v) && neutral != nil {
			value := neutral.Load()
			value.Time = v.Time
			variable.Store(value)
		} else if !v.Known() {
			variable.SetStatus(statuses[v.Status], v.Time)
		} else if value := convert(v); value == nil {
			variable.SetStatus(ua.StatusBadOutOfRange, v.Time)
		} else {
			store(variable, value, v)
		}
	}
}

// store shows a value with the status and the time of the fact that it is made of.
func store(variable *server.Variable, value any, of machine.Value) {
	variable.Store(server.Value{Value: value, Status: ua.StatusCode(of.Uncertain), Time: of.Time})
}

// state is a state or a transition, as its state machine's type declares it.
type state struct {
	name   server.Text
	id     server.NodeID
	number any
}

// stateKey is a word of the neutral description in one type of state machine.
type stateKey struct {
	machineType server.NodeID
	word        string
}

// stateOf returns the state or transition that a word such as not_executing
// names.
func (m *Model) stateOf(machineType server.NodeID, word string) *state {
	key := stateKey{machineType, word}
	if s, ok := m.states.Load(key); ok {
		return s.(*state)
	}
	s := &state{name: server.Text{Text: camelCase(word)}}
	s.id = m.server.Child(machineType, s.name.Text)
	number := m.server.Child(s.id, "StateNumber")
	if number.IsNull() {
		number = m.server.Child(s.id, "TransitionNumber")
	}
	s.number = m.server.Value(number).Value
	m.states.Store(key, s)
	return s
}

func camelCase(word string) string {
	var name strings.Builder
	for part := range strings.SplitSeq(word, "_") {
		name.WriteString(strings.ToUpper(part[:1]) + part[1:])
	}
	return name.String()
}

// stateVariable returns the function that shows a word in a state machine's
// CurrentState or LastTransition. The neutral word, if any, stands in while nothing reports one.
func (m *Model) stateVariable(in *companion.Instance, name, neutral string) func(machine.Value) {
	kind := in.Type
	text := in.Live(name)
	node := in.Live(name + "/Id")
	number := in.Live(name + "/Number")
	return func(v machine.Value) {
		status := ua.StatusCode(v.Uncertain)
		switch {
		case unreported(v) && neutral != "":
			v.Text = neutral
			status = ua.StatusUncertainSubstituteValue
		case !v.Known():
			for _, variable := range []*server.Variable{number, node, text} {
				variable.SetStatus(statuses[v.Status], v.Time)
			}
			return
		}
		s := m.stateOf(kind, v.Text)
		number.Store(server.Value{Value: s.number, Status: status, Time: v.Time})
		node.Store(server.Value{Value: s.id, Status: status, Time: v.Time})
		text.Store(server.Value{Value: s.name, Status: status, Time: v.Time})
	}
}

package server

import (
	"cmp"
	"context"
	"encoding/binary"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// target is a ReadValueId: an attribute of a node, or part of it.
type target struct {
	node      NodeID
	attribute ua.AttributeID
	ranges    wire.Range
	invalid   ua.StatusCode // of the range or the encoding
	encoded   bool          // the client named an encoding, which only a structure has
}

func readTarget(r *wire.Reader) target {
	t := target{node: r.NodeID(), attribute: ua.AttributeID(r.Uint32())}
	ranges, ok := wire.ParseRange(r.Str())
	encoding := r.Name()
	t.ranges = ranges
	t.encoded = encoding.Text != ""
	switch {
	case !ok:
		t.invalid = ua.StatusBadIndexRangeInvalid
	case t.encoded && t.attribute != ua.AttributeIDValue:
		t.invalid = ua.StatusBadDataEncodingInvalid
	case t.encoded && encoding != Name{Text: defaultBinary}:
		t.invalid = ua.StatusBadDataEncodingUnsupported
	}
	return t
}

// cut applies an index range.
func (s sample) cut(ranges wire.Range) sample {
	if ranges == nil || wire.IsBad(s.status) {
		return s
	}
	part, ok := s.variant.Slice(ranges)
	if !ok {
		return sample{status: ua.StatusBadIndexRangeNoData, time: s.time}
	}
	s.variant = part
	return s
}

func readTimestamps(r *wire.Reader) ua.TimestampsToReturn {
	timestamps := ua.TimestampsToReturn(r.Uint32())
	if timestamps > ua.TimestampsToReturnNeither {
		r.Fail(ua.StatusBadTimestampsToReturnInvalid)
	}
	return timestamps
}

// maxNumberSize bounds a DataValue that holds a Boolean or a number.
const maxNumberSize = 1 + 9 + 4 + 10 + 8

// write writes a DataValue. A sample without a time has no source timestamp.
func (s *sample) write(w *wire.Writer, timestamps ua.TimestampsToReturn, serverTime int64) {
	w.B = s.appendTo(w.B, timestamps, serverTime)
}

func (s *sample) appendTo(out []byte, timestamps ua.TimestampsToReturn, serverTime int64) []byte {
	le := binary.LittleEndian
	at := len(out)
	mask := byte(ua.DataValueValue)
	out = append(out, 0)
	switch {
	case wire.IsBad(s.status):
		mask = 0
	case s.scalar != ua.TypeIDNull:
		out = le.AppendUint64(append(out, byte(s.scalar)), s.bits)
		out = out[:at+2+wire.FixedSize(s.scalar)]
	default:
		w := wire.Writer{B: out}
		w.Variant(s.variant)
		out = w.B
	}
	if s.status != ua.StatusOK {
		mask |= ua.DataValueStatusCode
		out = le.AppendUint32(out, uint32(s.status))
	}
	if s.time != 0 && (timestamps == ua.TimestampsToReturnSource || timestamps == ua.TimestampsToReturnBoth) {
		ticks, picoseconds := wire.Ticks(s.time)
		mask |= ua.DataValueSourceTimestamp
		out = le.AppendUint64(out, uint64(ticks))
		if picoseconds != 0 {
			mask |= ua.DataValueSourcePicoseconds
			out = le.AppendUint16(out, picoseconds)
		}
	}
	if timestamps == ua.TimestampsToReturnServer || timestamps == ua.TimestampsToReturnBoth {
		ticks, _ := wire.Ticks(serverTime)
		mask |= ua.DataValueServerTimestamp
		out = le.AppendUint64(out, uint64(ticks))
	}
	out[at] = mask
	return out
}

func (x *exchange) read() error {
	maxAge := x.r.Double()
	timestamps := readTimestamps(x.r)
	// The targets are decoded twice and not kept: they take several times their
	// size on the wire, and the response may have to wait for memory.
	again := *x.r
	again.Uint32() // their number
	blocks := false
	targets := operations(x.r, maxOperations, 16, func(r *wire.Reader) struct{} {
		t := readTarget(r)
		blocks = blocks || x.space.readBlocks(t)
		return struct{}{}
	})
	if err := x.r.Err(); err != nil {
		return err
	}
	if maxAge < 0 {
		return ua.StatusBadMaxAgeInvalid
	}
	answer := func(ctx context.Context) error {
		return results(x, targets, func(struct{}) {
			t := readTarget(&again)
			s := sample{status: ua.StatusBadSessionClosed}
			if x.session.ctx.Err() == nil {
				s = x.session.read(ctx, t)
			}
			x.countDenial(s.status)
			if err := x.pace(len(s.variant)); err != nil { // before the value is copied
				s = sample{status: x.statusOf(err)}
			}
			s.write(&x.w, timestamps, time.Now().UnixNano())
		})
	}
	if blocks {
		return x.mayBlock(answer)
	}
	return answer(x.session.ctx)
}

// readBlocks reports whether a model's handler answers. Our own, those of
// namespace 0 and the diagnostics, never block.
func (sp *space) readBlocks(t target) bool {
	b := sp.behavior(t.node)
	return b != nil && b.Read != nil && b.access == nil && t.attribute == ua.AttributeIDValue && t.node.Namespace() != 0
}

func (sp *space) behavior(id NodeID) *Behavior {
	sp.mu.RLock()
	defer sp.mu.RUnlock()
	if n := sp.lookUp(id); n != nil {
		return n.behavior()
	}
	return nil
}

// read reads an attribute as the session's user. It may block in a model's handler.
func (s *Session) read(ctx context.Context, t target) sample {
	value, b, status := s.server.stored(t)
	switch {
	case status != ua.StatusOK:
		return sample{status: status}
	case s.isKeptFrom(b), t.attribute == ua.AttributeIDValue && !s.mayRead(b):
		return sample{status: ua.StatusBadUserAccessDenied}
	case t.attribute == ua.AttributeIDUserAccessLevel && !s.mayRead(b):
		value.bits = 0
	case t.attribute == ua.AttributeIDValue && b != nil && b.Read != nil:
		value = sampleOf(b.Read(ctx, &Request{Session: s, Node: t.node}))
		value.time = cmp.Or(value.time, time.Now().UnixNano())
	case t.attribute == ua.AttributeIDUserExecutable && s.may(b) != nil:
		value.bits = 0
	case t.attribute == ua.AttributeIDUserAccessLevel && (b == nil || b.Write == nil || s.may(b) != nil):
		value.bits &^= uint64(ua.AccessLevelTypeCurrentWrite)
	}
	return value.cut(t.ranges)
}

// stored is attribute with the lock, and also returns the node's behavior.
func (s *Server) stored(t target) (sample, *Behavior, ua.StatusCode) {
	s.space.mu.RLock()
	defer s.space.mu.RUnlock()
	n := s.space.lookUp(t.node)
	value, status := s.attribute(n, t)
	if status != ua.StatusOK {
		return value, nil, status
	}
	return value, n.behavior(), status
}

// attribute returns a whole attribute as it is stored, and for a user who may
// do everything. The status says why there is none. It needs the space's lock.
func (s *Server) attribute(n *node, t target) (sample, ua.StatusCode) {
	if n == nil {
		return sample{}, ua.StatusBadNodeIDUnknown
	}
	a := n.shared.Value()
	if a.class&classesWith(t.attribute) == 0 {
		return sample{}, ua.StatusBadAttributeIDInvalid
	}
	switch {
	case t.invalid != ua.StatusOK:
		return sample{}, t.invalid
	case t.encoded && s.space.builtIn(a.dataType) != ua.TypeIDExtensionObject && s.space.builtIn(a.dataType) != ua.TypeIDVariant:
		return sample{}, ua.StatusBadDataEncodingInvalid
	case t.attribute == ua.AttributeIDValue:
		value := n.sample()
		value.time = cmp.Or(value.time, s.started.UnixNano())
		return value, ua.StatusOK
	case t.attribute == ua.AttributeIDDataTypeDefinition:
		if definition, ok := s.space.definition(n); ok {
			return sampleOf(Value{Value: definition}), ua.StatusOK
		}
		return sample{}, ua.StatusBadAttributeIDInvalid
	default:
		return sampleOf(Value{Value: n.attribute(&a, t.attribute)}), ua.StatusOK
	}
}

// classesWith returns the classes of node that have an attribute here.
func classesWith(attribute ua.AttributeID) ua.NodeClass {
	switch attribute {
	case ua.AttributeIDNodeID, ua.AttributeIDNodeClass, ua.AttributeIDBrowseName, ua.AttributeIDDisplayName,
		ua.AttributeIDDescription, ua.AttributeIDWriteMask, ua.AttributeIDUserWriteMask:
		return ^ua.NodeClass(0)
	case ua.AttributeIDIsAbstract:
		return typeClasses
	case ua.AttributeIDSymmetric, ua.AttributeIDInverseName:
		return ua.NodeClassReferenceType
	case ua.AttributeIDContainsNoLoops:
		return ua.NodeClassView
	case ua.AttributeIDEventNotifier:
		return ua.NodeClassObject | ua.NodeClassView
	case ua.AttributeIDValue, ua.AttributeIDDataType, ua.AttributeIDValueRank, ua.AttributeIDArrayDimensions:
		return ua.NodeClassVariable | ua.NodeClassVariableType
	case ua.AttributeIDAccessLevel, ua.AttributeIDUserAccessLevel, ua.AttributeIDAccessLevelEx,
		ua.AttributeIDMinimumSamplingInterval, ua.AttributeIDHistorizing:
		return ua.NodeClassVariable
	case ua.AttributeIDExecutable, ua.AttributeIDUserExecutable:
		return ua.NodeClassMethod
	case ua.AttributeIDDataTypeDefinition:
		return ua.NodeClassDataType
	default:
		return 0
	}
}

func (n *node) attribute(a *attributes, attribute ua.AttributeID) any {
	switch attribute {
	case ua.AttributeIDNodeID:
		return n.id()
	case ua.AttributeIDNodeClass:
		return int32(a.class)
	case ua.AttributeIDBrowseName:
		return a.name
	case ua.AttributeIDDisplayName:
		return Text{Text: cmp.Or(a.displayName, a.name.Text)}
	case ua.AttributeIDDescription:
		return Text{Text: a.description}
	case ua.AttributeIDWriteMask, ua.AttributeIDUserWriteMask:
		return uint32(0)
	case ua.AttributeIDIsAbstract:
		return a.abstract
	case ua.AttributeIDSymmetric:
		return a.symmetric
	case ua.AttributeIDInverseName:
		return Text{Text: a.inverseName}
	case ua.AttributeIDEventNotifier:
		if a.notifier {
			return uint8(ua.EventNotifierTypeSubscribeToEvents)
		}
		return uint8(ua.EventNotifierTypeNone)
	case ua.AttributeIDDataType:
		return a.dataType
	case ua.AttributeIDValueRank:
		return a.rank.ValueRank()
	case ua.AttributeIDArrayDimensions:
		if a.dimensions == "" && a.rank > Scalar {
			return make([]uint32, a.rank)
		}
		return a.dimensions
	case ua.AttributeIDAccessLevel, ua.AttributeIDUserAccessLevel:
		return uint8(n.accessLevel())
	case ua.AttributeIDAccessLevelEx:
		if b := n.behavior(); b != nil && b.FullArrayOnly {
			return uint32(n.accessLevel()) | uint32(ua.AccessLevelExTypeWriteFullArrayOnly)
		}
		return uint32(n.accessLevel())
	case ua.AttributeIDMinimumSamplingInterval:
		return wire.Milliseconds(n.fastestSampling())
	case ua.AttributeIDExecutable, ua.AttributeIDUserExecutable:
		return n.behavior() != nil && n.behavior().Call != nil || standardMethod(n) != nil
	default: // Historizing, ContainsNoLoops
		return false
	}
}

func (n *node) accessLevel() ua.AccessLevelType {
	if b := n.behavior(); n.shared.Value().writable || b != nil && b.Write != nil {
		return ua.AccessLevelTypeCurrentRead | ua.AccessLevelTypeCurrentWrite
	}
	return ua.AccessLevelTypeCurrentRead
}

func (n *node) fastestSampling() time.Duration {
	switch {
	case n.behavior() != nil && n.behavior().access != nil:
		return diagnosticsInterval
	case n.shared.Value().polled:
		return pollInterval
	case n.key.Namespace() == 0 && n.behavior() != nil:
		return time.Second // the clock
	default:
		return 0
	}
}

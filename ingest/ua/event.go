package ua

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/ingest/internal/uaread"
	"swarf/internal/ua/wire"
)

// The fields that are selected of each event, in their order.
const (
	fieldID = iota
	fieldType
	fieldSource
	fieldSourceName
	fieldTime
	fieldMessage
	fieldSeverity
	fieldCondition
	fieldConditionName
	fieldBranch
	fieldRetain
	fieldQuality
	fieldEnabled
	fieldActive
	fieldToState
	fieldAudited

	// These are of OPC 40501-1, and are selected only where the server has that.
	fieldErrorCode
	fieldIdentifier
	fieldIsAutomated
)

const machineToolURI = "http://opcfoundation.org/UA/MachineTool/"

// Types of that namespace.
const (
	interruptionConditionType = 19
	notificationEventType     = 35
	alertType                 = 39
	combinedChannelType       = 46
)

// The lowest severities of OPC 40501-1's warnings and errors.
const warningSeverity, faultSeverity = 334, 667

// maxEventText bounds each text of an event, as the tables do a code.
const maxEventText = 16 << 10

func eventFilter(namespaces []string) *ua.EventFilter {
	field := func(namespace uint16, eventType uint32, path ...string) *ua.SimpleAttributeOperand {
		operand := &ua.SimpleAttributeOperand{TypeDefinitionID: ua.NewNumericNodeID(namespace, eventType), AttributeID: ua.AttributeIDValue}
		for _, name := range path {
			operand.BrowsePath = append(operand.BrowsePath, &ua.QualifiedName{NamespaceIndex: namespace, Name: name})
		}
		return operand
	}
	fields := []*ua.SimpleAttributeOperand{
		fieldID:            field(0, id.BaseEventType, "EventId"),
		fieldType:          field(0, id.BaseEventType, "EventType"),
		fieldSource:        field(0, id.BaseEventType, "SourceNode"),
		fieldSourceName:    field(0, id.BaseEventType, "SourceName"),
		fieldTime:          field(0, id.BaseEventType, "Time"),
		fieldMessage:       field(0, id.BaseEventType, "Message"),
		fieldSeverity:      field(0, id.BaseEventType, "Severity"),
		fieldCondition:     field(0, id.ConditionType),
		fieldConditionName: field(0, id.ConditionType, "ConditionName"),
		fieldBranch:        field(0, id.ConditionType, "BranchId"),
		fieldRetain:        field(0, id.ConditionType, "Retain"),
		fieldQuality:       field(0, id.ConditionType, "Quality"),
		fieldEnabled:       field(0, id.ConditionType, "EnabledState", "Id"),
		fieldActive:        field(0, id.AlarmConditionType, "ActiveState", "Id"),
		fieldToState:       field(0, id.TransitionEventType, "ToState"),
		fieldAudited:       field(0, id.AuditEventType, "ActionTimeStamp"),
	}
	fields[fieldCondition].AttributeID = ua.AttributeIDNodeID
	// Some servers fail on a null array where an empty one is meant.
	fields[fieldCondition].BrowsePath = []*ua.QualifiedName{}
	where := &ua.ContentFilter{Elements: []*ua.ContentFilterElement{}}
	if i := slices.Index(namespaces, machineToolURI); i > 0 {
		fields = append(fields,
			field(uint16(i), alertType, "ErrorCode"),
			field(uint16(i), notificationEventType, "Identifier"),
			field(uint16(i), interruptionConditionType, "IsAutomated"))
	}
	return &ua.EventFilter{SelectClauses: fields, WhereClause: where}
}

// eventKind says what an event is to us.
type eventKind uint8

const (
	kindMessage   eventKind = iota
	kindAlarm               // the state of an alarm
	kindCondition           // that of another condition, or an earlier one of an alarm
	kindTransition
	kindRefreshStart
	kindRefreshEnd
	kindRefreshRequired
	kindOverflow
	kindHousekeeping // it is about the server, and not about a machine
)

var standardKinds = map[wire.NodeID]eventKind{
	wire.Numeric(0, id.RefreshStartEventType):       kindRefreshStart,
	wire.Numeric(0, id.RefreshEndEventType):         kindRefreshEnd,
	wire.Numeric(0, id.RefreshRequiredEventType):    kindRefreshRequired,
	wire.Numeric(0, id.EventQueueOverflowEventType): kindOverflow,
	wire.Numeric(0, id.BaseModelChangeEventType):    kindHousekeeping,
	wire.Numeric(0, id.GeneralModelChangeEventType): kindHousekeeping,
	wire.Numeric(0, id.SemanticChangeEventType):     kindHousekeeping,
}

// event is an event, apart from the message that it came in.
type event struct {
	kind       eventKind
	id         string
	time       int64 // 0 if it has none that can be used
	source     wire.NodeID
	sourceName string
	text, code string
	severity   uint16

	// Of a condition.
	condition wire.NodeID
	key       string
	active    bool
	plain     bool // it has no ActiveState
	doubtful  bool // the server itself cannot see whether it is active

	retainedAlert bool // see alertStyle
}

// eventFields are those of a stranger: any may be missing, or of another type.
type eventFields []*ua.Variant

func fieldAs[T any](fields eventFields, i int) (value T, present bool) {
	if i < len(fields) && fields[i] != nil {
		value, present = fields[i].Value().(T)
	}
	return value, present
}

func (fields eventFields) node(i int) wire.NodeID {
	node, _ := fieldAs[*ua.NodeID](fields, i)
	return wire.FromUA(node)
}

func (fields eventFields) text(i int) (string, bool) {
	text, present := fieldAs[string](fields, i)
	if localized, ok := fieldAs[*ua.LocalizedText](fields, i); ok {
		text = localized.Text
		present = true
	}
	return clip(text), present
}

// clip returns a valid text of bounded length, which does not keep a longer one alive.
func clip(text string) string {
	text = uaread.ValidText(text)
	if len(text) <= maxEventText {
		return text
	}
	return strings.Clone(strings.ToValidUTF8(text[:maxEventText], ""))
}

// severity takes any kind of number, as the severity decides between a warning and a fault.
func (fields eventFields) severity() uint16 {
	value, _ := fieldAs[any](fields, fieldSeverity)
	if n := uaread.Scalar(value, true).Number; n > 0 {
		return uint16(min(n, math.MaxUint16))
	}
	return 0
}

func parseEvent(fields eventFields) event {
	e := event{source: fields.node(fieldSource), condition: fields.node(fieldCondition)}
	eventID, _ := fieldAs[[]byte](fields, fieldID)
	e.id = string(eventID[:min(len(eventID), maxEventText)])
	if at, _ := fieldAs[time.Time](fields, fieldTime); at.Unix() > 0 && at.Year() < 2262 {
		e.time = at.UnixNano()
	}
	e.sourceName, _ = fields.text(fieldSourceName)
	e.text, _ = fields.text(fieldMessage)
	e.severity = fields.severity()
	for _, i := range []int{fieldErrorCode, fieldIdentifier, fieldConditionName, fieldSourceName} {
		if code, present := fields.text(i); present {
			e.code = code
			break
		}
	}

	kind, isStandard := standardKinds[fields.node(fieldType)]
	_, isAudit := fieldAs[time.Time](fields, fieldAudited)
	_, hasRetain := fieldAs[bool](fields, fieldRetain)
	_, hasActive := fieldAs[bool](fields, fieldActive)
	_, isTransition := fields.text(fieldToState)
	switch {
	case isStandard:
		e.kind = kind
	case isAudit:
		e.kind = kindHousekeeping
	case hasRetain || hasActive:
		e.parseCondition(fields)
	case isTransition:
		e.kind = kindTransition
	}
	return e
}

// placeOf keeps the changes of each condition in order, and what a refresh repeats behind its start.
func placeOf(fields []*ua.Variant) uaread.EventPlace {
	e := parseEvent(fields)
	return uaread.EventPlace{Time: e.time, Subject: e.key, Barrier: e.kind == kindRefreshStart}
}

func (e *event) parseCondition(fields eventFields) {
	e.key = e.condition.String()
	if e.condition.IsNull() {
		name, _ := fields.text(fieldConditionName)
		e.key = fmt.Sprint(e.source, "/", name, "/", e.code)
	}
	branch := fields.node(fieldBranch)
	active, hasActive := fieldAs[bool](fields, fieldActive)
	retained, _ := fieldAs[bool](fields, fieldRetain)
	_, isAlert := fields.text(fieldErrorCode)
	_, isInterruption := fieldAs[bool](fields, fieldIsAutomated)
	e.kind = kindAlarm
	switch {
	case isInterruption, hasActive && !branch.IsNull(): // such a branch is a past state that awaits an acknowledgement
		e.kind = kindCondition
	case !hasActive:
		// A plain condition, such as MTConnect's, is retained while it holds, and has a branch for each code.
		e.plain = true
		active = retained && e.severity >= warningSeverity
		if !branch.IsNull() {
			e.key += "/" + branch.String()
		}
	}
	e.key = clip(e.key)
	enabled, hasEnabled := fieldAs[bool](fields, fieldEnabled)
	enabled = enabled || !hasEnabled
	e.active = active && enabled
	quality, _ := fieldAs[ua.StatusCode](fields, fieldQuality)
	e.doubtful = wire.IsBad(quality)
	e.retainedAlert = isAlert && retained && enabled && !e.doubtful
}

// recentEvents knows an event that comes again, by another notifier or in a refresh.
type recentEvents struct {
	seed         maphash.Seed
	newer, older map[uint64]bool
}

// maxRecentEvents is more than a server is asked to queue.
const maxRecentEvents = 1 << 14

// repeats notes an event, and reports whether it was known. Not every server's ids
// are unique, so all of it counts.
func (r *recentEvents) repeats(e event) bool {
	if r.newer == nil {
		r.seed = maphash.MakeSeed()
	}
	if r.newer == nil || len(r.newer) >= maxRecentEvents {
		r.older = r.newer
		r.newer = map[uint64]bool{}
	}
	hash := maphash.Comparable(r.seed, e)
	known := r.newer[hash] || r.older[hash]
	r.newer[hash] = true
	return known && (e.id != "" || e.time != 0)
}

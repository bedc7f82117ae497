package machinetool

import (
	"cmp"
	"container/list"
	"net/url"
	"slices"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/pipeline/machine"
	"swarf/uaserve/server"
)

// keptCleared bounds a machine's alerts that have ended and may still await an
// acknowledgement, since most plants never give one.
const keptCleared = 64

// alerts are a machine's conditions of AlertType. Each is in one of the two
// lists, with the one reported last at the back.
type alerts struct {
	byKey           map[alertKey]*alert
	active, cleared list.List
}

type alertKey struct{ item, key string }

type alert struct {
	condition  *server.Condition
	last       machine.Alert
	place      *list.Element
	generation uint32
}

func (as *alerts) listOf(a *alert) *list.List {
	if a.last.Active {
		return &as.active
	}
	return &as.cleared
}

func (as *alerts) allActive() []*alert {
	all := make([]*alert, 0, as.active.Len())
	for place := as.active.Front(); place != nil; place = place.Next() {
		all = append(all, place.Value.(*alert))
	}
	return all
}

// showAlert reports an alert, unless that would tell nothing new.
func (t *machineTool) showAlert(now *machine.Alert) {
	if t.lists == nil {
		t.flush()
	}
	key := alertKey{now.Item, now.Key}
	a := t.alerts.byKey[key]
	if a == nil {
		a = t.newAlert(key)
	}
	a.generation = t.generation
	if a.last != *now {
		t.reportAlert(a, *now)
	}
}

func (t *machineTool) newAlert(key alertKey) *alert {
	source := below(t.id, messages)
	a := &alert{condition: t.model.server.NewCondition(server.ConditionInfo{
		ID:   below(source, url.PathEscape(key.item)+"/"+url.PathEscape(key.key)),
		Type: t.model.types.ID("mt:AlertType"), Source: source, SourceName: t.name, Name: key.item,
	})}
	if t.alerts.byKey == nil {
		t.alerts.byKey = map[alertKey]*alert{}
	}
	t.alerts.byKey[key] = a
	a.place = t.alerts.listOf(a).PushBack(a)
	return a
}

// reportAlert emits an alert's state. It needs acknowledging when it begins, and
// again when a warning becomes a fault. One that a restatement changes may have
// ended and begun again unseen.
func (t *machineTool) reportAlert(a *alert, now machine.Alert) {
	severity := uint16(severityWarning)
	if now.Fault {
		severity = severityFault
	}
	isNew := !a.last.Active || now.Fault && !a.last.Fault || t.restating
	a.condition.Report(server.ConditionState{
		Active: now.Active, Retain: now.Active, NeedsAck: now.Active && isNew,
		Quality: t.quality(now.OutOfSight), Severity: severity, Message: cmp.Or(now.Text, now.Code, now.Type), Time: now.Time,
		Fields: server.Fields{"ErrorCode": now.Code},
	})

	as := &t.alerts
	as.listOf(a).Remove(a.place)
	a.last = now
	a.place = as.listOf(a).PushBack(a)
	if as.cleared.Len() > keptCleared {
		oldest := as.cleared.Remove(as.cleared.Front()).(*alert)
		oldest.condition.Close()
		delete(as.byKey, alertKey{oldest.last.Item, oldest.last.Key})
	}
}

func (t *machineTool) quality(outOfSight bool) ua.StatusCode {
	if t.lostAt != 0 || outOfSight {
		return ua.StatusBadNotConnected
	}
	return ua.StatusOK
}

// interruption is a condition of InterruptionConditionType.
type interruption struct {
	condition  *server.Condition
	last       machine.Interruption
	generation uint32
}

// showInterruption reports a reason for which a job stands still, or its end.
func (t *machineTool) showInterruption(now *machine.Interruption) {
	t.beforeEvent()
	at := slices.IndexFunc(t.interruptions, func(i *interruption) bool { return i.last.Job == now.Job && i.last.Reason == now.Reason })
	if at < 0 {
		job := t.idOf(machine.Job, now.Job)
		at = len(t.interruptions)
		t.interruptions = append(t.interruptions, &interruption{condition: t.model.server.NewCondition(server.ConditionInfo{
			ID: below(job, url.PathEscape(string(now.Reason))), Type: t.model.types.ID("mt:InterruptionConditionType"),
			Source: job, SourceName: t.name, Name: string(now.Reason), Class: t.model.interruptionClass(now.Reason),
		})})
	}
	i := t.interruptions[at]
	i.generation = t.generation
	if i.last != *now {
		i.last = *now
		t.reportInterruption(i)
	}
	if !now.Active {
		i.condition.Close()
		t.interruptions = slices.Delete(t.interruptions, at, at+1)
	}
}

func (t *machineTool) reportInterruption(i *interruption) {
	i.condition.Report(server.ConditionState{
		Retain: i.last.Active, Quality: t.quality(false), Severity: severityInterruption, Time: i.last.Time,
		Message: "Job " + i.last.Identifier + ": " + string(i.last.Reason),
		Fields:  server.Fields{"IsAutomated": i.last.Automated},
	})
}

// repeatConditions reports all that is active and in sight again, with the link's quality.
func (t *machineTool) repeatConditions() {
	for _, a := range t.alerts.allActive() {
		if !a.last.OutOfSight {
			t.reportAlert(a, a.last)
		}
	}
	for _, i := range t.interruptions {
		t.reportInterruption(i)
	}
}

// endOldAlerts ends those of an older generation. When they ended is not known, so
// they get the present time.
func (t *machineTool) endOldAlerts() {
	for _, a := range t.alerts.allActive() {
		if a.generation != t.generation {
			ended := a.last
			ended.Active = false
			ended.OutOfSight = false
			ended.Time = 0
			t.reportAlert(a, ended)
		}
	}
}

// endOldInterruptions does the same for interruptions.
func (t *machineTool) endOldInterruptions() {
	for _, i := range slices.Clone(t.interruptions) {
		if i.generation != t.generation {
			ended := i.last
			ended.Active = false
			ended.Time = 0
			t.showInterruption(&ended)
		}
	}
}

func (t *machineTool) closeConditions() {
	for _, a := range t.alerts.byKey {
		a.condition.Close()
	}
	for _, i := range t.interruptions {
		i.condition.Close()
	}
}

// interruptionClass returns the condition class that fits a reason best.
func (m *Model) interruptionClass(reason machine.Reason) server.NodeID {
	switch reason {
	case machine.ByOperator:
		return m.types.ID("mt:OperatorConditionClassType")
	case machine.ByProgram:
		return m.types.ID("mt:ManualProcessStepConditionClassType")
	case machine.ByToolChange:
		return m.types.ID("mt:ToolChangeConditionClassType")
	case machine.ByPartChange:
		return m.types.ID("mt:ClampingConditionClassType")
	case machine.ByMaterial:
		return m.types.ID("mt:UtilityConditionClassType")
	case machine.ByEmergency:
		return server.Std(id.SafetyConditionClassType)
	case machine.ByFault:
		return server.Std(id.SystemConditionClassType)
	}
	return server.Std(id.ProcessConditionClassType)
}

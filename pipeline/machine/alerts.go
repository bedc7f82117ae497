package machine

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"swarf/ingest"
)

// The pipeline decides which conditions are active, and bounds their number. The
// model holds the same ones as alerts, and tells the timeline of each beginning and
// end. A row costs it only the alerts that the row raises or clears; an item's whole
// list is read only if the two counts then differ, as they do after a gap.
//
// Losing sight of an alert ends its row, but does not clear it. It stays active until
// its item is heard again, and then either ends or begins a new row.

// alerts are a machine's active warnings and faults.
type alerts struct {
	inSight    map[string]map[string]activeAlert // by item id, then by key
	outOfSight map[string]map[string]activeAlert
	heardAgain []string // items with alerts out of sight that have spoken in the open group
	faults     int      // in sight
	lastSerial uint64
}

type activeAlert struct {
	*Alert
	ordinal int64  // as in alarm
	serial  uint64 // orders them by their beginning
}

// put adds an alert, or replaces the one with its key.
func (as *alerts) put(a activeAlert) {
	a.serial = as.remove(a.Item, a.Key).serial
	if a.serial == 0 {
		as.lastSerial++
		a.serial = as.lastSerial
	}
	if as.inSight == nil {
		as.inSight = map[string]map[string]activeAlert{}
		as.outOfSight = map[string]map[string]activeAlert{}
	}
	byItem := as.inSight
	if a.OutOfSight {
		byItem = as.outOfSight
	} else if a.Fault {
		as.faults++
	}
	if byItem[a.Item] == nil {
		byItem[a.Item] = map[string]activeAlert{}
	}
	byItem[a.Item][a.Key] = a
}

// remove returns the alert that it removed, or the zero value.
func (as *alerts) remove(item, key string) activeAlert {
	a, ok := as.inSight[item][key]
	if !ok {
		a = as.outOfSight[item][key]
	} else if a.Fault {
		as.faults--
	}
	delete(as.inSight[item], key)
	delete(as.outOfSight[item], key)
	return a
}

// ordered returns all the alerts, oldest first.
func (as *alerts) ordered() []activeAlert {
	var all []activeAlert
	for _, byItem := range []map[string]map[string]activeAlert{as.inSight, as.outOfSight} {
		for _, ofItem := range byItem {
			all = slices.AppendSeq(all, maps.Values(ofItem))
		}
	}
	slices.SortFunc(all, byBeginning)
	return all
}

func byBeginning(a, b activeAlert) int { return cmp.Compare(a.serial, b.serial) }

// byKey gives an order that is the same after a restart.
func byKey(a, b activeAlert) int { return cmp.Compare(a.Key, b.Key) }

func isMessage(it *ingest.Item) bool {
	return (it.Type == "MESSAGE" || it.Type == "ALARM") && !it.IsSample()
}

func isAlerting(it *ingest.Item) bool { return it.Category == ingest.Condition || isMessage(it) }

// observeCondition brings the alerts of one item in line with its row.
func (m *machine) observeCondition(row *Row, snapshot bool) {
	item := row.Item.ID
	as := &m.alerts
	if row.Active.Len()+len(as.inSight[item])+len(as.outOfSight[item]) == 0 {
		return
	}
	if snapshot != m.group.snapshot || !snapshot && row.Time != m.time {
		m.endGroup()
	}
	m.openGroup(row.Time, snapshot)
	if row.Unavailable {
		for _, a := range slices.SortedFunc(maps.Values(as.inSight[item]), byKey) {
			m.hearEnd(a, row, row.lossCause())
			m.loseAlert(a)
		}
		as.heardAgain = slices.DeleteFunc(as.heardAgain, func(id string) bool { return id == item })
		return
	}
	if len(as.outOfSight[item]) > 0 && !slices.Contains(as.heardAgain, item) {
		as.heardAgain = append(as.heardAgain, item)
	}
	for i := range row.Cleared.Len() {
		m.clearAlert(row, row.Cleared.At(i).Key)
	}
	if !m.raiseOwnAlert(row) || len(as.inSight[item]) != row.Active.Len() {
		m.readAllAlerts(row)
	}
}

func (row *Row) raises() bool {
	return row.Detail != nil && (row.Detail.Level == ingest.Warning || row.Detail.Level == ingest.Fault)
}

// raiseOwnAlert raises or changes the alert that a row speaks of. It reports
// false if the row does not tell which that is.
func (m *machine) raiseOwnAlert(row *Row) bool {
	d := row.Detail
	switch {
	case d == nil || row.Active.Len() == 0:
		return false
	case !row.raises():
		return true
	}
	key := cmp.Or(d.ConditionID, d.NativeCode)
	if newest := row.Active.At(row.Active.Len() - 1); newest.Key == key {
		m.raiseAlert(row, newest, row.Returns)
		return true
	}
	_, known := m.alerts.inSight[row.Item.ID][key]
	if known {
		m.raiseAlert(row, Alert{Key: key, Code: d.NativeCode, Text: string(row.Text), Fault: d.Level == ingest.Fault}, false)
	}
	return known
}

func (m *machine) readAllAlerts(row *Row) {
	listed := make(map[string]bool, row.Active.Len())
	for i := range row.Active.Len() {
		listed[row.Active.At(i).Key] = true
	}
	var ended []activeAlert
	for key, a := range m.alerts.inSight[row.Item.ID] {
		if !listed[key] {
			ended = append(ended, a)
		}
	}
	slices.SortFunc(ended, byKey)
	for _, a := range ended {
		m.clearAlert(row, a.Key)
	}
	for i := range row.Active.Len() {
		m.raiseAlert(row, row.Active.At(i), true)
	}
}

// raiseAlert tells of an alert that is new, has changed or is in sight again. found
// says that it may have begun before the row.
func (m *machine) raiseAlert(row *Row, now Alert, found bool) {
	was, known := m.alerts.inSight[row.Item.ID][now.Key]
	if known && was.Fault == now.Fault && was.Text == now.Text && was.Code == now.Code {
		return
	}
	a := activeAlert{ordinal: was.ordinal, Alert: &Alert{
		Item: row.Item.ID, Key: now.Key, Type: row.Item.Type, Code: now.Code, Text: now.Text,
		Fault: now.Fault, Active: true, Time: now.Time,
	}}
	switch {
	case !known:
		// A condition that lived through a gap keeps its old time, and is no news.
		m.hearBeginning(&a, row, "", found || now.Time != row.Time)
	case was.Fault != now.Fault:
		m.hearEnd(was, row, byLevel)
		m.hearBeginning(&a, row, byLevel, false)
	case now.Key == "" || was.Code != now.Code: // without a code, its text is all that tells one from the next
		m.hearEnd(was, row, byClearing)
		m.hearBeginning(&a, row, "", false)
	}
	if known {
		a.Time = row.Time
	}
	m.alerts.put(a)
	m.emit(Change{Op: OpAlert, Alert: a.Alert})
}

func (m *machine) hearBeginning(a *activeAlert, row *Row, cause string, found bool) {
	a.ordinal = 0
	if !found && !m.group.snapshot {
		a.ordinal = m.timeline.nextOrdinal()
	}
	in := input{role: roleAlarmBegins, of: a.Key, report: report{text: a.Text, word: a.Code}, fault: a.Fault, ordinal: a.ordinal, cause: cause}
	m.timeline.hear(in.from(row, m.group.snapshot))
}

func (m *machine) hearEnd(a activeAlert, row *Row, cause string) {
	in := input{role: roleAlarmEnds, of: a.Key, fault: a.Fault, ordinal: a.ordinal, cause: cause}
	m.timeline.hear(in.from(row, m.group.snapshot))
}

func (m *machine) clearAlert(row *Row, key string) {
	if a, ok := m.alerts.inSight[row.Item.ID][key]; ok {
		cause := byClearing
		if row.raises() { // it has made room for a newer one
			cause = byGap
		}
		m.hearEnd(a, row, cause)
	}
	m.endAlert(row.Item.ID, key)
}

func (m *machine) endAlert(item, key string) {
	if was := m.alerts.remove(item, key); was.Alert != nil {
		ended := *was.Alert
		ended.Active = false
		ended.OutOfSight = false
		ended.Time = m.time
		m.emit(Change{Op: OpAlert, Alert: &ended})
	}
}

func (m *machine) loseAlert(a activeAlert) {
	if a.OutOfSight {
		return
	}
	a.Alert = new(*a.Alert)
	a.OutOfSight = true
	m.alerts.put(a)
	m.emit(Change{Op: OpAlert, Alert: a.Alert})
}

// endUnlistedAlerts ends the alerts that their item has not named on coming back into sight.
func (m *machine) endUnlistedAlerts() {
	for _, item := range m.alerts.heardAgain {
		for _, a := range slices.SortedFunc(maps.Values(m.alerts.outOfSight[item]), byBeginning) {
			m.endAlert(item, a.Key)
		}
	}
	m.alerts.heardAgain = nil
}

// restoreAlerts takes the alerts that stood before a restart.
func (m *machine) restoreAlerts() {
	for _, a := range m.timeline.standingAlerts() {
		m.alerts.put(a)
		m.emit(Change{Op: OpAlert, Alert: a.Alert})
	}
}

func (m *machine) endAlertsOfRemovedItems() {
	alerts := m.alerts.ordered()
	if len(alerts) == 0 {
		return
	}
	present := map[string]bool{}
	for it := range allItems(&m.device.Component) {
		if it.Category == ingest.Condition {
			present[it.ID] = true
		}
	}
	for _, a := range alerts {
		if !present[a.Item] {
			m.endAlert(a.Item, a.Key)
		}
	}
}

// observeMessage passes on a message, after all that came before it.
func (m *machine) observeMessage(row *Row) {
	if row.Unavailable || len(row.Text) == 0 {
		return
	}
	message := &Message{Text: string(row.Text), Time: row.Time}
	if row.Detail != nil {
		if strings.EqualFold(row.Detail.Qualifier, "CLEARED") { // an ALARM of MTConnect 1.0 repeats its text as it ends
			return
		}
		message.Code = row.Detail.NativeCode
	}
	m.endGroup()
	m.emit(Change{Op: OpMessage, Message: message})
}

// deriveNotice passes on a message that variables tell of, when it is new.
func (m *machine) deriveNotice() {
	var notice Message
	if m.root.get(factInforms).isTrue() {
		notice = Message{Code: m.root.get(factNoticeCode).Text, Text: m.root.get(factNotice).Text}
	}
	if notice != m.notice && notice.Text != "" && !m.group.snapshot {
		m.emit(Change{Op: OpMessage, Message: &Message{Code: notice.Code, Text: notice.Text, Time: m.time}})
	}
	m.notice = notice
}

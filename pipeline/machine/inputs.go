package machine

import (
	"fmt"
	"slices"
	"strings"

	"swarf/ingest"
	"swarf/pipeline/internal/timing"
)

// maxUnknownWords bounds the warnings of one machine about words that no rule knows.
const maxUnknownWords = 20

// feed says that a signal's values are inputs of its machine's timeline.
type feed struct {
	signal *signal
	role   role
	path   string
}

// feeds lists what the timeline follows, beside conditions.
func (m *machine) feeds() []feed {
	var feeds []feed
	add := func(s *signal, r role, path string) {
		if s != nil && s.item != nil {
			feeds = append(feeds, feed{s, r, path})
		}
	}
	for _, plan := range m.timeline.plans {
		for r, s := range plan.signals {
			add(s, role(r), plan.name)
		}
	}
	add(m.root.signal(factAvailable), roleAvailable, "")
	add(m.root.signal(factEmergencyStop), roleEmergencyStop, "")
	for _, tool := range m.root.all(Tool) {
		tool.walk(func(e *element) {
			for _, s := range e.signals {
				add(s, roleToolData, "")
			}
		})
	}
	return feeds
}

// tell passes a row on to the timeline.
func (m *machine) tell(f feed, row *Row, snapshot bool) {
	v := f.signal.read(row)
	in := input{role: f.role, of: f.path}
	switch {
	case f.role == roleToolData:
		var ok bool
		in, ok = toolData(f.signal, v)
		if !ok {
			return
		}
	case f.role == roleAvailable || f.role == roleEmergencyStop:
		in.number = v.Number
	case row.Unavailable || row.Substitute:
		in.status = unavailable
		in.cause = row.lossCause()
	case f.role >= roleCount:
		if !v.Known() || v.Number < 0 || v.Number > maxCount {
			return
		}
		in.status = heard
		in.number = v.Number
	default:
		in.report = m.reportOf(f, row, v)
	}
	if !row.Repeat || !m.timeline.holdsBack(row.Item) {
		m.timeline.hear(in.from(row, snapshot))
	}
}

// from returns the input as that of a row.
func (in input) from(row *Row, snapshot bool) input {
	in.item = row.Item.ID
	in.time = row.Time
	in.current = snapshot
	return in
}

// lossCause returns why a row that says UNAVAILABLE does so.
func (row *Row) lossCause() string {
	if row.LinkDown {
		return byGap
	}
	return byUnavailable
}

func (m *machine) reportOf(f feed, row *Row, v Value) report {
	if f.role != roleExecution && f.role != roleMode {
		return report{status: heard, text: v.Text}
	}
	r := report{status: heard, text: string(row.Text), word: v.Text}
	if r.text == "" && !ingest.IsNull(row.Number) {
		r.text = formatNumber(row.Number)
	}
	if names := f.signal.reading.names; row.Number >= 0 && row.Number < float64(len(names)) {
		r.text = names[int(row.Number)]
	}
	if f.signal.reading.otherRuns && r.word == "other" {
		r.word = "automatic"
	}
	if !v.Known() && r.text != "" {
		m.warnOfWord(f.signal, r.text)
	}
	return r
}

func (m *machine) warnOfWord(s *signal, word string) {
	const longest = 80
	word = strings.ToValidUTF8(word[:min(len(word), longest)], "")
	known := s.item.ID + "\x00" + word
	if len(m.unknownWords) >= maxUnknownWords || slices.Contains(m.unknownWords, known) {
		return
	}
	m.unknownWords = append(m.unknownWords, known)
	key := "channel." + s.element.name + "." + string(s.fact)
	m.model.warn(Warning{Device: m.device.Name, Item: s.item.ID, Text: fmt.Sprintf(
		"no rule knows the %s %q, so it starts and ends no run; to translate it, bind %s: {item: %s, values: {%q: WORD}} under machines, where WORD is one of %s",
		s.fact, word, key, s.item.ID, word, strings.Join(s.fact.Words(), ", "))})
}

// replan gives the timeline the paths and conditions of a new description. Those
// that stay go on as they are, and the rows of the others end.
func (tl *Timeline) replan(root *element, d *ingest.Device, counts markers) {
	j := tl.edit()
	defer tl.schedule()
	plans := planPaths(root)
	tl.conditions = map[string]*ingest.Item{}
	for it := range allItems(&d.Component) {
		if it.Category == ingest.Condition {
			tl.conditions[it.ID] = it
		}
	}
	j.dropDepartedInputs(d)
	j.closeDeparted(plans)

	paths := make([]path, len(plans))
	for i := range plans {
		paths[i].name = plans[i].name
		if was := j.path(plans[i].name); was != nil {
			paths[i] = *was
		}
		j.adopt(&paths[i], &plans[i], counts)
	}
	made := j.partsMade()
	j.paths = paths
	j.countedParts -= made - j.partsMade() // those of the paths that have left
	tl.plans = plans
	j.adoptMachineFlags(root)
	j.recountFaults()
	tl.model.removeTools(tl.now(), func(r toolRecord) bool { return r.catalogOf == tl.device && root.child(Tool, r.id) == nil })
}

// now returns the latest time that the device is known to have reached.
func (tl *Timeline) now() int64 {
	now := max(tl.state.Get().time, tl.model.clockOf(tl))
	if now == timing.Unknown {
		return tl.model.step.Now
	}
	return now
}

// dropDepartedInputs forgets the waiting inputs of the items that the model has lost.
func (j *judge) dropDepartedInputs(d *ingest.Device) {
	if len(j.waiting) == 0 {
		return
	}
	present := map[string]bool{}
	for it := range allItems(&d.Component) {
		present[it.ID] = true
		for _, axis := range it.Axes {
			present[axis.ID] = true
		}
	}
	j.waiting = slices.DeleteFunc(j.waiting, func(in input) bool { return !present[in.item] })
}

// closeDeparted ends the rows of the paths and conditions that the model has lost.
func (j *judge) closeDeparted(plans []pathPlan) {
	tl := j.timeline
	pathLeft := func(p path) bool {
		return !slices.ContainsFunc(plans, func(plan pathPlan) bool { return plan.name == p.name })
	}
	itemLeft := func(id string) bool { return tl.conditions[id] == nil }
	anyLeft := slices.ContainsFunc(j.paths, pathLeft)
	for key := range tl.alarms {
		anyLeft = anyLeft || itemLeft(key.item)
	}
	if !anyLeft {
		return
	}
	if j.time != timing.Unknown {
		j.reachEnd(tl.now())
	}
	for i := range j.paths {
		if pathLeft(j.paths[i]) {
			j.closePath(&j.paths[i], byEndOfInput)
		}
	}
	j.closeAlarmsIf(byEndOfInput, itemLeft)
}

// adopt gives a path its constants and counters, and drops the values that nothing gives.
func (j *judge) adopt(p *path, plan *pathPlan, counts markers) {
	for r := range p.values {
		s := plan.signals[r]
		now := p.values[r]
		switch {
		case s != nil && s.constant && s.value.Known():
			now = report{status: heard, text: s.value.Text, word: s.value.Text, constant: true}
		case s == nil || s.item == nil || now.constant:
			now = report{}
		}
		if now != p.values[r] {
			p.values[r] = now
			j.unjudged = true
		}
	}
	p.countsForAll = false
	for i := range p.counters {
		s := plan.signals[roleCount+role(i)]
		if s != nil && s.item != nil && !plan.holds(s.item.Component) {
			p.countsForAll = true
		}
		switch {
		case s == nil || s.item == nil:
			p.counters[i] = counter{}
		case p.counters[i].item != s.item.ID:
			p.counters[i] = newCounter(s.item, counts.list()[i])
		}
	}
}

// newCounter goes on from a marker of the machine's record, if that is of the same item.
func newCounter(it *ingest.Item, from *marker) counter {
	c := counter{item: it.ID, singly: it.Discrete || it.Representation == ingest.Discrete}
	if from.Item == it.ID {
		c.known = true
		c.last = int64(from.Last)
		c.before = int64(from.Before)
		c.reconnected = true
	}
	return c
}

func (j *judge) adoptMachineFlags(root *element) {
	available := root.signal(factAvailable)
	always := available == nil || available.constant && available.value.isTrue()
	j.timeline.hasAvailability = !always
	if stop := root.signal(factEmergencyStop); stop == nil || stop.constant {
		j.emergencyStop = root.get(factEmergencyStop).isTrue()
	}
}

// standingAlerts returns the alerts that the timeline has heard of and not seen end.
func (tl *Timeline) standingAlerts() []activeAlert {
	var alerts []activeAlert
	add := func(key alarmKey, code, text string, fault bool, t, ordinal int64) {
		a := &Alert{Item: key.item, Key: key.key, Code: code, Text: text, Fault: fault, Active: true, Time: t}
		if it := tl.conditions[key.item]; it != nil {
			a.Type = it.Type
		}
		alerts = append(alerts, activeAlert{Alert: a, ordinal: ordinal})
	}
	for _, cell := range tl.openAlarms() {
		a := cell.Get()
		add(a.alarmKey, a.code, a.text, a.fault, max(a.start, 0), a.ordinal)
	}
	for _, in := range tl.state.Get().waiting {
		switch in.role {
		case roleAlarmBegins:
			add(alarmKey{in.item, in.of}, in.word, in.text, in.fault, in.time, in.ordinal)
		case roleAlarmEnds:
			alerts = slices.DeleteFunc(alerts, func(a activeAlert) bool { return a.Item == in.item && a.Key == in.of })
		}
	}
	return alerts
}

package mtconnect

import (
	"cmp"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/pipeline"
	"swarf/uaserve/server"
)

// severities holds each level's Severity (section 8.4.6.1) and its value in
// MTSeverityDataType.
var severities = map[ingest.Level]struct {
	severity uint16
	value    int32
}{
	ingest.Fault:   {1000, 0},
	ingest.Normal:  {0, 1},
	ingest.Warning: {500, 2},
}

// qualifiers is QualifierDataType.
var qualifiers = map[string]int32{"HIGH": 0, "LOW": 1}

// condition is the state of an item of the category CONDITION. Each native code
// is a branch. The main branch stands for an activation without a code, and
// tells when all is normal or unavailable.
//
// The branches are a copy of the last row's Active, which the pipeline bounds.
// Most rows raise one alarm or clear some, and follow takes those without looking
// at the others. For any other row reconcile compares the whole list. Either way
// only a branch that differs is reported, so a row that changes nothing raises no
// event. While the source is lost the branches stay, with a Bad quality.
type condition struct {
	item   *item
	events *server.Condition

	standing []pipeline.Condition // the last row's Active, oldest first
	branches map[string]*branch   // the same, by key
	worst    *branch              // the newest of the worst level; nil if it must be looked for
	numbered uint32               // how many branch ids are used up
	level    ingest.Level         // the worst one; empty until the first row
	lost     bool
	inStep   bool // the next row follows from the last, which a new catalog leaves in doubt

	// These sum up all branches, on the condition's object.
	active, activeID, severity, code, nativeSeverity, qualifier server.Variable
}

type branch struct {
	pipeline.Condition
	id server.NodeID
}

func isActive(level ingest.Level) bool { return level == ingest.Warning || level == ingest.Fault }

// idleLevel returns the level of the branches that a row ends.
func idleLevel(row *pipeline.Event) ingest.Level {
	if row.Unavailable || detail(row).Level == ingest.Unavailable {
		return ingest.Unavailable
	}
	return ingest.Normal
}

// apply takes a row of the batch. heard says whether any client subscribes to events.
func (c *condition) apply(row *pipeline.Event, b *pipeline.Batch, heard bool) {
	before := c.level
	wasActive := len(c.branches) > 0
	mainWasActive := c.branches[""] != nil
	wasLost := c.lost
	c.lost = b.Skipped && !b.Connected
	if b.Skipped || b.Snapshot || wasLost || !c.inStep || !c.follow(row) {
		c.reconcile(row, wasLost != c.lost)
	}
	c.standing = row.Active
	c.inStep = true
	c.level = idleLevel(row)
	if len(c.branches) > 0 {
		c.level = c.findWorst().Level
	}

	// An idle main branch is not retained, so only a present subscriber can learn of it.
	isNews := wasActive || !row.Repeat || b.Skipped && before != ""
	becameIdle := len(c.branches) == 0 && c.level != before && isNews
	if becameIdle && !mainWasActive && heard {
		c.report(&branch{Condition: pipeline.Condition{Level: c.level, Text: string(row.Text)}}, row.Time)
	}
	c.sumUp(row.Time)
}

// follow takes a row that comes straight after the last one, and reports whether
// that has brought the branches up to date.
func (c *condition) follow(row *pipeline.Event) bool {
	for _, cleared := range row.Cleared {
		c.end(cleared.Key, row)
	}
	switch len(row.Active) - len(c.branches) {
	case 0:
		return !isActive(detail(row).Level) || c.shows(row)
	case 1:
		newest := row.Active[len(row.Active)-1]
		if c.branches[newest.Key] == nil {
			c.begin(newest, row)
			return true
		}
	}
	return false
}

// shows reports whether a branch says already what a warning or fault says.
func (c *condition) shows(row *pipeline.Event) bool {
	d := detail(row)
	b := c.branches[cmp.Or(d.ConditionID, d.NativeCode)]
	return b != nil && b.Level == d.Level && b.Text == string(row.Text) &&
		b.NativeCode == d.NativeCode && b.NativeSeverity == d.NativeSeverity && b.Qualifier == d.Qualifier
}

// reconcile makes the branches equal to the row's Active. If their quality has
// changed, it reports those that are equal too.
func (c *condition) reconcile(row *pipeline.Event, newQuality bool) {
	stays := make(map[string]bool, len(row.Active))
	for _, a := range row.Active {
		stays[a.Key] = true
	}
	for _, a := range c.standing {
		if !stays[a.Key] {
			c.end(a.Key, row)
		}
	}
	for _, a := range row.Active {
		b := c.branches[a.Key]
		switch {
		case b == nil:
			c.begin(a, row)
		case b.Condition != a:
			b.Condition = a
			c.report(b, row.Time)
		case newQuality:
			c.report(b, cmp.Or(a.Since, row.Time))
		}
	}
	c.worst = nil
}

func (c *condition) begin(a pipeline.Condition, row *pipeline.Event) {
	if c.branches == nil { // most conditions never have one
		c.branches = map[string]*branch{}
	}
	b := &branch{Condition: a, id: c.branchID(a.Key)}
	c.branches[a.Key] = b
	if b.Level == ingest.Fault || c.worst != nil && c.worst.Level == ingest.Warning {
		c.worst = b
	}
	c.report(b, cmp.Or(a.Since, row.Time))
}

// end ignores a branch that has ended already.
func (c *condition) end(key string, row *pipeline.Event) {
	b := c.branches[key]
	if b == nil {
		return
	}
	delete(c.branches, key)
	if c.worst == b {
		c.worst = nil
	}
	b.Level = idleLevel(row)
	c.report(b, row.Time)
}

// findWorst returns the newest branch of the worst level, of which there must be one.
func (c *condition) findWorst() *branch {
	if c.worst == nil {
		worst := len(c.standing) - 1
		for i := range c.standing {
			if c.standing[i].Level == ingest.Fault {
				worst = i
			}
		}
		c.worst = c.branches[c.standing[worst].Key]
	}
	return c.worst
}

// branchID numbers branches from 0, as Table 14 does, in the server's own namespace.
func (c *condition) branchID(key string) server.NodeID {
	if key == "" {
		return server.NodeID{}
	}
	c.numbered++
	return server.NumericID(1, c.numbered-1)
}

func (c *condition) report(b *branch, time int64) {
	declared := c.item.declared
	level := severities[b.Level]
	active := isActive(b.Level)
	fields := server.Fields{
		"DataItemId": declared.ID, "MTTypeName": declared.Type, "MTSubTypeName": declared.SubType,
		"ActiveState": activeText(active), "Severity": level.severity, // which is 0 for Normal, unlike any other event's
	}
	quality := ua.StatusOK
	if c.lost || b.Level == ingest.Unavailable {
		quality = ua.StatusBadNotConnected
	}
	if b.Level != ingest.Unavailable {
		fields["MTSeverity"] = level.value
	}
	if b.NativeCode != "" {
		fields["NativeCode"] = b.NativeCode
	}
	if b.NativeSeverity != "" {
		fields["NativeSeverity"] = b.NativeSeverity
	}
	if value, ok := qualifiers[b.Qualifier]; ok {
		fields["Qualifier"] = value
	}
	c.events.Report(server.ConditionState{
		Branch: b.id, Retain: active, Disabled: b.Level == ingest.Unavailable, Quality: quality,
		Severity: level.severity, Message: b.Text, Time: time, Fields: fields,
	})
}

func activeText(active bool) server.Text {
	if active {
		return server.Text{Locale: "en", Text: "Active"}
	}
	return server.Text{Locale: "en", Text: "Inactive"}
}

// sumUp shows the worst level, and the codes of the newest branch that has it.
func (c *condition) sumUp(time int64) {
	if c.lost || c.level == ingest.Unavailable {
		for _, v := range []*server.Variable{&c.active, &c.activeID, &c.severity, &c.code, &c.nativeSeverity, &c.qualifier} {
			v.SetStatus(ua.StatusBadNotConnected, time)
		}
		return
	}
	var worst branch
	if len(c.branches) > 0 {
		worst = *c.findWorst()
	}
	c.active.Set(activeText(len(c.branches) > 0), time)
	c.activeID.Set(len(c.branches) > 0, time)
	c.severity.Set(severities[c.level].value, time)
	c.code.Set(worst.NativeCode, time)
	c.nativeSeverity.Set(worst.NativeSeverity, time)
	if value, ok := qualifiers[worst.Qualifier]; ok {
		c.qualifier.Set(value, time)
	} else {
		c.qualifier.Set(nil, time)
	}
}

// setLost keeps the active branches, with a Bad quality: a fault does not end
// because its source cannot be reached.
func (c *condition) setLost(time int64) {
	if c.lost {
		return
	}
	c.lost = true
	for _, a := range c.standing {
		c.report(c.branches[a.Key], time)
	}
	c.sumUp(time)
}

//go:build interop

package ua_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// ledger is each value that a server has taken, as the row that it should give.
type ledger struct {
	entries []entry
	// unwatched is set while swarf has no subscription, so that a value may be missed.
	unwatched bool
}

type entry struct {
	table     string
	row       row
	unwatched bool
}

// add notes a number for samples, or a text for events.
func (l *ledger) add(device, item string, at time.Time, value any) {
	e := entry{table: "samples", row: row{"device": device, "item": item, "time": at}, unwatched: l.unwatched}
	if _, isText := value.(string); isText {
		e.table = "events"
		e.row["text"] = value
	} else {
		e.row["value"] = value
	}
	l.entries = append(l.entries, e)
}

// awaitLast waits for the last value of each item, since a server keeps no order between
// them. Once they are there, swarf is watching.
func (l *ledger) awaitLast(p *product) {
	p.Helper()
	last := map[[2]any]entry{}
	for _, e := range l.entries {
		last[e.row.item()] = e
	}
	wanted := map[string][]row{}
	for _, e := range last {
		wanted[e.table] = append(wanted[e.table], e.row)
	}
	for table, rows := range wanted {
		p.await(table, rows...)
	}
	l.unwatched = false
}

func (r row) item() [2]any { return [2]any{r["device"], r["item"]} }

// place is where the rows of one value stand.
type place struct {
	table string
	item  [2]any
	time  time.Time
}

// audit checks that each value is a row once, or was unwatched and lies in a gap;
// and that from the first on, their items have no value besides. It returns how many were missed.
func (l *ledger) audit(p *product) (missed int) {
	p.Helper()
	gaps := p.rows("gaps", nil)
	left := map[place][]row{}
	for _, table := range []string{"samples", "events"} {
		for _, r := range p.rows(table, nil) {
			at := place{table, r.item(), r.time("time")}
			left[at] = append(left[at], r)
		}
	}
	var wrong []string
	for _, e := range l.entries {
		at := e.row.time("time")
		inGap := slices.ContainsFunc(gaps, func(g row) bool { return !at.Before(g.time("start")) && !at.After(g.time("end")) })
		own := place{e.table, e.row.item(), at}
		before := len(left[own])
		left[own] = slices.DeleteFunc(left[own], func(r row) bool { return r.has(e.row) })
		switch found := before - len(left[own]); {
		case found == 0 && e.unwatched && inGap:
			missed++
		case found != 1:
			wrong = append(wrong, fmt.Sprintf("%v is in %s %d times; unwatched %v, in a gap %v", e.row, e.table, found, e.unwatched, inGap))
		}
	}
	for _, r := range slices.Concat(slices.Collect(maps.Values(left))...) {
		if (r["value"] != nil || r["text"] != nil) && l.follows(r) {
			wrong = append(wrong, fmt.Sprint("the server never had ", r))
		}
	}
	if len(wrong) > 0 {
		p.Errorf("%d values are wrong, first\n%s\nThe gaps are\n%s", len(wrong), strings.Join(wrong[:min(len(wrong), 10)], "\n"), lines(gaps))
	}
	return missed
}

// follows reports whether a row is of an item that the ledger has followed since before it.
func (l *ledger) follows(r row) bool {
	return slices.ContainsFunc(l.entries, func(e entry) bool {
		return e.row.item() == r.item() && !r.time("time").Before(e.row.time("time"))
	})
}

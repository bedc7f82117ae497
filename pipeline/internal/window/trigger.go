package window

import (
	"slices"
	"strconv"
	"strings"

	"swarf/ingest"
	"swarf/ingest/execution"
	"swarf/pipeline/internal/clock"
	"swarf/pipeline/internal/timing"
)

// WatchedText returns an observation's value in the form that triggers compare.
func WatchedText(o *ingest.Observation) string {
	switch {
	case o.Unavailable:
		return string(ingest.Unavailable)
	case o.Item.Category == ingest.Condition && o.Detail != nil:
		return string(o.Detail.Level)
	case len(o.Values) > 0:
		return strconv.FormatFloat(o.Values[len(o.Values)-1], 'g', -1, 64)
	}
	return Canonical(string(o.Text))
}

// Canonical makes equal what a user would call the same value. It is never
// empty.
func Canonical(text string) string {
	text = strings.ToUpper(strings.TrimSpace(text))
	// ParseFloat allocates its error, and most texts are words. INF and NAN are numbers.
	if text != "" && (text[0] < 'A' || strings.HasPrefix(text, "INF") || text == "NAN") {
		if v, err := strconv.ParseFloat(text, 64); err == nil {
			return strconv.FormatFloat(v, 'g', -1, 64)
		}
	}
	switch text {
	case "":
		return " "
	case "TRUE": // Booleans arrive as numbers
		return "1"
	case "FALSE":
		return "0"
	}
	return text
}

// see takes a watched item's next value and reports what that means.
func (s *itemState) see(text string) (changed, actionEnded, poweredOn bool) {
	x := s.editExtras()
	changed = text != x.seen || s.model.Discrete || s.model.Representation == ingest.Discrete
	x.seen = text
	x.active, actionEnded = execution.FromMTConnect(text).After(x.active)
	switch text {
	case "OFF":
		x.off = true
	case string(ingest.Unavailable):
		x.off = x.off || s.model.Type == "AVAILABILITY"
	case "AVAILABLE", "ON":
		poweredOn = x.off
		x.off = false
	}
	return changed, actionEnded, poweredOn
}

// fireBy fires, at t, the triggers that a step's value sets off.
func (d *Device) fireBy(it *item, step *clock.Step, t int64) {
	if step.Fires != "" {
		d.Fire(step.Fires, nil, t)
	}
	if step.Text == "" || it.watch == 0 {
		return
	}
	watch := it.watching()
	changed, actionEnded, poweredOn := it.edit().see(step.Text)
	if actionEnded {
		for _, r := range watch.action {
			r.edit().cut(t)
		}
	}
	if poweredOn && watch.power {
		d.powerOn(t)
	}
	if !changed {
		return
	}
	for _, r := range watch.when {
		if slices.Contains(r.becomes, step.Text) {
			r.edit().cut(t)
		}
	}
}

func (d *Device) powerOn(t int64) {
	for i := range d.items {
		it := &d.items[i]
		if s := it.state.Get(); s.getExtras().off { // several items tell of the one power-on
			it.edit().editExtras().off = false
		}
	}
	d.Fire(PowerOn, nil, t)
}

// Fire cuts the windows of one trigger at t and returns their number. The items
// are patterns; none matches all.
func (d *Device) Fire(trigger string, items []string, t int64) int {
	n := 0
	for _, r := range d.byTrigger[trigger] {
		if len(items) > 0 && !r.item.model.Matches(items...) {
			continue
		}
		if r.edit().cut(t) {
			n++
		}
	}
	return n
}

// cut ends a trigger's window at t. The window stays open for samples from
// before t that are still on their way.
func (w *window) cut(t int64) bool {
	s := w.item
	if w.bySource || w.timed() || !s.numeric && !s.model.IsSample() && !w.Own {
		return false
	}
	t = max(t, w.last+1)
	s.device.source.OnReset(s.model, w.Name, t)
	if !w.open {
		w.openAt(t - 1)
	}
	// An earlier trigger may have been stamped ahead of this one.
	if w.start < t && t < w.end {
		w.end, t = t, w.end
		w.schedule()
	}
	i, found := slices.BinarySearch(w.cuts(), t)
	if w.end < t && t != timing.Never && !found {
		w.setCuts(slices.Insert(w.cuts(), i, t))
	}
	return true
}

// flag takes a reset that the source reports. It cuts the item's own window,
// whatever the name, and any configured window of that name.
func (s *itemState) flag(trigger string, t int64) {
	configured := slices.ContainsFunc(s.windows, func(w *window) bool { return !w.Own && w.Per == "" && w.Name == trigger })
	for _, w := range s.windows {
		if !w.Own && (w.Name != trigger || w.Every != 0 || w.Per != "") {
			continue
		}
		w.advance(t - 1)
		if w.Own {
			name := trigger
			if configured && w.Trigger == "" {
				name = "" // the configured window gives the row
			}
			w.rename(name)
		}
		w.restart(trigger, t)
	}
}

// restart closes the window for a flag at t, and opens the next. From then on
// only flags cut it.
func (w *window) restart(trigger string, t int64) {
	end := max(t, w.last+1)
	if w.open {
		end = max(end, w.heldAt, w.start+min(1, w.samples())) // after a step back, too
		w.end = end
		w.setClosedBy(trigger)
		w.setCuts(nil)
		w.markSilence(end)
		w.integrate(end)
		w.close()
	}
	w.bySource = w.WhenItem == ""
	w.follow(end)
	w.lateBefore = t
	w.partial = false
	w.schedule()
}

package window

import (
	"cmp"
	"slices"

	"swarf/ingest"
)

// watch lists what an item's values may fire.
type watch struct {
	action []ref // of an Execution: the windows that follow it
	power  bool  // it says whether the machine is on
	when   []whenRef
}

// whenRef is a window that is cut when an item takes one of some values.
type whenRef struct {
	ref
	becomes []string
}

// watching returns the item's watch, which it makes if there is none. That holds until the next is made.
func (it *item) watching() *watch {
	d := it.device
	if it.watch == 0 {
		d.watches = append(d.watches, watch{})
		it.watch = int32(len(d.watches))
	}
	return &d.watches[it.watch-1]
}

// Watches reports whether a trigger needs an item's values as Step.Text.
func (d *Device) Watches(model *ingest.Item) bool { return d.item(model).watch != 0 }

// connect has each trigger's window watch the item that fires it.
func (d *Device) connect() {
	finders := map[string]*finder{}
	nearest := func(pattern string, it *item) *item {
		if finders[pattern] == nil {
			finders[pattern] = d.newFinder(pattern)
		}
		return finders[pattern].nearest(it.model)
	}
	d.byTrigger = map[string][]ref{}
	d.byPath = map[string][]ref{}
	for i := range d.items {
		it := &d.items[i]
		if tellsOfPower(it.model) {
			it.watching().power = true
		}
		for slot, w := range it.state.Get().windows {
			r := ref{it, slot}
			if w.Per != "" {
				d.byPath[w.Path] = append(d.byPath[w.Path], r)
				continue
			}
			if w.WhenItem != "" {
				d.connectWhen(r, w.Plan, nearest(w.WhenItem, it))
				continue
			}
			if w.Name != "" && !w.timed() {
				d.byTrigger[w.Name] = append(d.byTrigger[w.Name], r)
			}
			if w.Name != ActionComplete {
				continue
			}
			if execution := nearest("", it); execution != nil {
				execution.watching().action = append(execution.watching().action, r)
			}
		}
	}
}

func (d *Device) connectWhen(r ref, plan *Plan, watched *item) {
	if watched == nil {
		d.source.OnWarning(r.item.model, "its "+plan.Name+" window is never cut: the device has no item "+plan.WhenItem)
		return
	}
	watched.watching().when = append(watched.watching().when, whenRef{r, plan.Becomes})
}

// Fires reports whether an item's values fire a trigger that has no item named for it.
func Fires(trigger string, it *ingest.Item) bool {
	return trigger == ActionComplete && it.Type == "EXECUTION" || trigger == PowerOn && tellsOfPower(it)
}

// tellsOfPower reports whether an item fires POWER_ON. It leaves out the power
// states of axes, pumps and the like.
func tellsOfPower(it *ingest.Item) bool {
	whole := it.Component.Parent == nil
	switch it.Type {
	case "AVAILABILITY":
		return whole || it.Component.Type == "Controller"
	case "POWER_STATE", "POWER_STATUS":
		return whole || slices.Contains([]string{"Controller", "Electric", "Power"}, it.Component.Type)
	}
	return false
}

// finder finds the nearest of a device's items that match a pattern, or that
// are an Execution where the pattern is empty.
type finder struct {
	first *item
	in    map[*ingest.Component]*item
}

func (d *Device) newFinder(pattern string) *finder {
	f := &finder{in: map[*ingest.Component]*item{}}
	for i := range d.items {
		it := &d.items[i]
		if pattern == "" && Fires(ActionComplete, it.model) || pattern != "" && it.model.Matches(pattern) {
			f.first = cmp.Or(f.first, it)
			f.in[it.model.Component] = cmp.Or(f.in[it.model.Component], it)
		}
	}
	return f
}

// nearest looks in the item's component and those above it, and else takes the
// device's first.
func (f *finder) nearest(model *ingest.Item) *item {
	for c := model.Component; c != nil; c = c.Parent {
		if it := f.in[c]; it != nil {
			return it
		}
	}
	return f.first
}

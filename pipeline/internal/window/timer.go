package window

import (
	"cmp"
	"container/heap"

	"swarf/pipeline/internal/timing"
)

// ref names a window without giving access to it.
type ref struct {
	item *item
	slot int
}

func (r ref) edit() *window { return r.item.edit().windows[r.slot] }

// timer closes a window whose item stays silent.
type timer struct {
	ref
	end   int64 // the window's
	due   int64 // by the device's clock
	place int   // 1 + its index in the heap, or 0
}

// schedule sets a window's timer by its end, or stops it.
func (w *window) schedule() {
	d := w.item.device
	if !w.open || w.end == timing.Never {
		if w.hasTimer() {
			heap.Remove(&d.timers, w.extras.timer.place-1)
		}
		return
	}
	t := &w.editExtras().timer
	due := w.end + d.source.Lateness + w.wait
	moved := due != t.due
	t.end = w.end
	t.due = due
	if t.place == 0 {
		t.ref = ref{w.item.item, int(w.slot)}
		heap.Push(&d.timers, t)
	} else if moved {
		heap.Fix(&d.timers, t.place-1)
	}
}

// CloseDue closes the windows whose timers have run out.
func (d *Device) CloseDue() {
	now := d.clock.Now()
	for len(d.timers) > 0 && d.timers[0].due <= now {
		overdue := now - d.timers[0].due
		w := d.timers[0].edit()
		w.item.reached = max(w.item.reached, w.end)
		w.markSilence(timing.Never)
		w.advance(max(w.end, w.end+overdue))
	}
}

// timerHeap orders timers by when they are due. Ties go by item, so that rows
// come in the same order after a restart.
type timerHeap []*timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	a := h[i]
	b := h[j]
	return cmp.Or(cmp.Compare(a.due, b.due), a.item.model.Index-b.item.model.Index, a.slot-b.slot) < 0
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place = i + 1
	h[j].place = j + 1
}

func (h *timerHeap) Push(x any) {
	t := x.(*timer)
	*h = append(*h, t)
	t.place = len(*h)
}

func (h *timerHeap) Pop() any {
	t := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	t.place = 0
	return t
}

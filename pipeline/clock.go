package pipeline

import (
	"math"
	"slices"
	"time"
)

const (
	unknown = math.MinInt64 // a time that is not known yet
	never   = math.MaxInt64

	// horizon keeps differences of times from overflowing. Samples outside
	// the years 1827 to 2112 take no part in windows.
	horizon = 4.5e18

	// An observation more than wild ahead of its device's clock is kept from
	// the windows until the next one tells whether to believe it.
	wild = int64(time.Hour)

	// A clock that falls back by more than setBack has been set. After a
	// smaller step, samples are late until it has caught up.
	setBack = int64(10 * time.Second)

	// The items of one SHDR line share one timestamp, so equal times confirm
	// only a jump up to echo.
	echo = int64(time.Minute)
)

func inRange(t int64) bool { return -horizon < t && t < horizon }

// device is a machine's clock, and the windows that wait for it.
type device struct {
	name   string
	tracks []*track
	due    dueHeap
	null   [1]float64 // the values of every UNAVAILABLE

	clock   int64 // by the observations, or unknown
	idle    int64 // wall time that has passed since the clock last moved
	guessed bool  // the clock is ours, as the device has said nothing yet
	latest  int64 // the last observation's time, confirmed or not
	begin   int64 // when data began, or began again after a gap; never while it has not

	jump         int64 // an observation's time ahead of the clock, or unknown
	jumpSequence uint64
	behind       int64  // where an unbroken run of times behind the clock began, or unknown
	waiting      []step // kept from the windows; they own their values

	movedAt int64 // our clock when the device's last moved
	skew    int64
	dirty   bool
}

func (d *device) now() int64  { return d.clock + d.idle }
func (d *device) begun() bool { return d.begin != never }

// leeway is how far ahead of the clock an observation is still no jump.
func (p *Pipeline) leeway() int64 { return max(int64(p.config.Grace), int64(time.Second)) }

// admit passes a step to the windows, unless its time needs confirming first.
func (p *Pipeline) admit(s *step) {
	tr, t := s.track, s.block.Last
	d := tr.device
	d.dirty = true
	switch {
	case !inRange(t):
		p.stray(s)
		return
	case s.unavailable:
		// An agent stamps these with its own clock, so they never move ours.
		if d.clock == unknown || t > d.now()+p.leeway() || len(d.waiting) > 0 {
			p.keep(s)
		} else {
			p.apply(s)
		}
		return
	case len(d.waiting) > 0:
		if first := &d.waiting[0]; first.block.Last == t && !first.unavailable {
			p.keep(s)
			return
		}
		p.settle(d, t)
	}
	if d.clock != unknown && !d.guessed && t > d.now()+wild {
		// Unless this item is known to run on a clock of its own.
		if tr.ahead == unknown || t <= tr.ahead || t > tr.ahead+wild {
			p.keep(s)
			return
		}
		tr.ahead = t
	} else {
		tr.ahead = unknown
	}
	p.accept(s)
}

// accept moves the clock by a step and applies it.
func (p *Pipeline) accept(s *step) {
	d := s.track.device
	p.tick(d, s.block.Last, s.block.Sequence)
	if !d.begun() {
		p.beginAt(d, s.block.first())
	}
	p.apply(s)
	p.closeDue(d)
}

// tick moves a device's clock by an observation at t.
func (p *Pipeline) tick(d *device, t int64, sequence uint64) {
	d.latest = t
	if d.clock == unknown || d.guessed {
		if d.guessed && max(t-d.now(), d.now()-t) > setBack {
			p.dropGuess(d)
		}
		d.guessed = false
		p.setClock(d, t)
		return
	}
	jump, behind := d.jump, d.behind
	d.jump, d.behind = unknown, unknown
	ahead := func() bool { return t > d.now()+p.leeway() }
	if jump != unknown && ahead() && sequence != d.jumpSequence && (t != jump || t-d.now() <= echo) {
		p.setClock(d, min(jump, t))
	}
	switch {
	case ahead():
		d.jump, d.jumpSequence = t, sequence
	case t > d.clock:
		p.setClock(d, t)
	case t >= d.clock-setBack:
	case behind == unknown || t < behind-setBack:
		d.behind = t
	case t-behind < setBack:
		// One item may trail the others for good, so the device's clock goes
		// back only once nothing has kept up with it for a while.
		d.behind = behind
	default:
		p.setClock(d, t)
		p.rewindDevice(d)
	}
}

func (p *Pipeline) setClock(d *device, t int64) {
	d.clock, d.idle, d.movedAt = t, 0, p.batch.Now
	if p.caughtUp() && !d.guessed {
		d.skew = t - p.batch.Now
	}
}

// keep holds a step back until settle.
func (p *Pipeline) keep(s *step) {
	d := s.track.device
	if len(d.waiting) > 2*len(d.tracks) {
		p.settle(d, unknown)
	}
	kept := *s
	kept.block.Values = slices.Clone(s.block.Values)
	d.waiting = append(d.waiting, kept)
}

// settle judges the waiting steps by the time of the next observation.
func (p *Pipeline) settle(d *device, next int64) {
	d.dirty = true
	waiting := d.waiting
	d.waiting = nil
	for i := range waiting {
		s := &waiting[i]
		switch t := s.block.Last; {
		case s.unavailable && t-p.leeway() <= next:
			p.apply(s)
		case !s.unavailable && t-wild/2 <= next:
			p.accept(s)
		default:
			p.stray(s)
		}
	}
}

// settleAll believes the waiting steps, when no observation will follow.
func (p *Pipeline) settleAll(d *device) {
	if len(d.waiting) > 0 {
		p.settle(d, never)
	}
}

// Skew returns how far the clock of the device that is furthest off runs ahead
// of ours, as last seen while caught up.
func (p *Pipeline) Skew() time.Duration {
	var skew time.Duration
	for _, d := range p.devices {
		if s := time.Duration(d.skew); s.Abs() > skew.Abs() {
			skew = s
		}
	}
	return skew
}

// first returns the time of a block's first sample, or of its observation.
func (b *Block) first() int64 {
	if len(b.Values) < 2 {
		return b.Last
	}
	return b.Time(0)
}

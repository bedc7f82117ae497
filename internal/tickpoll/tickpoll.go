// Package tickpoll makes many quiet connections wake the process together.
//
// Go's own poller wakes a thread for each packet. With hundreds of sources that each
// send a small document now and then, most of the CPU time goes into those wake-ups,
// and into code that has left the processor's caches since the last one. A Poller
// looks at all its connections once a tick, so their documents are handled in a row.
//
// It works on Linux. Elsewhere connections stay as they are.
package tickpoll

import (
	"sync/atomic"
	"time"
)

// Poller is safe for concurrent use. It holds a goroutine and a file only while
// it has connections.
type Poller struct {
	tick atomic.Int64 // a time.Duration
	state
}

// New returns a poller whose connections get their bytes up to a tick late.
func New(tick time.Duration) *Poller {
	p := new(Poller)
	p.SetTick(tick)
	return p
}

// SetTick changes the ticks that follow the present one.
func (p *Poller) SetTick(tick time.Duration) { p.tick.Store(int64(tick)) }

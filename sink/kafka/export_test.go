package kafka

import (
	"time"

	"swarf/sink/kafka/internal/wire"
)

// RefreshOften spares a test the wait for new metadata.
func (p *Producer) RefreshOften() { p.refreshEvery = 50 * time.Millisecond }

// RefreshRarely keeps the producer from seeing what a test does behind its back.
func (p *Producer) RefreshRarely() { p.refreshEvery = time.Hour }

// StallSoon spares a test the minute before a stall.
func (p *Producer) StallSoon() { p.stallAfter = 100 * time.Millisecond }

// Queued returns the bytes of messages that are in memory. The producer must not be running.
func (p *Producer) Queued() (bytes int) {
	for _, ps := range p.plan.Partitions {
		bytes += batchSize(ps.queue)
	}
	return bytes
}

// SpoilConnection makes the next use of one idle connection panic. Call it from OnAcknowledge.
// A second would be left for the restart to close, which a connection without a socket cannot bear.
func (p *Producer) SpoilConnection() {
	for _, l := range p.links {
		if l.spoil() {
			return
		}
	}
}

func (l *link) spoil() bool {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	conn := l.pool.idle[l.addr]
	if conn == nil {
		return false
	}
	conn.Close()
	l.pool.idle[l.addr] = &wire.Conn{}
	return true
}

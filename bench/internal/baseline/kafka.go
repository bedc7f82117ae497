package baseline

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
)

// newWriter returns a producer with large batches and no needless wait.
func newWriter(job Job, compression kafka.Compression, sent *meter) *kafka.Writer {
	return &kafka.Writer{
		Addr:         kafka.TCP(job.Brokers...),
		Balancer:     &kafka.Hash{},
		RequiredAcks: kafka.RequireAll,
		Compression:  compression,
		BatchSize:    10_000,
		BatchBytes:   1_000_000,
		BatchTimeout: time.Millisecond,
		Transport:    &kafka.Transport{Dial: sent.dial},
	}
}

// meter counts the bytes written to its connections. A consumer cannot tell how
// large messages were that the producer compressed together.
type meter struct{ atomic.Int64 }

func (m *meter) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return meteredConn{conn, m}, nil
}

type meteredConn struct {
	net.Conn
	meter *meter
}

func (c meteredConn) Write(b []byte) (int, error) {
	c.meter.Add(int64(len(b)))
	return c.Conn.Write(b)
}

// Package embedded is a Kafka broker inside the process, for a first try, tests and
// benchmarks. It speaks Kafka's protocol and keeps nothing: messages stay in
// memory, the oldest go when that is full, and all go when it stops.
package embedded

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// DefaultMemory is how many bytes of messages a broker holds unless told otherwise.
const DefaultMemory = 64 << 20

// Options are the settings of a broker. The zero value will do.
type Options struct {
	Listen  string       // HOST:PORT; default a free port on loopback
	Memory  int64        // bytes of messages to hold; 0 means DefaultMemory
	Brokers int          // default 1; the others take free ports on the same host
	Log     *slog.Logger // is told that the broker keeps nothing
	Fake    []kfake.Opt  // for tests: TLS, SASL, rights, topics
}

// Broker is a running broker, or several as one cluster.
type Broker struct {
	fake   *kfake.Cluster
	memory int64

	link       link
	maxRequest atomic.Int64 // 0 for the default
	away       atomic.Bool
	loseNext   atomic.Int64 // answers to Produce
	received   atomic.Int64 // bytes since the last trim
	requested  atomic.Int64 // see Received
	grown      chan struct{}
	stop       chan struct{}
	stopped    chan struct{}
	stopOnce   sync.Once

	mu     sync.Mutex // guards the rest
	conns  map[*conn]bool
	topics map[topicKey]bool // those that have been written to
}

// Start starts a broker.
func Start(options Options) (*Broker, error) {
	listen := cmp.Or(options.Listen, "127.0.0.1:0")
	host, _, err := net.SplitHostPort(listen)
	if err != nil {
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	b := &Broker{
		memory: cmp.Or(options.Memory, DefaultMemory),
		grown:  make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
		conns: map[*conn]bool{}, topics: map[topicKey]bool{},
	}
	b.fake, err = kfake.NewCluster(append([]kfake.Opt{
		kfake.NumBrokers(cmp.Or(options.Brokers, 1)),
		kfake.ClusterID("embedded-" + rand.Text()[:12]), // each start is a new, empty cluster
		// Memory is freed a segment at a time.
		kfake.BrokerConfigs(map[string]string{"log.segment.bytes": strconv.Itoa(1 << 20)}),
		kfake.ListenFn(func(network, _ string) (net.Listener, error) {
			l, err := net.Listen(network, listen)
			if err != nil {
				return nil, err
			}
			listen = net.JoinHostPort(host, "0")
			return &listener{Listener: l, broker: b}, nil
		}),
	}, options.Fake...)...)
	if err != nil {
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	b.watchProduce()
	b.limitFetchWait()
	go b.trimLoop()
	if options.Log != nil {
		options.Log.Warn("the embedded broker keeps nothing: it holds only the newest messages, in memory, until it stops",
			"address", b.Addr(), "megabytes", b.memory>>20)
	}
	return b, nil
}

// limitFetchWait has an empty fetch answered sooner than swarf commits. librdkafka
// reports the end of a partition only on an empty answer, so a consumer that waits
// for that would otherwise follow a running demo for ever.
func (b *Broker) limitFetchWait() {
	const milliseconds = 100
	b.fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Count: -1, Observe: true, When: func(request kmsg.Request) bool {
		fetch := request.(*kmsg.FetchRequest)
		fetch.MaxWaitMillis = min(fetch.MaxWaitMillis, milliseconds)
		return false
	}})
}

// Addr returns the first broker's HOST:PORT.
func (b *Broker) Addr() string { return b.fake.ListenAddrs()[0] }

// Fake returns the cluster itself, to inject errors, move leaders and the like.
func (b *Broker) Fake() *kfake.Cluster { return b.fake }

// Close stops the broker and forgets everything.
func (b *Broker) Close() {
	b.stopOnce.Do(func() {
		close(b.stop)
		<-b.stopped
		b.fake.Close()
		b.Disconnect()
	})
}

package trial

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/bench/internal/uawatch"
	"swarf/bench/internal/workload"
	"swarf/internal/backoff"
)

// PublishingInterval is that of the OPC UA client's subscription.
const PublishingInterval = 50 * time.Millisecond

// Latency is the spread of the times from when observations left the agent.
type Latency struct{ P50, P99, Max time.Duration }

// passed returns when an observation passed the point of the marks.
func passed(marks []mark, observation int64) (time.Time, bool) {
	i := sort.Search(len(marks), func(i int) bool { return marks[i].next > observation })
	if i == len(marks) {
		return time.Time{}, false
	}
	return marks[i].time, true
}

// delays returns how long each observation of an item took to pass the marks.
// With no item, it takes all that have samples.
func (s *source) delays(marks []mark, item string) ([]time.Duration, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var delays []time.Duration
	for i := range s.fed {
		if entry, _ := s.workload.At(i); len(entry.Runs) == 0 || item != "" && entry.Runs[0].Item != item {
			continue
		}
		left, _ := passed(s.sent, i)
		arrived, ok := passed(marks, i)
		if !ok {
			return nil, fmt.Errorf("observation %d of %s never arrived", i, s.name)
		}
		delays = append(delays, arrived.Sub(left))
	}
	return delays, nil
}

// percentiles returns nil for no delays.
func percentiles(delays []time.Duration) *Latency {
	if len(delays) == 0 {
		return nil
	}
	slices.Sort(delays)
	at := func(percent int) time.Duration { return delays[(len(delays)*percent+99)/100-1] }
	return &Latency{P50: at(50), P99: at(99), Max: at(100)}
}

// watcher is an OPC UA client of a source's workload.Marker.
type watcher struct {
	*uawatch.Subscription

	mu   sync.Mutex
	seen []mark // with a source timestamp in place of a number
}

// retry calls try until it succeeds, and gives its last error after the timeout.
// The OPC UA server is off swarf's data path, so Kafka says nothing of how far it is.
func retry(ctx context.Context, try func() error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return backoff.Policy{First: 10 * time.Millisecond, Max: time.Second}.Retry(ctx, try)
}

func watch(ctx context.Context, address string, s *source) (*watcher, error) {
	config := uawatch.Config{
		URL: "opc.tcp://" + address, Namespace: "urn:swarf:plant", Nodes: []string{s.name + "/" + workload.Device + "/" + workload.Marker},
		Publishing: PublishingInterval, Queue: 100,
	}
	w := new(watcher)
	err := retry(ctx, func() (err error) {
		w.Subscription, err = uawatch.Open(ctx, config)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("OPC UA client: %w", err)
	}
	return w, nil
}

// keepSubscription is an OPC UA client that monitors nothing, so that only its
// presence is measured. stop fails if it has lost the server meanwhile.
func keepSubscription(ctx context.Context, address string) (stop func() error, err error) {
	config := uawatch.Config{URL: "opc.tcp://" + address, Namespace: "urn:swarf:plant", Publishing: 250 * time.Millisecond}
	var s *uawatch.Subscription
	err = retry(ctx, func() (err error) {
		s, err = uawatch.Open(ctx, config)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("OPC UA client: %w", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	followed := make(chan error)
	go func() { followed <- s.Follow(ctx, func([]*ua.MonitoredItemNotification) {}) }()
	return func() error {
		defer s.Close()
		cancel()
		return <-followed
	}, nil
}

// collect notes when values arrive, until ctx ends.
func (w *watcher) collect(ctx context.Context) error {
	err := w.Follow(ctx, func(values []*ua.MonitoredItemNotification) {
		w.mu.Lock()
		defer w.mu.Unlock()
		for _, item := range values {
			if item.Value.Status == ua.StatusOK {
				w.seen = append(w.seen, mark{item.Value.SourceTimestamp.UnixNano(), time.Now()})
			}
		}
	})
	if err != nil {
		return fmt.Errorf("OPC UA subscription: %w", err)
	}
	return nil
}

// latency counts a value as arrived once it or a later one has, so that a
// server gains nothing by leaving values out.
func (w *watcher) latency(s *source) (*Latency, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	marks := make([]mark, len(w.seen))
	for i, m := range w.seen {
		marks[i] = mark{s.workload.Within(time.Unix(0, m.next).Sub(s.workload.Start)), m.time}
	}
	delays, err := s.delays(marks, workload.Marker)
	if err != nil || len(delays) == 0 {
		return nil, errors.Join(errors.New("the OPC UA client missed values"), err)
	}
	return percentiles(delays), nil
}

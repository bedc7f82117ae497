package trial

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"

	"swarf/bench/internal/workload"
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

func percentiles(delays []time.Duration) *Latency {
	slices.Sort(delays)
	at := func(percent int) time.Duration { return delays[(len(delays)*percent+99)/100-1] }
	return &Latency{P50: at(50), P99: at(99), Max: at(100)}
}

// watcher is an OPC UA client of a source's workload.Marker.
type watcher struct {
	client        *opcua.Client
	notifications chan *opcua.PublishNotificationData
	seen          []mark // with a source timestamp in place of a number
}

func watch(ctx context.Context, address string, s *source) (*watcher, error) {
	client, err := opcua.NewClient("opc.tcp://"+address, opcua.SecurityMode(ua.MessageSecurityModeNone), opcua.AutoReconnect(false))
	if err == nil {
		err = client.Connect(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("OPC UA client: %w", err)
	}
	w := &watcher{client: client, notifications: make(chan *opcua.PublishNotificationData, 64)}
	if err := w.subscribe(ctx, s.name+"/"+workload.Device+"/"+workload.Marker); err != nil {
		w.close()
		return nil, fmt.Errorf("OPC UA subscription: %w", err)
	}
	return w, nil
}

func (w *watcher) subscribe(ctx context.Context, node string) error {
	namespace, err := w.client.FindNamespace(ctx, "urn:swarf:plant")
	if err != nil {
		return err
	}
	subscription, err := w.client.Subscribe(ctx, &opcua.SubscriptionParameters{Interval: PublishingInterval}, w.notifications)
	if err != nil {
		return err
	}
	item := opcua.NewMonitoredItemCreateRequestWithDefaults(ua.NewStringNodeID(namespace, node), ua.AttributeIDValue, 1)
	item.RequestedParameters.QueueSize = 100
	response, err := subscription.Monitor(ctx, ua.TimestampsToReturnBoth, item)
	if err == nil && response.Results[0].StatusCode != ua.StatusOK {
		err = fmt.Errorf("%s: %w", node, response.Results[0].StatusCode)
	}
	return err
}

func (w *watcher) close() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	w.client.Close(ctx)
}

// collect notes when values arrive, until ctx ends.
func (w *watcher) collect(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case n := <-w.notifications:
			if n.Error != nil {
				return fmt.Errorf("OPC UA subscription: %w", n.Error)
			}
			if change, ok := n.Value.(*ua.DataChangeNotification); ok {
				for _, item := range change.MonitoredItems {
					if item.Value.Status == ua.StatusOK {
						w.seen = append(w.seen, mark{item.Value.SourceTimestamp.UnixNano(), time.Now()})
					}
				}
			}
		}
	}
}

// latency counts a value as arrived once it or a later one has, so that a
// server gains nothing by leaving values out.
func (w *watcher) latency(s *source) (*Latency, error) {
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

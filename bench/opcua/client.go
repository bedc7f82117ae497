package opcua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/backoff"
	"swarf/uaserve/pki"
)

const (
	publishingInterval = 100 // milliseconds
	queueSize          = 1000
	requestsInFlight   = 3
	timeout            = 2 * time.Minute
)

// audience is the clients of one server.
type audience struct {
	ctx     context.Context
	fail    context.CancelCauseFunc
	period  time.Duration
	clients []*opcua.Client
	tallies []*tally
	running sync.WaitGroup
}

// gather waits for the server to listen, and has every client monitor every variable.
func gather(ctx context.Context, url string, r *row, store *pki.Store) (*audience, error) {
	options, err := clientOptions(ctx, url, r.Encrypted, store)
	if err != nil {
		return nil, err
	}
	a := &audience{period: r.period}
	a.ctx, a.fail = context.WithCancelCause(ctx)
	// All log in first, which is slow once the others are busy.
	for i := 0; i < r.Clients && err == nil; i++ {
		err = a.connect(url, options)
	}
	for i := 0; i < r.Clients && err == nil; i++ {
		err = a.subscribe(a.clients[i], r.Variables)
	}
	if err != nil {
		a.leave()
		return nil, err
	}
	return a, nil
}

func clientOptions(ctx context.Context, url string, encrypted bool, store *pki.Store) ([]opcua.Option, error) {
	policy := ua.SecurityPolicyURINone
	mode := ua.MessageSecurityModeNone
	options := []opcua.Option{opcua.AutoReconnect(false), opcua.RequestTimeout(timeout), opcua.SessionTimeout(time.Hour)}
	if encrypted {
		policy = ua.SecurityPolicyURIBasic256Sha256
		mode = ua.MessageSecurityModeSignAndEncrypt
		options = append(options, opcua.Certificate(store.Certificate()), opcua.PrivateKey(store.Key()))
	}
	var endpoints []*ua.EndpointDescription
	starting, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := backoff.Policy{First: 10 * time.Millisecond, Max: 100 * time.Millisecond}.Retry(starting, func() (err error) {
		endpoints, err = opcua.GetEndpoints(ctx, url)
		return err
	})
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	endpoint, err := opcua.SelectEndpoint(endpoints, policy, mode)
	if err != nil {
		return nil, err
	}
	return append(options, opcua.SecurityFromEndpoint(endpoint, ua.UserTokenTypeAnonymous)), nil
}

func send[R ua.Response](ctx context.Context, c *opcua.Client, request ua.Request) (response R, err error) {
	err = c.Send(ctx, request, func(r ua.Response) error {
		var ok bool
		response, ok = r.(R)
		if !ok {
			return fmt.Errorf("a %T was answered with a %T", request, r)
		}
		return nil
	})
	return response, err
}

func (a *audience) connect(url string, options []opcua.Option) error {
	c, err := opcua.NewClient(url, options...)
	if err != nil {
		return err
	}
	a.clients = append(a.clients, c)
	return c.Connect(a.ctx)
}

func (a *audience) subscribe(c *opcua.Client, variables int) error {
	t := newTally(variables)
	a.tallies = append(a.tallies, t)
	sub, err := send[*ua.CreateSubscriptionResponse](a.ctx, c, &ua.CreateSubscriptionRequest{
		RequestedPublishingInterval: publishingInterval, RequestedLifetimeCount: 3000, RequestedMaxKeepAliveCount: 10, PublishingEnabled: true,
	})
	if err != nil {
		return err
	}
	request := &ua.CreateMonitoredItemsRequest{SubscriptionID: sub.SubscriptionID, TimestampsToReturn: ua.TimestampsToReturnBoth}
	for i := range uint32(variables) {
		item := opcua.NewMonitoredItemCreateRequestWithDefaults(ua.NewNumericNodeID(1, i+1), ua.AttributeIDValue, i)
		item.RequestedParameters.SamplingInterval = 0
		item.RequestedParameters.QueueSize = queueSize
		request.ItemsToCreate = append(request.ItemsToCreate, item)
	}
	created, err := send[*ua.CreateMonitoredItemsResponse](a.ctx, c, request)
	if err != nil {
		return err
	}
	for _, result := range created.Results {
		if result.StatusCode != ua.StatusOK {
			return fmt.Errorf("monitor a variable: %w", result.StatusCode)
		}
	}
	for range requestsInFlight {
		a.running.Go(func() { a.fail(a.publish(c, t)) })
	}
	return nil
}

// publish keeps one Publish request in flight until it fails.
func (a *audience) publish(c *opcua.Client, t *tally) error {
	var acknowledgements []*ua.SubscriptionAcknowledgement
	for {
		response, err := send[*ua.PublishResponse](a.ctx, c, &ua.PublishRequest{SubscriptionAcknowledgements: acknowledgements})
		if err != nil {
			return fmt.Errorf("publish: %w", err)
		}
		acknowledgements = nil
		if m := response.NotificationMessage; len(m.NotificationData) > 0 {
			acknowledgements = append(acknowledgements, &ua.SubscriptionAcknowledgement{SubscriptionID: response.SubscriptionID, SequenceNumber: m.SequenceNumber})
			if err := t.add(m); err != nil {
				return err
			}
		}
	}
}

// await returns once every variable of every client has counted so much further.
func (a *audience) await(steps int64) error {
	goal := a.slowest() + float64(steps)
	deadline := time.Now().Add(time.Duration(steps)*a.period + timeout)
	for a.slowest() < goal {
		if time.Now().After(deadline) {
			return errors.New("the values stopped coming")
		}
		select {
		case <-a.ctx.Done():
			return context.Cause(a.ctx)
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

func (a *audience) slowest() float64 {
	slowest := math.Inf(1)
	a.each(func(t *tally) { slowest = min(slowest, t.slowest) })
	return slowest
}

func (a *audience) received() (n int64) {
	a.each(func(t *tally) { n += t.received })
	return n
}

func (a *audience) lost() (n int64) {
	a.each(func(t *tally) { n += t.lost })
	return n
}

func (a *audience) each(f func(*tally)) {
	for _, t := range a.tallies {
		t.mu.Lock()
		f(t)
		t.mu.Unlock()
	}
}

func (a *audience) leave() {
	a.fail(nil)
	a.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	for _, c := range a.clients {
		_ = c.Close(ctx) // the server is about to be ended anyway
	}
}

// tally checks that each variable of one client counts up by one.
type tally struct {
	mu             sync.Mutex
	next           uint32 // the sequence number that is due
	early          map[uint32]*ua.NotificationMessage
	last           []float64 // by client handle; -1 before the first
	slowest        float64
	received, lost int64
}

func newTally(variables int) *tally {
	return &tally{next: 1, early: map[uint32]*ua.NotificationMessage{}, last: slices.Repeat([]float64{-1}, variables)}
}

// add takes messages in any order, as the goroutines that wait for them race.
func (t *tally) add(m *ua.NotificationMessage) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.early[m.SequenceNumber] = m; t.early[t.next] != nil; t.next++ {
		for _, data := range t.early[t.next].NotificationData {
			changes, ok := data.Value.(*ua.DataChangeNotification)
			if !ok {
				return fmt.Errorf("the server sent a %T", data.Value)
			}
			for _, change := range changes.MonitoredItems {
				if err := t.count(change); err != nil {
					return err
				}
			}
		}
		delete(t.early, t.next)
	}
	t.slowest = slices.Min(t.last)
	return nil
}

func (t *tally) count(change *ua.MonitoredItemNotification) error {
	if int(change.ClientHandle) >= len(t.last) || change.Value.Value == nil {
		return fmt.Errorf("item %d has no value: %w", change.ClientHandle, change.Value.Status)
	}
	value := change.Value.Value.Float()
	last := t.last[change.ClientHandle]
	if value <= last {
		return fmt.Errorf("item %d went from %g to %g", change.ClientHandle, last, value)
	}
	if last >= 0 {
		t.lost += int64(value - last - 1)
	}
	t.last[change.ClientHandle] = value
	t.received++
	return nil
}

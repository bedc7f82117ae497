// Package uawatch follows values on an OPC UA server with gopcua's client, for
// the benchmarks.
//
// It sends the Publish requests itself. gopcua's own loop starts with a signal
// to pause waiting, and Subscribe adds one to resume. If the loop is slow to
// start it may take them in the wrong order, and then never publishes.
package uawatch

import (
	"context"
	"fmt"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

// Config says what to follow, on an endpoint without security.
type Config struct {
	URL       string
	Namespace string
	Nodes     []string // string identifiers in that namespace

	Publishing, Sampling time.Duration
	Queue                uint32
}

// Subscription is a session with one subscription.
type Subscription struct{ client *opcua.Client }

// Open connects, and monitors every node.
func Open(ctx context.Context, config Config) (*Subscription, error) {
	client, err := opcua.NewClient(config.URL, opcua.SecurityMode(ua.MessageSecurityModeNone), opcua.AutoReconnect(false))
	if err != nil {
		return nil, err
	}
	if err := client.Connect(ctx); err != nil {
		return nil, err
	}
	s := &Subscription{client: client}
	if err := s.subscribe(ctx, config); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Subscription) subscribe(ctx context.Context, config Config) error {
	namespace, err := s.client.FindNamespace(ctx, config.Namespace)
	if err != nil {
		return err
	}
	created, err := send[*ua.CreateSubscriptionResponse](ctx, s.client, &ua.CreateSubscriptionRequest{
		RequestedPublishingInterval: wire.Milliseconds(config.Publishing),
		RequestedLifetimeCount:      10_000,
		RequestedMaxKeepAliveCount:  20, // well within gopcua's timeout for a request
		MaxNotificationsPerPublish:  10_000,
		PublishingEnabled:           true,
	})
	if err != nil || len(config.Nodes) == 0 {
		return err
	}
	request := &ua.CreateMonitoredItemsRequest{SubscriptionID: created.SubscriptionID, TimestampsToReturn: ua.TimestampsToReturnBoth}
	for i, node := range config.Nodes {
		item := opcua.NewMonitoredItemCreateRequestWithDefaults(ua.NewStringNodeID(namespace, node), ua.AttributeIDValue, uint32(i))
		item.RequestedParameters.SamplingInterval = wire.Milliseconds(config.Sampling)
		item.RequestedParameters.QueueSize = config.Queue
		request.ItemsToCreate = append(request.ItemsToCreate, item)
	}
	monitored, err := send[*ua.CreateMonitoredItemsResponse](ctx, s.client, request)
	if err != nil {
		return err
	}
	for i, result := range monitored.Results {
		if result.StatusCode != ua.StatusOK {
			return fmt.Errorf("%s: %w", config.Nodes[i], result.StatusCode)
		}
	}
	return nil
}

// Follow passes on the values of each message, until ctx ends.
func (s *Subscription) Follow(ctx context.Context, take func([]*ua.MonitoredItemNotification)) error {
	var acks []*ua.SubscriptionAcknowledgement
	for {
		response, err := send[*ua.PublishResponse](ctx, s.client, &ua.PublishRequest{SubscriptionAcknowledgements: acks})
		if ctx.Err() != nil {
			return nil //nolint:nilerr // that is how it is stopped
		}
		if err != nil {
			return err
		}
		message := response.NotificationMessage
		acks = nil
		if len(message.NotificationData) > 0 {
			acks = append(acks, &ua.SubscriptionAcknowledgement{SubscriptionID: response.SubscriptionID, SequenceNumber: message.SequenceNumber})
		}
		for _, data := range message.NotificationData {
			if changes, ok := data.Value.(*ua.DataChangeNotification); ok {
				take(changes.MonitoredItems)
			}
		}
	}
}

// Close ends the session.
func (s *Subscription) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	s.client.Close(ctx)
}

func send[R ua.Response](ctx context.Context, client *opcua.Client, request ua.Request) (response R, err error) {
	err = client.Send(ctx, request, func(r ua.Response) error {
		var fits bool
		response, fits = r.(R)
		if !fits {
			return ua.StatusBadUnknownResponse
		}
		return nil
	})
	return response, err
}

package client

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/wire"
)

const (
	keepAliveCount = 3
	// shortKeepAlive is for a shortened publishing interval: a stall shows only
	// if it is longer than a rest can be.
	shortKeepAlive = 100 * time.Millisecond
	// maxRepublish is more messages than a server keeps.
	maxRepublish = 1000
	// maxRepeats is how far back a message can be known as a repeat.
	maxRepeats = 16
	// publishTimeout is how late a keep-alive may be before the link counts as cut.
	publishTimeout = 5 * time.Second
)

// ErrSubscriptionLost says that the server no longer has the subscription.
var ErrSubscriptionLost = errors.New("the server has dropped the subscription")

// Subscription yields a subscription's messages in order, each once, across
// connections. It has one Publish request out at a time: the server's queues
// hold what happens in between, and no response can overtake another.
//
// Each response's sequence number is compared with the one that is due. If it
// is ahead, the response is held back while those before it are asked for by
// Republish; one that cannot be had marks the next message as Lost. If it is
// behind and the message is one that was yielded, it is only acknowledged again.
// Any other that is behind shows that the server counts anew, and is yielded as
// Lost. A message is acknowledged by the Publish that follows its being yielded.
type Subscription struct {
	ID        uint32
	Interval  time.Duration // of publishing, as revised
	KeepAlive time.Duration // the longest time between two messages, as revised

	limit   uint32              // of notifications in a message
	next    uint32              // the first sequence number not yet yielded
	acks    []uint32            // yielded and not known to be acknowledged
	ahead   *ua.PublishResponse // waits until those before it are republished
	buffer  []byte              // of the last Publish response
	changes wire.Notifications
	yielded [maxRepeats]fingerprint // by sequence number
	lost    bool                    // a message before next could not be had
}

// Message is a notification message, or a keep-alive if it has nothing. It
// holds until the next is asked for.
type Message struct {
	Changes []*ua.MonitoredItemNotification
	Blocks  map[*ua.DataValue]wire.Block // the arrays of some of those; see TakeBlocks
	Events  []*ua.EventFieldList
	Time    time.Time // on the server's clock; may be zero
	More    bool      // the server has more waiting
	Lost    bool      // messages just before this one are lost for good

	// Undecodable says that a part of this message could not be read. Lost is set too.
	Undecodable bool
}

// Subscribe creates a subscription that lives as long as a session without us.
// Its messages have at most limit notifications.
func (c *Conn) Subscribe(ctx context.Context, interval time.Duration, limit uint32) (*Subscription, error) {
	r, err := Send[*ua.CreateSubscriptionResponse](ctx, c, &ua.CreateSubscriptionRequest{
		RequestedPublishingInterval: wire.Milliseconds(interval),
		RequestedLifetimeCount:      lifetimeCount(interval),
		RequestedMaxKeepAliveCount:  keepAliveCount,
		MaxNotificationsPerPublish:  limit,
		PublishingEnabled:           true,
	})
	if err != nil {
		return nil, fmt.Errorf("create a subscription: %w", err)
	}
	s := &Subscription{ID: r.SubscriptionID, next: 1, limit: limit}
	s.revise(r.RevisedPublishingInterval, r.RevisedMaxKeepAliveCount)
	return s, nil
}

// TakeBlocks says for which client handles a long array may come among a message's
// Blocks, and be null in its DataValue.
func (s *Subscription) TakeBlocks(takes func(handle uint32) bool) { s.changes.TakesBlocks = takes }

// SetInterval asks for a shorter publishing interval. A refusal leaves it as it is.
func (s *Subscription) SetInterval(ctx context.Context, c *Conn, interval time.Duration) error {
	r, err := Send[*ua.ModifySubscriptionResponse](ctx, c, &ua.ModifySubscriptionRequest{
		SubscriptionID:              s.ID,
		RequestedPublishingInterval: wire.Milliseconds(interval),
		RequestedLifetimeCount:      lifetimeCount(interval),
		RequestedMaxKeepAliveCount:  uint32(max(1, shortKeepAlive/interval)),
		MaxNotificationsPerPublish:  s.limit,
	})
	if err == nil {
		s.revise(r.RevisedPublishingInterval, r.RevisedMaxKeepAliveCount)
	} else if !Refused(err) {
		return err
	}
	return nil
}

func lifetimeCount(interval time.Duration) uint32 {
	return uint32(max(3*keepAliveCount, SessionTimeout/interval))
}

func (s *Subscription) revise(interval float64, keepAlives uint32) {
	s.Interval = wire.Duration(interval, 0, time.Hour)
	s.KeepAlive = wire.Duration(interval*float64(keepAlives), 0, time.Hour)
}

// Transfer moves the subscription to a new session, and reports whether it could.
func (s *Subscription) Transfer(ctx context.Context, c *Conn) (bool, error) {
	r, err := Send[*ua.TransferSubscriptionsResponse](ctx, c, &ua.TransferSubscriptionsRequest{SubscriptionIDs: []uint32{s.ID}})
	if err != nil && !Refused(err) {
		return false, err
	}
	return err == nil && len(r.Results) == 1 && !wire.IsBad(r.Results[0].StatusCode), nil
}

// Refresh calls ConditionRefresh, the one method that a ReadOnly connection calls,
// and returns its status. The server then sends its standing alarms as events.
func (s *Subscription) Refresh(ctx context.Context, c *Conn) (ua.StatusCode, error) {
	request := &ua.CallRequest{MethodsToCall: []*ua.CallMethodRequest{{
		ObjectID:       ua.NewNumericNodeID(0, id.ConditionType),
		MethodID:       ua.NewNumericNodeID(0, id.ConditionType_ConditionRefresh),
		InputArguments: []*ua.Variant{ua.MustVariant(s.ID)},
	}}}
	var response ua.CallResponse
	err := c.channel.RoundTrip(ctx, c.Session.token, request, &response, nil)
	switch status, _ := errors.AsType[ua.StatusCode](err); {
	case Refused(err):
		return status | ua.StatusBad, nil
	case err != nil:
		return 0, err
	case len(response.Results) != 1:
		return ua.StatusBadUnknownResponse, nil
	}
	return response.Results[0].StatusCode, nil
}

// Next waits for the next message. After an error other than
// ErrSubscriptionLost, call it again on a new connection.
func (s *Subscription) Next(ctx context.Context, c *Conn) (Message, error) {
	for {
		if s.ahead == nil {
			if err := s.publish(ctx, c); err != nil {
				return Message{}, err
			}
		}
		r := s.ahead
		// A keep-alive carries the number that the next message will have.
		switch missing := int32(r.NotificationMessage.SequenceNumber - s.next); {
		case missing > maxRepublish:
			s.next = r.NotificationMessage.SequenceNumber - maxRepublish
			s.lost = true
		case missing > 0:
			message, err := s.republish(ctx, c)
			if err != nil {
				return Message{}, err
			}
			if message != nil {
				return s.yield(message, true)
			}
			s.next = successor(s.next)
			s.lost = true
		case missing < 0 && len(r.NotificationMessage.NotificationData) > 0:
			if number := r.NotificationMessage.SequenceNumber; s.yielded[number%maxRepeats] == fingerprintOf(r.NotificationMessage) {
				s.ahead = nil
				s.acks = append(s.acks, number)
			} else {
				s.next = number
				s.lost = true
			}
		default:
			s.ahead = nil
			return s.yield(r.NotificationMessage, r.MoreNotifications)
		}
	}
}

func (s *Subscription) publish(ctx context.Context, c *Conn) error {
	ctx, cancel := context.WithTimeout(ctx, s.KeepAlive+publishTimeout)
	defer cancel()
	request := &ua.PublishRequest{SubscriptionAcknowledgements: make([]*ua.SubscriptionAcknowledgement, len(s.acks))}
	for i, n := range s.acks {
		request.SubscriptionAcknowledgements[i] = &ua.SubscriptionAcknowledgement{SubscriptionID: s.ID, SequenceNumber: n}
	}
	r := new(ua.PublishResponse)
	err := c.channel.RoundTrip(ctx, c.Session.token, request, r, &s.buffer)
	if errors.Is(err, ua.StatusBadNoSubscription) || err == nil && r.SubscriptionID != s.ID {
		return ErrSubscriptionLost
	}
	if err != nil {
		return err
	}
	s.acks = s.acks[:0]
	s.ahead = r
	return nil
}

// republish returns the message numbered s.next, or nil if it is lost.
func (s *Subscription) republish(ctx context.Context, c *Conn) (*ua.NotificationMessage, error) {
	r, err := Send[*ua.RepublishResponse](ctx, c, &ua.RepublishRequest{SubscriptionID: s.ID, RetransmitSequenceNumber: s.next})
	if err != nil && !Refused(err) {
		return nil, err
	}
	// Some servers answer with an empty message for one that they do not have.
	if err == nil && r.NotificationMessage.SequenceNumber == s.next && len(r.NotificationMessage.NotificationData) > 0 {
		return r.NotificationMessage, nil
	}
	return nil, nil
}

func (s *Subscription) yield(m *ua.NotificationMessage, more bool) (Message, error) {
	if err := endOf(m); err != nil {
		return Message{}, err
	}
	s.changes.Reset()
	undecodable := false
	for _, data := range m.NotificationData {
		var err error
		switch body := data.Value.(type) {
		case wire.DataChanges:
			err = s.changes.Append(body)
		case wire.Events:
			err = s.changes.AppendEvents(body)
		}
		undecodable = undecodable || err != nil
	}
	if len(m.NotificationData) > 0 {
		s.yielded[s.next%maxRepeats] = fingerprintOf(m)
		s.acks = append(s.acks, s.next)
		s.next = successor(s.next)
	}
	message := Message{
		Changes: s.changes.List, Blocks: s.changes.Blocks, Events: s.changes.Events,
		Time: m.PublishTime, More: more, Lost: s.lost || undecodable, Undecodable: undecodable,
	}
	s.lost = false
	return message, nil
}

// fingerprint tells a message that is sent again from another of its number.
type fingerprint struct {
	number, parts, size, checksum uint32
	published                     int64 // if the checksum leaves something out
}

func fingerprintOf(m *ua.NotificationMessage) fingerprint {
	f := fingerprint{number: m.SequenceNumber, parts: uint32(len(m.NotificationData))}
	for _, data := range m.NotificationData {
		switch body := data.Value.(type) {
		case wire.DataChanges:
			f.add(body, m.PublishTime)
		case wire.Events:
			f.add(body, m.PublishTime)
		}
	}
	return f
}

// add lets the message's time stand for the middle of a long body, such as a
// waveform's. The ends alone may be the same in two messages.
func (f *fingerprint) add(body []byte, published time.Time) {
	const end = 16 << 10
	f.size += uint32(len(body))
	if len(body) > 2*end && !published.IsZero() {
		f.published = published.UnixNano()
		f.checksum = crc32.Update(f.checksum, crc32.IEEETable, body[:end])
		body = body[len(body)-end:]
	}
	f.checksum = crc32.Update(f.checksum, crc32.IEEETable, body)
}

// endOf returns an error if a message says that the subscription has ended.
func endOf(m *ua.NotificationMessage) error {
	for _, data := range m.NotificationData {
		if change, ok := data.Value.(*ua.StatusChangeNotification); ok {
			return fmt.Errorf("%w (%s)", ErrSubscriptionLost, wire.StatusName(change.Status))
		}
	}
	return nil
}

// successor steps over 0, which is never a sequence number.
func successor(n uint32) uint32 { return max(n+1, 1) }

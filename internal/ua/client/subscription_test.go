package client

import (
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/ua/channel"
	"swarf/internal/ua/wire"
)

// scripted returns a connection to a server that answers each request as it is told.
func scripted(t *testing.T, answer func(ua.Request) ua.Response) *Conn {
	near, far := net.Pipe()
	var serving sync.WaitGroup
	serving.Go(func() {
		defer far.Close()
		if err := serve(far, answer); !errors.Is(err, io.EOF) {
			t.Errorf("the server ended with %v", err)
		}
	})
	t.Cleanup(serving.Wait)
	end, err := channel.Open(t.Context(), near, channel.ClientConfig{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(end.Close)
	return &Conn{channel: end, Session: &Session{}}
}

func serve(conn net.Conn, answer func(ua.Request) ua.Response) error {
	end, err := channel.Accept(conn, channel.ServerConfig{ID: 1, MaxMessage: 1 << 20})
	if err != nil {
		return err
	}
	for {
		requestID, message, err := end.Receive()
		if err != nil {
			return err
		}
		_, request, err := ua.DecodeService(message)
		if err != nil {
			return err
		}
		response := answer(request.(ua.Request))
		response.SetHeader(&ua.ResponseHeader{ServiceDiagnostics: &ua.DiagnosticInfo{}})
		b := ua.NewBuffer(nil)
		b.WriteStruct(ua.NewFourByteNodeID(0, ua.ServiceTypeID(response)))
		b.WriteStruct(response)
		if err := errors.Join(b.Error(), end.Send(requestID, channel.Message{b.Bytes()})); err != nil {
			return err
		}
	}
}

// notification reads "7a" as the message 7 with the value "a", "7" as a
// keep-alive, and "7!" as the end of the subscription.
func notification(text string) *ua.NotificationMessage {
	m := &ua.NotificationMessage{SequenceNumber: uint32(text[0] - '0')}
	switch value := text[1:]; value {
	case "":
	case "!":
		m.NotificationData = append(m.NotificationData, ua.NewExtensionObject(&ua.StatusChangeNotification{DiagnosticInfo: &ua.DiagnosticInfo{}}))
	default:
		change := &ua.MonitoredItemNotification{Value: &ua.DataValue{EncodingMask: ua.DataValueValue, Value: ua.MustVariant(value)}}
		m.NotificationData = append(m.NotificationData, ua.NewExtensionObject(&ua.DataChangeNotification{MonitoredItems: []*ua.MonitoredItemNotification{change}}))
	}
	return m
}

func TestEachMessageIsYieldedOnce(t *testing.T) {
	for name, c := range map[string]struct{ published, kept, want string }{
		"in order":                {"1a 2 2b 3!", "", "a - b"},
		"a repeat":                {"1a 2b 2b 1a 3c 4!", "", "a b c"},
		"one to republish":        {"1a 3c 4!", "2b", "a b c"},
		"one lost for good":       {"1a 4d 5!", "3c", "a lost c d"},
		"lost before a quiet one": {"1a 3 3!", "", "a lost -"},
		"the count begins anew":   {"1a 2b 1x 2y 3!", "", "a b lost x y"},
		"the end has no number":   {"1a 0!", "", "a"},
	} {
		published := strings.Fields(c.published)
		conn := scripted(t, func(request ua.Request) ua.Response {
			if again, ok := request.(*ua.RepublishRequest); ok {
				if c.kept != "" && notification(c.kept).SequenceNumber == again.RetransmitSequenceNumber {
					return &ua.RepublishResponse{NotificationMessage: notification(c.kept)}
				}
				return &ua.RepublishResponse{NotificationMessage: &ua.NotificationMessage{}}
			}
			next := published[0]
			published = published[1:]
			return &ua.PublishResponse{NotificationMessage: notification(next)}
		})
		s := &Subscription{next: 1, KeepAlive: time.Minute}
		var got []string
		m, err := s.Next(t.Context(), conn)
		for ; err == nil; m, err = s.Next(t.Context(), conn) {
			if m.Lost {
				got = append(got, "lost")
			}
			if len(m.Changes) == 0 {
				got = append(got, "-")
			} else {
				got = append(got, m.Changes[0].Value.Value.String())
			}
		}
		if strings.Join(got, " ") != c.want || !errors.Is(err, ErrSubscriptionLost) {
			t.Errorf("%s: got %q and %v; want %q", name, got, err, c.want)
		}
	}
}

func TestALongMessageThatDiffersInItsMiddleIsNoRepeat(t *testing.T) {
	long := func(middle byte, published time.Time) fingerprint {
		body := make(wire.DataChanges, 100_000)
		body[len(body)/2] = middle
		return fingerprintOf(&ua.NotificationMessage{SequenceNumber: 1, PublishTime: published, NotificationData: []*ua.ExtensionObject{{Value: body}}})
	}
	for name, times := range map[string][2]time.Time{"with a time": {time.Unix(1, 0), time.Unix(2, 0)}, "without one": {}} {
		first := long(0, times[0])
		if long(1, times[1]) == first {
			t.Errorf("%s: another message passes for a repeat", name)
		}
		if long(0, times[0]) != first {
			t.Errorf("%s: a repeat passes for another message", name)
		}
	}
}

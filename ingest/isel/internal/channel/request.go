package channel

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest/isel/internal/decode"
)

// RoundTrip sends a request, once, and reads its response. The session's token
// may be nil. An error that is a ua.StatusCode leaves the channel open.
func (c *Channel) RoundTrip(ctx context.Context, session *ua.NodeID, request ua.Request, response ua.Response) error {
	return c.roundTrip(ctx, "MSG", session, request, response, new([]byte))
}

// Publish is RoundTrip for the one request that is sent all the time. The
// response refers to the buffer, which the next call may reuse.
func (c *Channel) Publish(ctx context.Context, session *ua.NodeID, request *ua.PublishRequest, response *ua.PublishResponse, buffer *[]byte) error {
	return c.roundTrip(ctx, "MSG", session, request, response, buffer)
}

func (c *Channel) roundTrip(ctx context.Context, kind string, session *ua.NodeID, request ua.Request, response ua.Response, buffer *[]byte) error {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	x := &exchange{message: (*buffer)[:0], done: make(chan error, 1)}
	c.mu.Lock()
	c.lastRequest++
	number := c.lastRequest
	c.pending[number] = x
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.pending, number)
	}()
	err := c.send(ctx, kind, number, session, request)
	if err != nil {
		return err
	}
	select {
	case err = <-x.done:
	case <-ctx.Done():
		return ctx.Err()
	case <-c.ended.Done():
		if len(x.done) == 0 {
			return context.Cause(c.ended)
		}
		err = <-x.done
	}
	if err != nil {
		return err
	}
	*buffer = x.message
	return decode.Response(x.message, response)
}

// send writes a request. The context must have a deadline.
func (c *Channel) send(ctx context.Context, kind string, number uint32, session *ua.NodeID, request ua.Request) error {
	deadline, _ := ctx.Deadline()
	request.SetHeader(&ua.RequestHeader{
		AuthenticationToken: cmp.Or(session, ua.NewTwoByteNodeID(0)), Timestamp: time.Now(), RequestHandle: number,
		TimeoutHint: uint32(max(1, time.Until(deadline).Milliseconds())),
	})
	message := encode(request)
	if message.Error() != nil {
		return ua.StatusBadEncodingError
	}
	const overhead = 128 // headers, padding and signature
	room := c.sendSize - overhead
	if c.maxRequest > 0 && message.Len() > c.maxRequest || c.maxChunks > 0 && (message.Len()+room-1)/room > c.maxChunks {
		return ua.StatusBadRequestTooLarge
	}
	c.sending.Lock()
	defer c.sending.Unlock()
	if cause := cmp.Or(context.Cause(c.ended), ctx.Err()); cause != nil {
		return fmt.Errorf("%w: %w", ErrNotSent, cause)
	}
	for rest := message.Bytes(); len(rest) > 0; {
		part := rest[:min(room, len(rest))]
		rest = rest[len(part):]
		chunk, err := c.seal(kind, len(rest) == 0, number, part)
		if err == nil {
			_ = c.conn.SetWriteDeadline(time.Now().Add(patience)) // a fault shows in Write
			_, err = c.conn.Write(chunk)
		}
		if err != nil {
			c.fail(err)
			return context.Cause(c.ended)
		}
	}
	return nil
}

// encode writes a Publish itself: gopcua makes kilobytes of garbage for one.
func encode(request ua.Request) *ua.Buffer {
	b := ua.NewBuffer(make([]byte, 0, 128))
	b.WriteStruct(ua.NewFourByteNodeID(0, ua.ServiceTypeID(request)))
	publish, ok := request.(*ua.PublishRequest)
	if !ok {
		b.WriteStruct(request)
		return b
	}
	h := publish.RequestHeader
	b.WriteStruct(h.AuthenticationToken)
	b.WriteTime(h.Timestamp)
	b.WriteUint32(h.RequestHandle)
	b.WriteUint32(h.ReturnDiagnostics)
	b.WriteString(h.AuditEntryID)
	b.WriteUint32(h.TimeoutHint)
	b.Write([]byte{0, 0, 0}) // no additional header
	b.WriteUint32(uint32(len(publish.SubscriptionAcknowledgements)))
	for _, ack := range publish.SubscriptionAcknowledgements {
		b.WriteUint32(ack.SubscriptionID)
		b.WriteUint32(ack.SequenceNumber)
	}
	return b
}

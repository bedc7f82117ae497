package wire

import (
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// Publish is nearly all that a client sends, ten times a second to each machine, so
// it goes without reflection.

func (w *Writer) publishRequest(header RequestHeader, request *ua.PublishRequest) {
	w.NodeID(Numeric(0, id.PublishRequest_Encoding_DefaultBinary))
	w.requestHeader(header)
	w.Count(len(request.SubscriptionAcknowledgements))
	for _, a := range request.SubscriptionAcknowledgements {
		w.Uint32(a.SubscriptionID)
		w.Uint32(a.SequenceNumber)
	}
}

// publishResponse passes over the available sequence numbers, the results of the
// acknowledgements and all diagnostics.
func (r *Reader) publishResponse(encoding NodeID, response *ua.PublishResponse) error {
	header := &ua.ResponseHeader{Timestamp: r.Time(), RequestHandle: r.Uint32(), ServiceResult: ua.StatusCode(r.Uint32())}
	response.ResponseHeader = header
	r.skipDiagnostics()
	r.SkipStrings()
	r.Skip(ua.TypeIDExtensionObject)
	switch {
	case r.Err() != nil:
		return r.Err()
	case !IsGood(header.ServiceResult):
		return header.ServiceResult
	case encoding != Numeric(0, id.PublishResponse_Encoding_DefaultBinary):
		return ua.StatusBadUnknownResponse
	}
	response.SubscriptionID = r.Uint32()
	r.Take(4 * r.Count(4))
	response.MoreNotifications = r.Bool()
	message := &ua.NotificationMessage{SequenceNumber: r.Uint32(), PublishTime: r.Time()}
	response.NotificationMessage = message
	const smallestPart = 3
	for range r.Count(smallestPart) {
		part := new(ua.ExtensionObject)
		r.extensionObjectInto(part)
		if r.Err() != nil {
			break
		}
		message.NotificationData = append(message.NotificationData, part)
	}
	r.Take(4 * r.Count(4))
	for range r.Count(1) {
		r.skipDiagnostics()
	}
	return r.Err()
}

package isel

import (
	"context"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/ingest/internal/uaread"
	"swarf/internal/ua/client"
)

// Control reaches the machine over one connection and never over a later one,
// so a node's id cannot have come to mean another node. It takes the ids of
// ingest.Node, and is safe for concurrent use. It guards nothing.
type Control struct {
	conn    *client.Conn
	session *client.Session
	device  *uaread.Node
	assume  *Assumptions
}

// Control returns the present connection, or nil while there is none.
func (s *Source) Control() *Control { return s.control.Load() }

// Tree returns the machine's nodes as they are on this connection.
func (c *Control) Tree() *ingest.Node { return c.device.Node }

// SameSession reports whether the machine sees both as one client, so that
// what it holds for one it holds for the other.
func (c *Control) SameSession(other *Control) bool { return other != nil && c.session == other.session }

// Read reads a variable from the machine. A failure is a bad status.
func (c *Control) Read(ctx context.Context, id string) *ua.DataValue {
	n := c.device.ByID(id)
	if n == nil {
		return uaread.BadValue(ua.StatusBadNodeIDUnknown)
	}
	return c.read(ctx, n.Remote)
}

func (c *Control) read(ctx context.Context, remote *ua.NodeID) *ua.DataValue {
	values, err := c.conn.Read(ctx, []*ua.ReadValueID{client.Attribute(remote, ua.AttributeIDValue)})
	if err != nil {
		return uaread.BadValue(ua.StatusBadNotConnected)
	}
	return values[0]
}

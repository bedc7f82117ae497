package server

import (
	"context"

	"github.com/gopcua/opcua/ua"
)

// Role is what a user may do.
type Role uint8

// A viewer browses, reads and subscribes. An operator also writes and calls.
const (
	Viewer Role = iota
	Operator
)

// Session is a client's session. The pointer identifies it for as long as it lives.
type Session struct {
	ctx  context.Context
	user string
	role Role
	mode ua.MessageSecurityMode
}

// User returns the user's name, or "" for an anonymous one.
func (s *Session) User() string { return s.user }

// Role returns the user's role. An anonymous user is a viewer.
func (s *Session) Role() Role { return s.role }

// SecurityMode returns the mode of the session's channel.
func (s *Session) SecurityMode() ua.MessageSecurityMode { return s.mode }

// Context ends when the session does. Use context.AfterFunc to release what it held.
func (s *Session) Context() context.Context { return s.ctx }

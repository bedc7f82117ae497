package server

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"swarf/uaserve/pki"
)

// Config configures a Server. The zero value holds an address space and lets nobody in.
type Config struct {
	Name    string // the application's name; default "swarf"
	Version string
	Logger  *slog.Logger // default: none

	PKI       *pki.Store // without it there is no secure endpoint
	AllowNone bool       // offers an endpoint without security
	Anonymous bool       // lets anyone in as a viewer
	Users     []User

	Limits Limits
}

// User may log in with a password, a certificate, or either.
type User struct {
	Name         string
	Role         Role
	PasswordHash string // from pki.HashPassword
	Certificate  *x509.Certificate
}

// Limits bounds what all clients together can make the server hold. A zero
// field takes its default.
type Limits struct {
	Connections    int // 200
	Sessions       int // 100
	Subscriptions  int // 1,000
	MonitoredItems int // 100,000
	MessageSize    int // 4 MiB, in either direction
	QueueMemory    int // 64 MiB of notifications that are unsent or unacknowledged

	// ConnectionMemory is for the requests and responses of all connections. The
	// default is 16 times MessageSize, and 64 MiB at least.
	ConnectionMemory int
}

// The limits that are fixed.
const (
	maxOperations = 10_000 // in one request, but for these:
	maxBrowses    = 1_000
	maxCalls      = 1_000

	maxReferences         = 1_000 // for one node in one response
	maxContinuationPoints = 64    // per session
	maxPathLength         = 32
	maxBlockedRequests    = 64  // per connection, waiting in a model's handler
	maxBlockedInAll       = 512 // of all connections; twice that for an operator, whom viewers must not keep out
	maxToldRefusals       = 16  // of one request, each by itself

	maxSubscriptionsPerSession = 100
	maxPublishRequests         = 64 // per session
	maxQueueSize               = 100_000
	maxEventItems              = 1_000 // each costs a model a filter's work for every event
	maxItemsPerNode            = 1_000 // likewise for every change
	maxTriggerLinks            = 1_000 // per item
	maxFilterSize              = 64 << 10
	maxSelectClauses           = 512
	maxWhereElements           = 64
	maxLikePatterns            = 8
	maxWhereOperands           = 1_024
)

func (l Limits) withDefaults() Limits {
	filled := Limits{
		Connections: cmp.Or(l.Connections, 200), Sessions: cmp.Or(l.Sessions, 100), Subscriptions: cmp.Or(l.Subscriptions, 1_000),
		MonitoredItems: cmp.Or(l.MonitoredItems, 100_000), MessageSize: cmp.Or(l.MessageSize, 4<<20), QueueMemory: cmp.Or(l.QueueMemory, 64<<20),
	}
	filled.ConnectionMemory = cmp.Or(l.ConnectionMemory, max(16*filled.MessageSize, 64<<20))
	return filled
}

func (c *Config) hasPasswords() bool {
	return slices.ContainsFunc(c.Users, func(u User) bool { return u.PasswordHash != "" })
}

func (c *Config) hasCertificates() bool {
	return c.PKI != nil && slices.ContainsFunc(c.Users, func(u User) bool { return u.Certificate != nil })
}

// Check reports the first error in a configuration, as New would.
func (c *Config) Check() error {
	switch l := c.Limits.withDefaults(); {
	case min(l.Connections, l.Sessions, l.Subscriptions, l.MonitoredItems) < 0:
		return errors.New("a limit is negative")
	case l.MessageSize < 64<<10 || l.MessageSize > 1<<30:
		return errors.New("the message size must lie between 64KiB and 1GiB")
	case l.QueueMemory < 1<<20:
		return errors.New("the queue memory must be 1MiB at least")
	case l.ConnectionMemory < 4*l.MessageSize:
		return errors.New("the connection memory must be four times the message size at least")
	}
	for i, u := range c.Users {
		switch {
		case u.Name == "":
			return errors.New("a user has no name")
		case u.PasswordHash == "" && u.Certificate == nil:
			return fmt.Errorf("user %q has neither a password hash nor a certificate", u.Name)
		case u.PasswordHash != "" && !pki.IsPasswordHash(u.PasswordHash):
			return fmt.Errorf("the password hash of user %q is no bcrypt hash; swarf trust password makes one", u.Name)
		}
		for _, other := range c.Users[:i] {
			if other.Name == u.Name || u.Certificate != nil && u.Certificate.Equal(other.Certificate) {
				return fmt.Errorf("users %q and %q have the same name or certificate", other.Name, u.Name)
			}
		}
	}
	return nil
}

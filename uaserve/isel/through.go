package isel

import (
	"context"
	"sync"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/ingest"
	"swarf/uaserve/server"
)

const (
	// freshFor spares the machine: however many clients read a variable, it is
	// asked about once in this time.
	freshFor = 200 * time.Millisecond
	// patience is how long the machine has to answer.
	patience = 10 * time.Second
)

// readThrough answers a Read by asking the machine.
func (v *View) readThrough(n *ingest.Node) func(context.Context, *server.Request) server.Value {
	var (
		mu     sync.Mutex
		asked  time.Time
		answer server.Value
	)
	return func(ctx context.Context, _ *server.Request) server.Value {
		mu.Lock()
		defer mu.Unlock()
		control := v.config.Machine.Control()
		if control == nil {
			return server.Value{Status: ua.StatusBadNotConnected}
		}
		if time.Since(asked) > freshFor {
			// Other clients get this answer too, so this one's leaving must not spoil it.
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
			defer cancel()
			asked = time.Now()
			answer = served(n, control.Read(ctx, n.ID))
		}
		return answer
	}
}

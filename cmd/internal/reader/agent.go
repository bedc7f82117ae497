package reader

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"swarf/cmd/internal/config"
	"swarf/ingest/mtconnect"
	"swarf/internal/tickpoll"
)

// A document costs much the same however little it holds, and most of all if the
// process wakes for it alone. So with many sources, swarf asks for fewer unless a source
// sets its own interval, and takes up those that have come once a tick. Interval and
// tick together hold a value back from a watcher for 250 ms at most.
const (
	manySources     = 100
	intervalForMany = 230 * time.Millisecond
	tick            = 20 * time.Millisecond

	// idleTick is for when only Kafka waits. A condition is then committed 25 ms after it, at most.
	idleTick = 100 * time.Millisecond

	// A source that sets an interval under this one is in a hurry, and waits for no tick.
	urgentInterval = 100 * time.Millisecond
)

// HasManySources reports whether a configuration is that of a large plant.
func HasManySources(c *config.Config) bool { return len(c.Sources) > manySources }

// NewPoller returns the poller that the agents of one process share.
func NewPoller() *tickpoll.Poller { return tickpoll.New(tick) }

// Tick returns the poller's tick while somebody watches the views, or while nobody does.
func Tick(watched bool) time.Duration {
	if watched {
		return tick
	}
	return idleTick
}

func newAgent(s config.Source, options Options) (Reader, error) {
	trust, err := s.TLS.Load()
	if err != nil {
		return Reader{}, err
	}
	settings := mtconnect.Config{
		URL: s.MTConnect, Username: s.Username, Password: s.Password, TLS: trust,
		FromOldest: s.From == "oldest", Interval: s.Interval, Heartbeat: s.Heartbeat, Count: s.Count,
		JSON: s.Format == "json", Transport: options.Transport, Log: options.Log,
	}
	unhurried := false
	if HasManySources(options.Config) {
		settings.Interval = cmp.Or(s.Interval, intervalForMany)
		unhurried = settings.Interval >= urgentInterval
		if options.Poller != nil && unhurried {
			settings.Poller = options.Poller
		}
	}
	source, err := mtconnect.New(settings)
	if err != nil {
		return Reader{}, err
	}
	return Reader{Source: source, Unhurried: unhurried, Serve: serveDevices(s.Name), Check: func(ctx context.Context) (Report, error) {
		r, err := source.Check(ctx)
		summary := fmt.Sprintf("MTConnect agent %s, with a buffer of %d observations", r.Version, r.BufferSize)
		return Report{Summary: summary, Catalog: r.Catalog, Skew: &r.Skew, Warnings: r.Warnings}, err
	}}, nil
}

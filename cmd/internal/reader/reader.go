// Package reader wires each protocol, in a file of its own: how a configured
// source is read, checked, and served over OPC UA.
package reader

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"swarf/cmd/internal/config"
	"swarf/ingest"
	"swarf/internal/tickpoll"
)

// Reader reads one source.
type Reader struct {
	ingest.Source

	// Check looks at the source once and changes nothing. An error names the
	// cause and the next thing to try.
	Check func(context.Context) (Report, error)

	// Catalog is the model of a source that takes it from the configuration, else nil.
	Catalog *ingest.Catalog

	// Unhurried marks an agent of a large plant. It may wait for its turn to begin, and
	// its frames may wait while nobody watches.
	Unhurried bool

	// Serve builds the source's tree. It may be called again once that is closed.
	Serve func(Host) (Tree, error)
}

// Report is what one look at a source shows.
type Report struct {
	Summary  string // what answered, such as "MTConnect agent 2.7.0.9"
	Catalog  *ingest.Catalog
	Skew     *time.Duration // how far its clock is ahead of ours; nil if it does not say
	Warnings []string
}

// Options are what readers share.
type Options struct {
	Config    *config.Config // checked
	Log       *slog.Logger
	Transport http.RoundTripper // replaces the network for agents, in a benchmark
	Poller    *tickpoll.Poller  // from NewPoller; may be nil
}

// New returns the reader of a source that has been checked. It connects to
// nothing yet.
func New(s config.Source, options Options) (Reader, error) {
	switch s.Protocol() {
	case "shdr":
		return newAdapter(s, options)
	case "isel":
		return newIsel(s, options)
	case "ua":
		return newUA(s, options)
	}
	return newAgent(s, options)
}

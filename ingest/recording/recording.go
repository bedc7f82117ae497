package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"swarf/ingest"
	"swarf/ingest/internal/document"
	"swarf/ingest/internal/shdrtext"
	"swarf/ingest/ring"
)

// The kinds of note that a replay counts, beside those of its parsers.
const (
	noteBadDocument = "bad_document"
	noteBadFile     = "unreadable_file"
	noteEmptyFile   = "empty_file"
	noteLooseText   = "text_between_documents"
	noteAgentError  = "agent_error"
	noteRepeated    = "repeated_observation"
	noteOutOfOrder  = "out_of_order_observation"
	noteNotRecorded = "sequence_not_recorded"
	noteRestart     = "sequences_restarted"
	noteLeftOut     = "sequence_left_out"
	noteModelError  = "model_error"
)

// Config says what to replay.
type Config struct {
	Paths []string  // files and folders; "-" is Stdin
	Stdin io.Reader // nil is the process's own

	// Catalog is the device model. Without one, probe documents among the files
	// serve, and failing that items are inferred; but a log needs a model.
	Catalog *ingest.Catalog

	// These are for SHDR logs, as in package shdr.
	Device        string
	Zone          *time.Location
	MultiplyScale bool
	Encoding      string
	NoConversion  bool
	UnixTime      time.Duration

	Log *slog.Logger // may be nil
}

// Source is an ingest.Source for a set of recordings.
type Source struct {
	config Config
	files  []file
	models models // as the files' first documents give them
	total  int64
	read   atomic.Int64
}

// New finds the files and looks at the start of each. Its error is a mistake in
// the call: a missing file, a log without a model, an unknown device.
func New(c Config) (*Source, error) {
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if c.Stdin == nil {
		c.Stdin = os.Stdin
	}
	files, err := listFiles(c.Paths)
	if err != nil {
		return nil, err
	}
	s := &Source{config: c, files: files, models: models{catalog: c.Catalog, fixed: c.Catalog != nil}}
	var firstLog string
	for i := range files {
		f := &files[i]
		if !f.regular {
			s.total = -1
			continue
		}
		if s.total >= 0 {
			s.total += f.size
		}
		if f.preview(&s.models) == shdrLog && firstLog == "" {
			firstLog = f.path
		}
	}
	if firstLog != "" {
		if _, err := s.newParser(s.models.catalog); err != nil {
			return nil, fmt.Errorf("%s: %w", firstLog, err)
		}
	}
	orderBySequence(files)
	return s, nil
}

func (s *Source) newParser(catalog *ingest.Catalog) (*shdrtext.Parser, error) {
	if catalog == nil {
		return nil, errors.New("an SHDR log cannot be read without its device model; give that with --devices")
	}
	c := s.config
	return shdrtext.New(shdrtext.Options{
		Catalog: catalog, Device: c.Device, Zone: c.Zone, MultiplyScale: c.MultiplyScale, Encoding: c.Encoding,
		NoConversion: c.NoConversion, UnixTime: c.UnixTime,
	}, 0, nil)
}

// Progress returns how many bytes of the files have been read, before any
// unzipping. The total is 0 if a pipe is among them. Any goroutine may call it.
func (s *Source) Progress() (read, total int64) { return s.read.Load(), max(s.total, 0) }

// Read publishes the recordings from their start, and sets no position. What
// cannot be read is logged, noted and passed over. Once all else is published,
// it is an error if a file named in Paths was of no use, or if all files were.
func (s *Source) Read(ctx context.Context, _ ingest.Position, out *ring.Ring[ingest.Frame]) error {
	s.read.Store(0)
	r := &replay{Source: s, ctx: ctx, out: out, models: s.models, log: s.config.Log}
	r.decoder = document.NewDecoder(r.models.catalog)
	if s.config.Catalog != nil {
		r.notes.Notes = slices.Clone(s.config.Catalog.Notes)
	}
	var failed, skipped error
	for _, f := range s.files {
		if err := r.readFile(f); f.named {
			failed = errors.Join(failed, err)
		} else {
			skipped = cmp.Or(skipped, err)
		}
		if ctx.Err() != nil {
			break
		}
	}
	if !r.finish() {
		return nil
	}
	if failed == nil && r.good == 0 {
		return cmp.Or(r.firstError, skipped)
	}
	return failed
}

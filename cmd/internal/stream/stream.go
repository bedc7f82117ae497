// Package stream runs one source from end to end. Its reader fills a ring. One
// goroutine takes each frame through the pipeline to the encoder and the views'
// queue, and commits the rows with the position and state that they lead to.
// linger.go says when, and gather.go when a slow source's frames wait for that too.
//
// A stream runs in attempts. An attempt starts the reader at the present
// position, and lasts until the source or the stream's context ends. A panic
// ends it early, and after a back-off the next begins; recover.go says what each
// kind of panic costs. Only a failed commit ends a stream with rows unstored.
package stream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"swarf/cmd/internal/view"
	"swarf/encode"
	"swarf/ingest"
	"swarf/ingest/ring"
	"swarf/internal/backoff"
	"swarf/internal/panics"
	"swarf/pipeline"
	"swarf/sink/spool"
)

// ringSlots lets the reader work ahead without pushing frames out of the cache.
const ringSlots = 4

// isLarge reports whether a frame's values cost more to move to another core than the
// reader does. With such frames the cores take turns: each reads one, takes it through
// the pipeline and compresses it, while the next is at an earlier stage on another.
func isLarge(f *ingest.Frame) bool {
	const manyValues = 16 << 10
	return len(f.Values) >= manyValues
}

// Store takes a stream's commits: the spool, or the files of a replay.
type Store interface {
	Restore(source string) spool.Restored
	Commit(ctx context.Context, c *spool.Commit) (held time.Duration, err error)
	Sync(ctx context.Context) error
	Damaged(source string) []spool.Damage
}

// Config describes a stream.
type Config struct {
	Name     string
	Reader   ingest.Source
	Pipeline pipeline.Config
	Codec    *encode.Codec
	JSON     []string // the tables that also go to JSON topics
	Store    Store
	Shared   *Shared // nil for a stream that is alone
	Log      *slog.Logger

	// Rows are committed at the next multiple of Linger since Epoch. Streams
	// with one epoch share their syncs to disk and their requests to Kafka.
	Linger time.Duration
	Epoch  time.Time
	// Gather, unless it is 0, stands in for Linger while the source has few rows,
	// and no condition, gap or change of link among them. It is a multiple of Linger.
	Gather time.Duration
	// Watched, if set, lets such a source's frames wait with its rows while it
	// returns false; see gather.go. Any goroutine may call it.
	Watched func() bool

	// These may be nil. The functions run on the data path, and must not wait.
	Views   *view.Queue
	NodeID  func(*ingest.Item) string // for the items table
	OnModel func()                    // called when Status has a new catalog
	OnNote  func(ingest.Note)
	// DroppedCatalogs counts what was left out of json.items, once Kafka takes that topic again.
	DroppedCatalogs func() uint64

	// Replay closes the windows when the reader ends, sends only the last of a
	// series of growing catalogs, writes no status, and ends at a panic.
	Replay bool
}

// Stream is one source at work.
type Stream struct {
	config   Config
	requests chan func(context.Context)
	ended    chan struct{}
	meters   meters

	// The rest belongs to the goroutine in Run.
	pipeline  *pipeline.Pipeline
	encoder   *encode.Encoder
	position  ingest.Position // after the rows in the encoder
	frame     *ingest.Frame   // the one in hand, or nil
	json      jsonTopics
	catalog   catalogState
	committer committer
	status    statusTable
	pause     pause
	recovery  recovery

	gatherUntil     time.Time // when the frames that wait in the ring are due
	hasGatheredTurn bool
	turnTimer       *time.Timer // nil until it has had to wait for a turn
}

// New restores a stream from its store. It writes nothing and starts nothing.
func New(config Config) (*Stream, error) {
	s := &Stream{config: config, requests: make(chan func(context.Context)), ended: make(chan struct{})}
	if config.Shared == nil {
		s.config.Shared = NewShared()
	}
	s.json.tables = config.JSON
	s.json.droppedCatalogs = config.DroppedCatalogs
	s.committer.last = time.Now()
	s.status.due = s.nextMultiple(time.Now(), statusEvery)
	s.meters.setLink(false, "not connected yet")
	if err := s.restore(); err != nil {
		return nil, fmt.Errorf("source %s: %w", config.Name, err)
	}
	return s, nil
}

// Run reads the source until ctx or the source ends, and commits all that was
// read. It starts and closes the views. A *StoreError means that no source can go on.
func (s *Stream) Run(ctx context.Context) error {
	if views := s.config.Views; views != nil {
		views.Start()
		defer views.Close()
	}
	defer close(s.ended)
	for {
		readErr, err := s.attempt(ctx)
		if s.canRecover(readErr, err) {
			err = s.recover(ctx, readErr, err)
			if err == nil {
				continue
			}
			readErr = nil
		}
		if readErr != nil {
			s.meters.setLink(false, readErr.Error())
		}
		if err == nil {
			err = panics.Catch(func() error { return s.finish(ctx, readErr) })
		}
		if errors.Is(err, context.Canceled) { // stopped while the spool was full; the position is still right
			err = nil
		}
		return errors.Join(s.logPanic(readErr), s.logPanic(err))
	}
}

// attempt runs the reader once, and returns its error and the consumer's.
func (s *Stream) attempt(ctx context.Context) (readErr, err error) {
	frames := ring.New[ingest.Frame](ringSlots)
	frames.YieldFor(isLarge)
	if s.gathers() {
		filter := frameFilter{watched: s.config.Watched}
		frames.DeferWake(filter.mayWait)
		s.gatherUntil = s.nextMultiple(time.Now(), s.config.Gather)
	}
	s.meters.ring.Store(frames)
	readCtx, stopReading := context.WithCancel(ctx)
	read := make(chan error, 1)
	resume := s.position
	pause := s.recovery.failures.Delay()
	go func() {
		defer frames.Close()
		read <- panics.Catch(func() error {
			if pause > 0 && backoff.Sleep(readCtx, pause) != nil {
				return nil //nolint:nilerr // like a reader, it has not failed when ctx ends
			}
			return s.config.Reader.Read(readCtx, resume, frames)
		})
	}()
	err = panics.Catch(func() error { return s.consume(ctx, frames) })
	stopReading()
	return <-read, err
}

// consume is the data path. It returns once the reader has ended and its last
// frame is taken.
func (s *Stream) consume(ctx context.Context, frames *ring.Ring[ingest.Frame]) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	defer s.endGatheredTurn()
	var refresh <-chan struct{}
	if s.config.Views != nil {
		refresh = s.config.Views.Wanted()
	}
	busy := make(chan struct{})
	close(busy)
	var timerAt time.Time // zero unless the timer is set
	skipped := false      // the last round left out the select

	s.reportRecovery()
	for s.committer.err == nil {
		s.meters.parked.Store(false)
		now := time.Now()
		s.endGathering(ctx, now)
		s.repeatStatus(now)
		f := frames.Peek()
		if s.committer.err != nil || s.commitIsDue(now, f != nil) {
			s.commit(ctx)
			continue
		}
		s.endGatheredTurn()
		ready := (<-chan struct{})(busy)
		switch {
		case f != nil:
			s.process(ctx, f)
			frames.Release()
			if frames.Len() == 0 && !skipped {
				skipped = true
				continue // to wait, which also takes requests
			}
			skipped = false
		case frames.Drained():
			return nil
		default:
			ready = frames.Ready()
			skipped = false
			if due := s.nextDue(); !due.Equal(timerAt) {
				timerAt = due
				timer.Reset(due.Sub(now))
			}
			s.meters.parked.Store(true)
		}
		select {
		case <-ready:
		case <-timer.C:
			timerAt = time.Time{}
			s.awaitGatheredTurn(ready)
		case <-refresh:
			s.config.Views.Refresh(s.pipeline)
		case request := <-s.requests:
			s.meters.parked.Store(false)
			request(ctx)
		}
	}
	return s.committer.err
}

// nextDue returns when the next commit or status row is, or the end of gathering.
func (s *Stream) nextDue() time.Time {
	due := s.status.due
	if commit := s.nextCommit(); commit.Before(due) {
		due = commit
	}
	if s.gathers() && s.gatherUntil.Before(due) {
		due = s.gatherUntil
	}
	return due
}

// finish makes the last commit.
func (s *Stream) finish(ctx context.Context, readErr error) error {
	now := time.Now()
	if s.config.Replay {
		s.pipeline.Finish(now.UnixNano())
		s.sendCatalog(now.UnixNano())
		s.logWarnings()
	}
	why := "swarf has stopped reading this source"
	if readErr != nil {
		why = readErr.Error()
	}
	s.addStatus(now, linkStopped, why)
	s.commit(ctx)
	return s.committer.err
}

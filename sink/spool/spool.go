package spool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"swarf/internal/durable"
)

// DefaultLimit is the size at which a spool is full unless Options says otherwise.
const DefaultLimit = 10 << 30

const (
	maxSegment = 32 << 20
	// syncPause is the least time from one sync to the next. It gathers the
	// commits of many sources; a lone commit is synced at once.
	syncPause = 10 * time.Millisecond
	// Slow sources all commit at the same moment. The sync waits until none has
	// for burstGap, so that their messages share record batches and a plan.
	burstGap = 3 * time.Millisecond
	maxBurst = 40 * time.Millisecond
)

var errClosed = errors.New("the spool is closed")

// Options are the settings of a spool. The zero value will do.
type Options struct {
	Limit int64 // bytes on disk at which Commit waits; 0 means DefaultLimit
	Log   *slog.Logger

	// Partitions is how many a topic is expected to have. The room kept for the
	// Reader's note on a full disk grows with it.
	Partitions int
}

// Spool is an open spool.
type Spool struct {
	dir         string
	limit       int64
	segmentSize int64
	partitions  int64
	log         *slog.Logger
	lock        *flock.Flock
	reader      Reader
	origins     []origin // fixed once the spool is open
	reserve     reserve
	published   published

	// Tests make the disk full, slow or broken here.
	writeAt  func(*os.File, []byte, int64) (int, error)
	syncData func(*os.File) error
	syncDir  func(string) error

	unsynced chan struct{} // wakes syncLoop
	closing  chan struct{}
	stopped  chan struct{}
	damaged  atomic.Bool // losses is not empty
	arriving atomic.Bool // one of several sources has made a small commit since awaitBurst looked

	mu         publishingMutex // guards the rest
	progress   broadcast       // synced or released has moved, a segment has gone, or err is set
	err        error           // why the spool takes nothing more
	sources    sources
	losses     []loss
	bases      []int64  // where each segment begins
	file       *os.File // the last segment
	direct     *os.File // the same, past the page cache; may be nil
	rollAt     int64    // the end at which a new segment is due
	end        int64    // of what is written
	synced     int64    // of what is on disk
	released   int64    // of what is delivered
	oldest     int64    // when the first message after released was committed, or 0
	heldBytes  int64    // in the held files
	aligned    alignedPool
	compressor compressor
	head, mark []byte // of the commit being written

	stateBytes   int64 // of one snapshot of every source, at most
	snapshotsEnd int64 // of the last segment, if this process began it
	torn         bool  // a failed write has left bytes after end
	originSaved  bool

	waiting    int       // commits held up for room
	fullAt     time.Time // when one last was
	markedFull bool      // the file fullName is there
	madeRoom   time.Time // when makeRoom last tried
	refusal    refusal
}

// Open opens the spool in dir, which it creates if need be, and repairs what
// a crash has left. It fails if another process has the spool open.
func Open(dir string, options Options) (*Spool, error) {
	return openWith(dir, options, syncData, durable.SyncDir)
}

// openWith lets a test see what is on disk, and so what a power cut would leave.
func openWith(dir string, options Options, syncData func(*os.File) error, syncDir func(string) error) (*Spool, error) {
	s := &Spool{
		dir:      dir,
		limit:    cmp.Or(options.Limit, DefaultLimit),
		log:      cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		lock:     flock.New(filepath.Join(dir, "lock")),
		writeAt:  (*os.File).WriteAt,
		syncData: syncData,
		syncDir:  syncDir,
		unsynced: make(chan struct{}, 1),
		closing:  make(chan struct{}),
		stopped:  make(chan struct{}),
		sources:  sources{},
	}
	s.reserve.writeAt = s.writeAt
	s.partitions = int64(max(options.Partitions, leastPartitions))
	s.segmentSize = min(maxSegment, s.limit/8)
	s.reader = Reader{spool: s, files: cursorFiles{syncData: syncData, write: s.writeCursor}, passed: sources{}}
	if err := s.open(); err != nil {
		s.closeFiles()
		return nil, fmt.Errorf("open the spool in %s: %w", dir, err)
	}
	s.publish()
	s.mu.publish = s.publish
	go s.syncLoop()
	return s, nil
}

func (s *Spool) open() error {
	if err := durable.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	if locked, err := s.lock.TryLock(); err != nil {
		return err
	} else if !locked {
		return errors.New("another swarf is using it: stop that one, or give this one its own --state folder")
	}
	if err := s.recover(); err != nil {
		return err
	}
	return s.syncDir(s.dir)
}

// Close puts all commits on disk and releases the folder. The Reader must no
// longer be in use.
func (s *Spool) Close() error {
	s.mu.Lock()
	failure := s.err
	s.err = errClosed
	s.progress.wake()
	s.mu.Unlock()
	if errors.Is(failure, errClosed) {
		return nil
	}
	close(s.closing)
	<-s.stopped
	defer s.closeFiles()
	return cmp.Or(failure, s.syncData(s.file))
}

func (s *Spool) closeFiles() {
	s.closeSegment()
	s.reader.files.close()
	s.lock.Close()
}

// Err returns why the spool takes nothing more: it is closed, or its disk has
// failed. Any other error of a Reader may pass.
func (s *Spool) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// Sync waits until everything committed so far is on disk.
func (s *Spool) Sync(ctx context.Context) error {
	return s.catchUp(ctx, &s.synced)
}

// Drain waits until everything committed so far has been delivered.
func (s *Spool) Drain(ctx context.Context) error {
	err := s.catchUp(ctx, &s.released)
	s.mu.Lock()
	defer s.mu.Unlock()
	for err == nil && s.heldBytes > 0 {
		err = s.await(ctx, nil)
	}
	return err
}

// size returns how much of the limit is used.
func (s *Spool) size() int64 { return s.end - s.bases[0] + s.heldBytes }

// catchUp waits until the offset behind mark reaches the log's present end.
func (s *Spool) catchUp(ctx context.Context, mark *int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for end := s.end; *mark < end; {
		if err := s.await(ctx, nil); err != nil {
			return err
		}
	}
	return nil
}

// await lets go of mu until there is progress or timeout fires.
func (s *Spool) await(ctx context.Context, timeout <-chan time.Time) error {
	if s.err != nil {
		return s.err
	}
	progress := s.progress.wait()
	s.mu.Unlock()
	defer s.mu.Lock()
	select {
	case <-progress:
	case <-timeout:
	case <-ctx.Done():
		return ctx.Err()
	}
	return nil
}

// syncLoop is the group commit: one sync covers all that was written before it.
func (s *Spool) syncLoop() {
	defer close(s.stopped)
	for {
		select {
		case <-s.unsynced:
		case <-s.closing:
			return
		}
		s.awaitBurst()
		began := time.Now()
		s.mu.Lock()
		file := s.file
		end := s.end
		s.mu.Unlock()
		err := s.syncData(file)
		s.mu.Lock()
		var errno syscall.Errno
		if err == nil && s.err == nil {
			s.synced = max(s.synced, end)
		} else if errors.As(err, &errno) { // otherwise a roll has synced and closed the file
			s.fail(err)
		}
		s.progress.wake()
		s.mu.Unlock()
		select {
		case <-time.After(syncPause - time.Since(began)):
		case <-s.closing:
		}
	}
}

func (s *Spool) awaitBurst() {
	for began := time.Now(); s.arriving.Swap(false) && time.Since(began) < maxBurst; {
		time.Sleep(burstGap)
	}
}

// fail ends the spool after a failed sync. The system may have dropped the
// pages, so a second try could succeed with nothing on disk.
func (s *Spool) fail(err error) {
	if s.err == nil {
		s.err = fmt.Errorf("the spool's disk has failed; check it and start swarf again: %w", err)
		s.progress.wake()
	}
}

// broadcast wakes any number of waiters, and costs nothing while there are none.
type broadcast struct{ c chan struct{} }

func (b *broadcast) wait() <-chan struct{} {
	if b.c == nil {
		b.c = make(chan struct{})
	}
	return b.c
}

func (b *broadcast) wake() {
	if b.c != nil {
		close(b.c)
		b.c = nil
	}
}

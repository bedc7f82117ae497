package spool

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
)

const (
	reserveName = "reserve"
	// A partition in use takes up to 2 KiB of each cursor file, and usually a
	// seventh of that. This is for one partition in each of twelve topics.
	cursorPerPartition = 12 * 2 * (2 << 10)
	cursorPerSource    = 2 << 10 // for a loss whose gap is not yet committed
	// leastPartitions allows for topics that others have made, which a start without Kafka cannot see.
	leastPartitions = 32
	// snapshotOverhead is the most that a frame and its label add to a source's name and state.
	snapshotOverhead = 128
)

// reserve is a file that holds room on the disk. Freeing a full disk takes
// writes of its own: a cursor that says what is sent, which may have outgrown
// its file or lie on a file system that never writes in place, and at last a new
// segment. The reserve gives way to these, and no commit is taken until it is
// whole again, so commits can never use up their room.
type reserve struct {
	size   atomic.Int64 // of the file
	cursor atomic.Int64 // the size of the larger cursor file

	writeAt func(*os.File, []byte, int64) (int, error) // for tests

	mu sync.Mutex // is held while the file changes, and while its room is being used
}

// reserveFor returns the room to hold if the sources' state grows by growth. It
// is enough that the reserve can be made whole again once all is delivered.
func (s *Spool) reserveFor(growth int64) int64 {
	slack := s.segmentSize / 32 // for the file system's own records

	// Deleting the last segment gives back the new one's room only if it is as large.
	snapshots := 2 * (s.stateBytes + growth)
	snapshots += max(0, snapshots-(s.end-s.lastBase()))

	// The cursor files keep what they have grown by, and may need as much again to be overwritten.
	sources := int64(len(s.sources) + 1)
	guess := cursorPerPartition*min(sources, s.partitions) + cursorPerSource*sources
	files := 2 * s.reserve.cursor.Load()
	return slack + snapshots + max(guess-files, files)
}

func (s *Spool) reservePath() string { return filepath.Join(s.dir, reserveName) }

// findReserve takes up the file that an earlier process has left.
func (s *Spool) findReserve() {
	if info, err := os.Stat(s.reservePath()); err == nil {
		s.reserve.size.Store(info.Size())
	}
	for _, file := range s.reader.files.files {
		if info, err := file.Stat(); err == nil {
			s.reserve.noteCursor(info.Size())
		}
	}
}

// noteCursor is called by one goroutine at a time.
func (r *reserve) noteCursor(size int64) { r.cursor.Store(max(size, r.cursor.Load())) }

// claimReserve holds as much of the room as there is.
func (s *Spool) claimReserve() { _ = s.holdReserve(s.reserveFor(0)) } // the next commit tells of a failure

// holdReserve fails unless the reserve has at least need bytes afterwards.
func (s *Spool) holdReserve(need int64) error {
	r := &s.reserve
	if size := r.size.Load(); size >= need && size <= 4*need {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	file, err := os.OpenFile(s.reservePath(), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	want := need + need/8 // a growing state does not come here with each commit
	size := r.size.Load()
	if size > want {
		size = want
		err = file.Truncate(size)
	}
	// A file system that compresses would keep no room for zeros.
	noise := rand.NewChaCha8([32]byte{})
	piece := make([]byte, min(want-size, 32<<10))
	for size < want && err == nil {
		piece = piece[:min(want-size, int64(len(piece)))]
		_, _ = noise.Read(piece) // never fails
		var n int
		n, err = r.writeAt(file, piece, size)
		size += int64(n)
	}
	r.size.Store(size)
	if err := errors.Join(err, file.Close()); size < need {
		return err
	}
	return nil
}

// withReserve calls write, and if that fails once more in the reserve's room.
// Systems have many errors for a full disk, and to any other a second try does no harm.
func (s *Spool) withReserve(write func() error) error {
	if write() == nil {
		return nil
	}
	r := &s.reserve
	r.mu.Lock()
	defer r.mu.Unlock()
	if unlessMissing(os.Remove(s.reservePath())) == nil { // another write may have just given it up
		r.size.Store(0)
	}
	return write()
}

// writeCursor puts a cursor file's content on disk.
func (s *Spool) writeCursor(file *os.File, content []byte) error {
	s.reserve.noteCursor(int64(len(content)))
	return s.withReserve(func() error {
		if _, err := s.writeAt(file, content, 0); err != nil {
			return err
		}
		defer uncache(file)
		return s.reader.files.syncData(file)
	})
}

// Package logfile writes a log that takes a bounded room on the disk.
//
// A full file is copied to NAME.1, over the copy before it, and then emptied.
// Renaming it would fail on Windows while somebody follows the log, and would
// take a crash's trace to the old name.
package logfile

import (
	"errors"
	"io"
	"os"
	"runtime/debug"
	"sync"
)

// Limit is the size at which a file is full.
const Limit = 16 << 20

// File is an open log. It is safe for concurrent use.
type File struct {
	limit int64

	mu   sync.Mutex // is held during a write
	file *os.File
}

// Open opens a log to append to it, and creates it if need be.
func Open(path string) (*File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
	if err != nil {
		return nil, err
	}
	return &File{limit: Limit, file: file}, nil
}

// CatchCrashes has the runtime write the trace of a crash here too, even after Close.
func (f *File) CatchCrashes() error { return debug.SetCrashOutput(f.file, debug.CrashOptions{}) }

// Write appends a record. It fails rather than let a full file grow.
func (f *File) Write(record []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	info, err := f.file.Stat() // others may have added to it, or emptied it
	if err != nil {
		return 0, err
	}
	if info.Size() > 0 && info.Size()+int64(len(record)) > f.limit {
		if err := f.rotate(); err != nil {
			return 0, err
		}
	}
	return f.file.Write(record)
}

func (f *File) rotate() error {
	path := f.file.Name()
	_ = copyFile(path, path+".1") // on a full disk, the new records matter more than the old
	if f.file.Truncate(0) == nil {
		return nil
	}
	return os.Truncate(path, 0) // on Windows, a handle that appends may do nothing else
}

func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Close())
}

// Close closes the file.
func (f *File) Close() error { return f.file.Close() }

package durable

import (
	"errors"
	"os"
	"runtime"
	"syscall"
	"time"

	"swarf/internal/backoff"
)

// Rename is os.Rename, but waits a little for a file that is open.
func Rename(from, to string) error {
	return onceClosed(func() error { return os.Rename(from, to) })
}

// Remove is os.Remove, but waits a little for a file that is open.
func Remove(path string) error {
	return onceClosed(func() error { return os.Remove(path) })
}

// onceClosed tries for about a second. Windows neither renames nor deletes a file
// that anybody has open, and virus scanners open each new one.
func onceClosed(change func() error) error {
	const tries = 12
	pauses := backoff.Policy{First: 5 * time.Millisecond, Max: 250 * time.Millisecond}
	err := change()
	for failures := 1; failures < tries && mayBeOpen(err); failures++ {
		time.Sleep(pauses.Delay(failures))
		err = change()
	}
	return err
}

func mayBeOpen(err error) bool {
	const (
		accessDenied     = syscall.Errno(5)
		sharingViolation = syscall.Errno(32)
	)
	return runtime.GOOS == "windows" && (errors.Is(err, accessDenied) || errors.Is(err, sharingViolation))
}

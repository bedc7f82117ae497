// Package durable makes folders and small files that outlast a power cut.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// SyncDir puts the names in a folder on disk.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" { // NTFS journals them, and cannot flush a folder
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	return d.Sync()
}

// MkdirAll is os.MkdirAll, and puts the name of each new folder on disk.
func MkdirAll(dir string, perm fs.FileMode) error { return mkdirAll(dir, perm, SyncDir) }

func mkdirAll(dir string, perm fs.FileMode, syncDir func(string) error) error {
	var parents []string // of the folders that are missing
	for at := filepath.Clean(dir); at != filepath.Dir(at); at = filepath.Dir(at) {
		if _, err := os.Lstat(at); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		parents = append(parents, filepath.Dir(at))
	}
	if err := os.MkdirAll(dir, perm); err != nil {
		return err
	}
	for _, parent := range parents {
		// Making a folder does not take the right to read its parent.
		if err := syncDir(parent); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return nil
}

// DraftSuffix ends the name that a file has while it is written.
const DraftSuffix = ".tmp"

// WriteFile replaces a file, so that a reader or a power cut finds the old content or
// the new. Only its owner may read it, and only one process at a time may write a path.
func WriteFile(path string, content []byte) error { return writeFile(path, content, false) }

// WritePublicFile is WriteFile for a file that every user may read, whatever the umask.
func WritePublicFile(path string, content []byte) error { return writeFile(path, content, true) }

func writeFile(path string, content []byte, public bool) error {
	draft := path + DraftSuffix
	// Root may write in another user's folder, and must not follow a link of that name.
	if stale, err := os.Lstat(draft); err == nil && !stale.IsDir() {
		if err := Remove(draft); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	_, err = file.Write(content)
	if err == nil && public {
		err = file.Chmod(0o644)
	}
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := Rename(draft, path); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// Package lastmodel lets the OPC UA address space outlive a restart. Most clients
// ask for a node once, and give it up for good if it is unknown. So each source's
// last model is kept in a file, and shown as not connected until the source answers.
//
// All of this happens beside the data path. The files are no part of the spool, the
// source's own pipeline never sees them, and no row depends on them.
package lastmodel

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"hash"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"swarf/ingest"
	"swarf/internal/backoff"
	"swarf/internal/durable"
	"swarf/internal/panics"
)

const (
	modelSuffix    = ".json.gz"
	namespacesName = "namespaces.json"

	maxModelBytes = 256 << 20 // uncompressed
)

// Store is the folder of models. It is safe for concurrent use.
type Store struct {
	dir  string
	log  *slog.Logger
	wake chan struct{}

	// restoring admits a source for each processor. More would finish no sooner,
	// and would take the processors from the streams.
	restoring chan struct{}

	writing sync.Mutex // held while a file is written or removed; guards the next four
	encoder headEncoder
	file    bytes.Buffer // the one in hand
	zip     *gzip.Writer
	heads   map[string]packedHead // by source

	mu      sync.Mutex        // guards the rest, which is by source
	pending map[string]*model // not known to be on disk
	stored  map[string]digest // of what is
}

type digest [sha256.Size]byte

// packedHead is the head of a source's document, kept so that a change of tool need not
// encode the catalog. A file is two gzip members, head and tail, which read as one.
type packedHead struct {
	catalog  *ingest.Catalog
	protocol string
	member   []byte
	hash     hash.Cloner // which has been given the head
}

// NewStore returns the store in a folder, which is made with its first file.
func NewStore(dir string, log *slog.Logger) *Store {
	return &Store{
		dir: dir, log: log, wake: make(chan struct{}, 1), restoring: make(chan struct{}, runtime.GOMAXPROCS(0)),
		pending: map[string]*model{}, stored: map[string]digest{}, heads: map[string]packedHead{},
	}
}

// fileOf returns a name that any file system takes, whatever the source is called.
func fileOf(source string) string {
	sum := sha256.Sum256([]byte(source))
	return hex.EncodeToString(sum[:16]) + modelSuffix
}

// Has reports whether a source has a model, sound or not.
func (s *Store) Has(source string) bool {
	s.mu.Lock()
	pending := s.pending[source] != nil
	s.mu.Unlock()
	if pending {
		return true
	}
	_, err := os.Stat(filepath.Join(s.dir, fileOf(source)))
	return err == nil
}

// load returns a source's last model, or nil.
func (s *Store) load(source string) *model {
	s.mu.Lock()
	m := s.pending[source]
	s.mu.Unlock()
	if m != nil {
		return m
	}
	path := filepath.Join(s.dir, fileOf(source))
	data, err := readCompressed(path)
	if err == nil {
		m, err = decode(data)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.stored[source] = sha256.Sum256(data)
		return m
	}
	delete(s.stored, source)
	if !errors.Is(err, fs.ErrNotExist) {
		s.log.Warn("the stored model cannot be read, so the source has no OPC UA nodes until it answers",
			"source", source, "file", path, "error", err)
	}
	return nil
}

// readCompressed finds damage by gzip's checksum.
func readCompressed(path string) ([]byte, error) {
	compressed, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r, err := gzip.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(r, maxModelBytes))
}

// save has Run store a model. It never waits for the disk.
func (s *Store) save(source string, m *model) {
	s.mu.Lock()
	s.pending[source] = m
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Run writes the models that have changed, until ctx ends. Call Flush after the
// last view is closed.
func (s *Store) Run(ctx context.Context) {
	retry := backoff.Policy{First: time.Second, Max: time.Minute}
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		for failures := 1; !s.flush(failures == 1); failures++ {
			if retry.Wait(ctx, failures) != nil {
				return
			}
		}
	}
}

// Flush writes what Run has not.
func (s *Store) Flush() { s.flush(true) }

// flush reports whether all went well, and may log the first error.
func (s *Store) flush(warn bool) (ok bool) {
	s.mu.Lock()
	pending := slices.Collect(maps.Keys(s.pending))
	s.mu.Unlock()
	ok = true
	for _, source := range pending {
		err := panics.Catch(func() error { return s.write(source) })
		if err != nil && ok && warn {
			s.log.Warn("a model cannot be stored, so a restart may not find it", "source", source, "error", err)
		}
		ok = ok && err == nil
	}
	return ok
}

// write stores a source's pending model, unless its file has the same.
func (s *Store) write(source string) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	m := s.pending[source]
	before := s.stored[source]
	s.mu.Unlock()
	if m == nil {
		return nil
	}
	file, sum, err := s.pack(source, m)
	if err != nil {
		return err
	}
	if sum != before {
		if err := s.replace(fileOf(source), file); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stored[source] = sum
	if s.pending[source] == m {
		delete(s.pending, source)
	}
	return nil
}

// pack returns a model's file, which holds until the next call, and the digest of its document.
// It needs writing, as do addMember and replace.
func (s *Store) pack(source string, m *model) (file []byte, sum digest, err error) {
	s.file.Reset()
	head := s.heads[source]
	if head.catalog == m.catalog && head.protocol == m.protocol {
		s.file.Write(head.member)
	} else {
		data, err := s.encoder.encode(source, m)
		if err != nil {
			return nil, sum, err
		}
		s.addMember(data)
		head = packedHead{m.catalog, m.protocol, bytes.Clone(s.file.Bytes()), sha256.New().(hash.Cloner)}
		head.hash.Write(data)
		s.heads[source] = head
	}
	data, err := encodeTail(m)
	if err != nil {
		return nil, sum, err
	}
	whole, err := head.hash.Clone()
	if err != nil {
		return nil, sum, err
	}
	whole.Write(data)
	s.addMember(data)
	return s.file.Bytes(), digest(whole.Sum(nil)), nil
}

// addMember compresses data onto the end of the file in hand.
func (s *Store) addMember(data []byte) {
	if s.zip == nil {
		s.zip, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	}
	s.zip.Reset(&s.file)
	_, _ = s.zip.Write(data) // a buffer takes everything
	_ = s.zip.Close()
}

// replace leaves the old file or the new one, whenever the power fails.
func (s *Store) replace(name string, data []byte) error {
	if err := durable.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(s.dir, name), data)
}

// KeepOnly removes the model of every other source. Their views must be closed.
func (s *Store) KeepOnly(sources []string) {
	kept := make(map[string]bool, len(sources))
	for _, source := range sources {
		kept[fileOf(source)] = true
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	maps.DeleteFunc(s.heads, func(source string, _ packedHead) bool { return !kept[fileOf(source)] })
	s.mu.Lock()
	maps.DeleteFunc(s.pending, func(source string, _ *model) bool { return !kept[fileOf(source)] })
	maps.DeleteFunc(s.stored, func(source string, _ digest) bool { return !kept[fileOf(source)] })
	s.mu.Unlock()

	files, _ := os.ReadDir(s.dir) // a folder that cannot be read is named when a model is loaded
	for _, file := range files {
		if kept[file.Name()] || !strings.Contains(file.Name(), modelSuffix) { // a kill may have left a draft
			continue
		}
		if err := os.Remove(filepath.Join(s.dir, file.Name())); err != nil {
			s.log.Warn("the model of a removed source stays in the state folder", "error", err)
		}
	}
}

// namespaces is the stored order of the namespaces.
type namespaces struct {
	Version int    `json:"version"`
	First   string `json:"first"`
}

// FirstProtocol returns the protocol whose namespace comes first. The folder keeps
// the one that it was given in its first call.
func (s *Store) FirstProtocol(proposed string) string {
	var stored namespaces
	data, err := os.ReadFile(filepath.Join(s.dir, namespacesName))
	if err == nil && json.Unmarshal(data, &stored) == nil && stored.First != "" {
		return stored.First
	}
	data, _ = json.Marshal(namespaces{formatVersion, proposed}) // a number and a text always encode
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.replace(namespacesName, data); err != nil {
		s.log.Warn("the order of the OPC UA namespaces cannot be stored", "error", err)
	}
	return proposed
}

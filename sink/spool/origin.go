package spool

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"swarf/internal/durable"
)

// A message is named by its origin and its ID. The ID alone is an offset, which
// two copies of a folder would both go on from. So each Open draws a new origin
// for what it commits, and has that on disk before the first commit. A backlog
// keeps the origin that it was committed under, in every copy.

const (
	originsName    = "origins.json"
	originsVersion = 1
)

// origin names the commits from an offset up to the next origin's.
type origin struct {
	From int64  `json:"from"`
	ID   string `json:"id"`
}

type originsFile struct {
	Version int      `json:"version"`
	Origins []origin `json:"origins"`
}

var errOriginsDamaged = errors.New("the file is damaged")

func newID() string {
	var id [8]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}

// readOrigins returns none if the spool has only ever had its first.
func readOrigins(dir string) ([]origin, error) {
	path := filepath.Join(dir, originsName)
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, unlessMissing(err)
	}
	var file originsFile
	err = json.Unmarshal(content, &file)
	switch {
	case file.Version > originsVersion:
		return nil, fmt.Errorf("%s has format version %d and this swarf reads version %d: drain it with the swarf that wrote it", path, file.Version, originsVersion)
	case err != nil || len(file.Origins) == 0:
		return nil, fmt.Errorf("%s: %w", path, errOriginsDamaged)
	}
	return file.Origins, nil
}

// beginOrigin settles the origins once the log's end is known. The first is the
// cursor's id, and a cursor that this Open has made needs no other.
func (s *Spool) beginOrigin(cur *cursor) error {
	s.origins = []origin{{ID: cur.ID}}
	if cur.Generation == 0 {
		s.originSaved = true
		return unlessMissing(durable.Remove(filepath.Join(s.dir, originsName)))
	}
	stored, err := readOrigins(s.dir)
	switch {
	case errors.Is(err, errOriginsDamaged):
		s.log.Warn("what the spool holds is sent under a new id", "error", err)
		s.origins = []origin{{ID: newID()}}
	case err != nil:
		return err
	case stored != nil:
		s.origins = stored
	}
	s.origins = slices.DeleteFunc(s.origins, func(o origin) bool { return o.From >= s.end })
	s.origins = append(s.origins, origin{From: s.end, ID: newID()})
	for len(s.origins) > 1 && s.origins[1].From <= s.bases[0] {
		s.origins = s.origins[1:]
	}
	return nil
}

// saveOrigin comes with the first commit and not with Open, so that a backlog
// on a full disk can be sent.
func (s *Spool) saveOrigin() error {
	if s.originSaved {
		return nil
	}
	content, err := json.Marshal(originsFile{Version: originsVersion, Origins: s.origins})
	if err == nil {
		err = durable.WriteFile(filepath.Join(s.dir, originsName), content)
	}
	s.originSaved = err == nil
	return err
}

// originAt returns the origin of the commit at an offset.
func (s *Spool) originAt(offset int64) string {
	i := len(s.origins) - 1
	for i > 0 && s.origins[i].From > offset {
		i--
	}
	return s.origins[i].ID
}

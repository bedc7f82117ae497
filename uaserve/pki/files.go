package pki

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"swarf/internal/durable"
	"swarf/internal/ua/security"
)

// file is what one file of the store holds.
type file struct {
	path         string
	state        State
	size         int64
	modified     time.Time
	certificates []*x509.Certificate
	lists        []*x509.RevocationList
	err          error
}

// scan returns the files of some folders as they are now. It needs mu.
func (s *Store) scan(folders ...State) (files []*file) {
	known := make(map[string]*file, len(s.files))
	for _, state := range folders {
		entries, err := os.ReadDir(s.folder(state))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			files = append(files, &file{path: s.folder(state), state: state, err: err})
		}
		for _, entry := range entries {
			path := filepath.Join(s.folder(state), entry.Name())
			info, err := os.Stat(path)
			isDraft := strings.HasSuffix(entry.Name(), ".der"+durable.DraftSuffix)
			if err != nil || info.IsDir() || strings.HasPrefix(entry.Name(), ".") || isDraft {
				continue
			}
			f := s.files[path]
			if f == nil || f.err != nil || f.size != info.Size() || !f.modified.Equal(info.ModTime()) {
				f = readFile(path)
				f.state = state
				f.size = info.Size()
				f.modified = info.ModTime()
			}
			files = append(files, f)
			known[path] = f
		}
	}
	s.files = known
	return files
}

func readFile(path string) *file {
	data, err := os.ReadFile(path)
	f := &file{path: path, err: err}
	if err != nil {
		return f
	}
	for _, der := range security.Blocks(data) {
		if list, err := x509.ParseRevocationList(der); err == nil {
			f.lists = append(f.lists, list)
		} else if certificates, err := x509.ParseCertificates(der); err == nil {
			f.certificates = append(f.certificates, certificates...)
		}
	}
	if len(f.lists)+len(f.certificates) == 0 {
		f.err = fmt.Errorf("%s holds no certificate and no revocation list (version 2) in DER or PEM", path)
	}
	return f
}

// ReadCertificate returns the first certificate in a DER or PEM file.
func ReadCertificate(path string) (*x509.Certificate, error) {
	switch f := readFile(path); {
	case f.err != nil:
		return nil, f.err
	case len(f.certificates) == 0:
		return nil, fmt.Errorf("%s holds no certificate", path)
	default:
		return f.certificates[0], nil
	}
}

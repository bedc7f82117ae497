package pki

import (
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/durable"
	"swarf/internal/ua/security"
)

// State is how a certificate stands, and the name of the folder that holds it.
type State string

// The states of a certificate.
const (
	Own      State = "own"
	Trusted  State = "trusted"
	Issuer   State = "issuers"
	Rejected State = "rejected"
	Blocked  State = "blocked"
)

var errReadOnly = errors.New("the certificate store is open for reading only")

// maxRejected keeps unknown peers from filling the disk. The oldest go first.
const maxRejected = 100

// Entry is a certificate in the store.
type Entry struct {
	State       State
	Path        string
	Certificate *x509.Certificate
	Scope       Scope // of one that is trusted or rejected

	unscoped bool // it is trusted under a name that states no scope
}

// Thumbprint returns the SHA-1 hash by which OPC UA tools name a certificate.
func Thumbprint(der []byte) string { return hex.EncodeToString(security.Thumbprint(der)) }

func shortThumbprint(c *x509.Certificate) string { return Thumbprint(c.Raw)[:16] }

// List returns all certificates, ours first, and an error for the files that cannot be read.
func (s *Store) List() (entries []Entry, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.own != nil {
		entries = []Entry{{State: Own, Path: s.CertificatePath(), Certificate: s.own}}
	}
	for _, f := range s.scan(Rejected, Trusted, Issuer, Blocked, crlFolder) {
		err = errors.Join(err, f.err)
		for _, c := range f.certificates {
			entries = append(entries, entryOf(f, c))
		}
	}
	return entries, err
}

func find(entries []Entry, which string) (found *x509.Certificate, err error) {
	const minDigits = 8
	if _, err := os.Stat(which); err == nil {
		return ReadCertificate(which)
	}
	prefix := strings.ToLower(strings.ReplaceAll(which, ":", ""))
	if len(prefix) < minDigits || strings.Trim(prefix, "0123456789abcdef") != "" {
		return nil, fmt.Errorf("%q is neither a file nor %d or more digits of a thumbprint", which, minDigits)
	}
	for _, e := range entries {
		if !strings.HasPrefix(Thumbprint(e.Certificate.Raw), prefix) {
			continue
		}
		if found != nil && !found.Equal(e.Certificate) {
			return nil, fmt.Errorf("several thumbprints begin with %s; give more digits", prefix)
		}
		found = e.Certificate
	}
	if found == nil {
		return nil, &refusal{
			code: ua.StatusBadNotFound, text: "no thumbprint begins with " + prefix + "; swarf trust list shows them", unknown: true,
		}
	}
	return found, nil
}

func (s *Store) path(c *x509.Certificate, state State, role Scope) string {
	return filepath.Join(s.folder(state), fileName(c, role))
}

// writeCertificate leaves a file that the service can read, also if root has run swarf trust.
func writeCertificate(path string, der []byte) error {
	if err := durable.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return durable.WritePublicFile(path, der)
}

// fileRejected needs mu.
func (s *Store) fileRejected(c *x509.Certificate, role Scope) error {
	path := s.path(c, Rejected, role)
	if _, err := os.Stat(path); err == nil || s.readOnly {
		return nil
	}
	files := s.scan(Rejected)
	slices.SortFunc(files, func(a, b *file) int { return a.modified.Compare(b.modified) })
	for _, f := range files[:max(0, len(files)-maxRejected+1)] {
		if err := durable.Remove(f.path); err != nil {
			return err
		}
	}
	return writeCertificate(path, c.Raw)
}

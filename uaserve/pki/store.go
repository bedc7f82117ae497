// Package pki keeps swarf's OPC UA certificate, decides whose certificates to
// trust, and hashes passwords. The server and the isel client share one store.
//
// A store is the folder "pki" in the state folder. It may change while swarf runs:
//
//	own/       swarf.der and swarf.key, made on first use
//	trusted/   applications and certificate authorities that are trusted
//	issuers/   authorities that only complete a chain
//	crl/       revocation lists
//	rejected/  certificates that were refused as unknown, and wait for a decision
//	blocked/   certificates that are refused even if a trusted authority issued them
//
// Files are DER or PEM. The name of one in trusted/ gives its [Scope]:
// THUMBPRINT.client.der, .machine.der, .client-authority.der, .machine-authority.der
// or .undecided.der. Under any other name a certificate is trusted as a client and
// as a machine, and as an authority if it says that it is one.
package pki

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
	"unicode"

	"swarf/internal/durable"
	"swarf/internal/ua/security"
)

const (
	crlFolder = "crl"

	certificateFile = "swarf.der"
	keyFile         = "swarf.key"

	validYears = 10
)

// Store is a folder of certificates. It is safe for concurrent use.
type Store struct {
	dir      string
	readOnly bool
	own      *x509.Certificate // nil only in a store that is read-only
	key      *rsa.PrivateKey

	mu    sync.Mutex
	files map[string]*file // by path, so that only what changed is read again
}

func folders() []State { return []State{Trusted, Issuer, Rejected, Blocked, crlFolder} }

// Open opens a store, and makes the folder and our certificate if they are missing.
func Open(dir string) (*Store, error) { return OpenWithHostnames(dir, nil) }

// OpenWithHostnames is Open, and a certificate that it makes is also for the given
// names and IP addresses. It never replaces one: see CheckHostnames and Renew.
func OpenWithHostnames(dir string, hostnames []string) (*Store, error) {
	s := &Store{dir: dir}
	for _, folder := range folders() {
		if err := durable.MkdirAll(s.folder(folder), 0o700); err != nil {
			return nil, err
		}
	}
	if s.lacksOwn() {
		if err := s.create(hostnames); err != nil {
			return nil, fmt.Errorf("make a certificate in %s: %w", s.folder(Own), err)
		}
	}
	return s.withOwn()
}

// OpenReadOnly opens a store that never writes, and whose folder need not
// exist. It files no certificate as rejected, and Accept and Reject fail. Where
// ours is still to be made, Certificate and Key return nil.
func OpenReadOnly(dir string) (*Store, error) {
	s := &Store{dir: dir, readOnly: true}
	for _, folder := range folders() {
		if _, err := os.Lstat(s.folder(folder)); err != nil {
			continue // Open would make it
		}
		if info, err := os.Stat(s.folder(folder)); err != nil || !info.IsDir() {
			return nil, fmt.Errorf("%s is no folder", s.folder(folder))
		}
	}
	if s.lacksOwn() {
		return s, nil
	}
	return s.withOwn()
}

func (s *Store) lacksOwn() bool {
	entries, err := os.ReadDir(s.folder(Own))
	return errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0
}

func (s *Store) withOwn() (*Store, error) {
	if err := s.loadOwn(); err != nil {
		return nil, fmt.Errorf("%w; mend it, or delete %s to get a new certificate", err, s.folder(Own))
	}
	return s, nil
}

// Certificate returns our certificate in DER.
func (s *Store) Certificate() []byte {
	if s.own == nil {
		return nil
	}
	return s.own.Raw
}

// CertificatePath returns the file that peers need in order to trust us.
func (s *Store) CertificatePath() string { return filepath.Join(s.folder(Own), certificateFile) }

// Key returns our private key.
func (s *Store) Key() *rsa.PrivateKey { return s.key }

// ApplicationURI returns the URI in our certificate.
func (s *Store) ApplicationURI() string {
	if s.own == nil {
		return ""
	}
	return s.own.URIs[0].String()
}

func (s *Store) folder(name State) string { return filepath.Join(s.dir, string(name)) }

// stateFolder returns the store's parent as it is typed in any shell, from anywhere.
func (s *Store) stateFolder() string {
	dir := filepath.Dir(s.dir)
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	if strings.ContainsAny(dir, " &()';") {
		return `"` + dir + `"`
	}
	return dir
}

func (s *Store) loadOwn() (err error) {
	s.own, err = ReadCertificate(s.CertificatePath())
	if err != nil {
		return err
	}
	if len(s.own.URIs) == 0 {
		return fmt.Errorf("%s has no application URI", s.CertificatePath())
	}
	if refused := checkStrength(s.own, false); refused != nil {
		return fmt.Errorf("%s %w", s.CertificatePath(), refused)
	}
	path := filepath.Join(s.folder(Own), keyFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	s.key = security.ParseKey(data)
	if s.key == nil || !s.key.PublicKey.Equal(s.own.PublicKey) {
		return fmt.Errorf("%s is not the unencrypted RSA key of %s", path, certificateFile)
	}
	return nil
}

// create puts key and certificate in place with one rename, so that neither a
// crash nor a second process can leave a pair that does not match.
func (s *Store) create(hostnames []string) error {
	template := ownTemplate()
	if err := addHostnames(template, hostnames); err != nil {
		return err
	}
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return err
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	draft, err := os.MkdirTemp(s.dir, ".own")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	if err := errors.Join(
		durable.WriteFile(filepath.Join(draft, keyFile), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
		durable.WriteFile(filepath.Join(draft, certificateFile), certificate),
	); err != nil {
		return err
	}
	_ = os.Remove(s.folder(Own)) // only if it is there and empty
	err = durable.Rename(draft, s.folder(Own))
	if _, missing := os.Stat(s.CertificatePath()); missing == nil {
		return durable.SyncDir(s.dir) // ours, or that of a process that was quicker
	}
	return err
}

func ownTemplate() *x509.Certificate {
	host, _ := os.Hostname()
	if host == "" || strings.ContainsFunc(host, func(r rune) bool { return r > unicode.MaxASCII || r == ' ' }) {
		host = "localhost"
	}
	keyID := make([]byte, 20)
	_, _ = rand.Read(keyID) // never fails
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "swarf@" + host, Organization: []string{"swarf"}},
		NotBefore: time.Now().AddDate(0, 0, -1), // a machine's clock is often hours out
		NotAfter:  time.Now().AddDate(validYears, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment | x509.KeyUsageKeyEncipherment |
			x509.KeyUsageDataEncipherment | x509.KeyUsageCertSign,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
		SubjectKeyId:          keyID,
		AuthorityKeyId:        keyID,
		URIs:                  []*url.URL{{Scheme: "urn", Opaque: host + ":swarf"}},
		DNSNames:              []string{host},
	}
	if host != "localhost" {
		template.DNSNames = append(template.DNSNames, "localhost")
	}
	addresses, _ := net.InterfaceAddrs() // without them, clients must use the name
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && !network.IP.IsLinkLocalUnicast() {
			template.IPAddresses = append(template.IPAddresses, network.IP)
		}
	}
	return template
}

package pki

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/durable"
	"swarf/internal/ua/security"
)

const maxChain = 8

// ErrUnknownCertificate matches the refusal of a certificate that is neither
// trusted nor blocked. That error's text ends with the command that trusts it.
// It also matches the error for a thumbprint that is not in the store.
var ErrUnknownCertificate = errors.New("the certificate is unknown")

// refusal says in words why a certificate is refused, and wraps the status code.
type refusal struct {
	code    ua.StatusCode
	text    string
	unknown bool
}

func (r *refusal) Error() string { return r.text }
func (r *refusal) Unwrap() error { return r.code }

func (r *refusal) Is(target error) bool { return r.unknown && target == ErrUnknownCertificate }

func refusef(code ua.StatusCode, format string, args ...any) *refusal {
	return &refusal{code: code, text: fmt.Sprintf(format, args...)}
}

func (r *refusal) of(c *x509.Certificate) error {
	if r == nil {
		return nil
	}
	return fmt.Errorf("the certificate %.80q (%s) %w", c.Subject.CommonName, shortThumbprint(c), r)
}

// CheckClient checks a client's certificate, which issuers may follow, as in
// OPC 10000-4, 6.1.3. An unknown one is filed as rejected. The error wraps a
// ua.StatusCode and says what to do.
func (s *Store) CheckClient(chain []*x509.Certificate) error {
	return s.check(chain, Scope{Client: true}, false).of(chain[0])
}

// CheckServer is CheckClient for a machine's DER certificate, which is trusted
// apart from clients. It also checks the application URI, unless that is empty.
func (s *Store) CheckServer(der []byte, applicationURI string) error {
	return s.checkServer(der, applicationURI, false)
}

// CheckLegacyServer is CheckServer for a certificate that the user has pinned. It may
// be out of date, be signed with SHA-1, and have a key of 1,024 bits.
func (s *Store) CheckLegacyServer(der []byte, applicationURI string) error {
	return s.checkServer(der, applicationURI, true)
}

func (s *Store) checkServer(der []byte, applicationURI string, legacy bool) error {
	chain, err := security.ParseChain(der)
	if err != nil {
		return refusef(ua.StatusBadCertificateInvalid, "the server's certificate is missing or cannot be read (%v)", err)
	}
	if err := s.check(chain, Scope{Machine: true}, legacy).of(chain[0]); err != nil || applicationURI == "" {
		return err
	}
	return CheckURI(chain[0], applicationURI)
}

// CheckUser checks a user's certificate that the configuration names, and
// which therefore needs no place in the trust list.
func (s *Store) CheckUser(c *x509.Certificate) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.lists()
	return l.checkValidity(l.chain([]*x509.Certificate{c})).of(c)
}

// CheckOwn reports whether our own certificate is out of date.
func (s *Store) CheckOwn() error {
	if s.own == nil {
		return nil
	}
	if err := new(lists).checkValidity([]*x509.Certificate{s.own}).of(s.own); err != nil {
		return fmt.Errorf("%w; check the clock, or %s", err, s.howToRenew())
	}
	return nil
}

// CheckAuthorities reports the applications that are trusted as authorities only
// because their file's name states no scope and their certificate says that they are.
func (s *Store) CheckAuthorities() (err error) {
	entries, _ := s.List() // an unreadable file trusts nobody
	for _, e := range entries {
		if c := e.Certificate; e.unscoped && c.IsCA && !isOnlyAuthority(c) {
			err = errors.Join(err, fmt.Errorf(
				"%.80q is an application, but whatever its key signs is trusted too; to end that, run: swarf trust accept %s --as client (or machine) --state %s",
				c.Subject.CommonName, shortThumbprint(c), s.stateFolder()))
		}
	}
	return err
}

// CheckURI checks that a certificate belongs to the application that presents it.
func CheckURI(c *x509.Certificate, applicationURI string) error {
	claimed, err := url.Parse(applicationURI)
	if err == nil && slices.ContainsFunc(c.URIs, func(u *url.URL) bool { return u.String() == claimed.String() }) {
		return nil
	}
	return refusef(ua.StatusBadCertificateURIInvalid, "is for the application URI %.200q, not %.200q", c.URIs, applicationURI).of(c)
}

// check judges a chain that comes in one role.
func (s *Store) check(presented []*x509.Certificate, role Scope, legacy bool) *refusal {
	leaf := presented[0]
	if r := checkStrength(leaf, legacy); r != nil {
		return r
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.lists()
	l.anyDate = legacy
	chain := l.chain(presented[:min(len(presented), maxChain)])
	voucher := l.voucher(chain, role)
	if voucher == nil && l.blocker(chain) == nil {
		return s.refuseUnknown(leaf, role, l.voucher(chain, Scope{Client: true, Machine: true}))
	}
	if r := l.checkValidity(chain); r != nil {
		return r
	}
	// An administrator who accepts a client's very certificate vouches for that use.
	// Not so for a server's, or a client's under a name without a scope could pose as a machine.
	if role.Machine && !allowsUse(leaf, x509.ExtKeyUsageServerAuth) ||
		role.Client && !allowsUse(leaf, x509.ExtKeyUsageClientAuth) && !voucher.Certificate.Equal(leaf) {
		return refusef(ua.StatusBadCertificateUseNotAllowed, wrongUse)
	}
	if !voucher.Scope.hasRole() && !s.readOnly {
		return s.decideRole(voucher, role)
	}
	return nil
}

// decideRole gives an undecided certificate the role in which it has come, unless another
// Store of the folder has just given it the other. Where we may not write, it stays undecided.
func (s *Store) decideRole(undecided *Entry, role Scope) *refusal {
	decided := s.path(undecided.Certificate, Trusted, role)
	if err := durable.Rename(undecided.Path, decided); !errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if _, err := os.Stat(decided); err != nil {
		return refusef(ua.StatusBadCertificateUntrusted, "has just been given another role than %s", role)
	}
	return nil
}

const wrongUse = "was issued for another use, by its extended key usage"

// refuseUnknown files a certificate that is not trusted in a role. Other is the entry that trusts it in the other role, if any.
func (s *Store) refuseUnknown(leaf *x509.Certificate, role Scope, other *Entry) *refusal {
	if other != nil && role.Machine && !allowsUse(leaf, x509.ExtKeyUsageServerAuth) {
		return refusef(ua.StatusBadCertificateUseNotAllowed, wrongUse)
	}
	if err := s.fileRejected(leaf, role); err != nil {
		return refusef(ua.StatusBadCertificateUntrusted, "is not trusted, and could not be filed as rejected: %v", err)
	}
	state := "is not trusted"
	command := "swarf trust accept " + shortThumbprint(leaf)
	if other != nil {
		state = fmt.Sprintf("is not trusted as a %s, only as a %s", role, Scope{Client: role.Machine, Machine: role.Client})
		command += " --as " + role.String()
	}
	r := refusef(ua.StatusBadCertificateUntrusted, "%s; to trust it, run: %s --state %s", state, command, s.stateFolder())
	r.unknown = true
	return r
}

// checkStrength applies what all our security policies ask of a certificate.
func checkStrength(c *x509.Certificate, legacy bool) *refusal {
	shortest := 2048
	if legacy {
		shortest = 1024
	}
	if key, ok := c.PublicKey.(*rsa.PublicKey); !ok || key.N.BitLen() < shortest || key.N.BitLen() > 4096 {
		return refusef(ua.StatusBadCertificatePolicyCheckFailed, "needs an RSA key of %d to 4096 bits", shortest)
	}
	if c.SignatureAlgorithm == x509.SHA1WithRSA && !legacy || c.SignatureAlgorithm == x509.MD5WithRSA {
		return refusef(ua.StatusBadCertificatePolicyCheckFailed, "is signed with %s, and needs SHA-256 or better", c.SignatureAlgorithm)
	}
	return nil
}

// lists is the part of the store that decides on trust.
type lists struct {
	trusted          []Entry
	issuers, blocked []*x509.Certificate // the issuers include those that are trusted
	revocations      []*x509.RevocationList
	unreadable       error // a file that may have revoked or blocked a certificate
	anyDate          bool  // a certificate may be out of date
}

func (s *Store) lists() (l lists) {
	for _, f := range s.scan(Trusted, Issuer, Blocked, crlFolder) {
		l.revocations = append(l.revocations, f.lists...)
		switch f.state {
		case Trusted:
			for _, c := range f.certificates {
				l.trusted = append(l.trusted, entryOf(f, c))
			}
			fallthrough
		case Issuer:
			l.issuers = append(l.issuers, f.certificates...)
		case Blocked:
			l.blocked = append(l.blocked, f.certificates...)
		}
		if f.err != nil && (f.state == Blocked || f.state == crlFolder) {
			l.unreadable = f.err
		}
	}
	return l
}

// chain returns the first certificate and as many of its issuers as are known.
func (l *lists) chain(presented []*x509.Certificate) []*x509.Certificate {
	candidates := slices.Concat(l.issuers, l.blocked, presented[1:])
	chain := presented[:1:1]
	for len(chain) < maxChain {
		last := chain[len(chain)-1]
		i := slices.IndexFunc(candidates, func(issuer *x509.Certificate) bool {
			key, isRSA := issuer.PublicKey.(*rsa.PublicKey)
			return issuer.IsCA && bytes.Equal(last.RawIssuer, issuer.RawSubject) && !slices.ContainsFunc(chain, issuer.Equal) &&
				(!isRSA || key.N.BitLen() <= 8192) && // a huge key would take seconds to verify with
				(issuer.MaxPathLen < 0 || len(chain)-1 <= issuer.MaxPathLen) && last.CheckSignatureFrom(issuer) == nil
		})
		if i < 0 {
			break
		}
		chain = append(chain, candidates[i])
	}
	return chain
}

// checkValidity checks that no certificate of a chain is blocked, out of date or revoked.
func (l *lists) checkValidity(chain []*x509.Certificate) *refusal {
	if c := l.blocker(chain); c != nil {
		return refusef(ua.StatusBadCertificateUntrusted, "is blocked; swarf trust accept %s undoes that", shortThumbprint(c))
	}
	if l.unreadable != nil && len(chain) > 1 {
		return refusef(ua.StatusBadCertificateRevocationUnknown, "may be revoked: %v", l.unreadable)
	}
	whose := ""
	outdated := ua.StatusBadCertificateTimeInvalid
	revoked := ua.StatusBadCertificateRevoked
	for i, c := range chain {
		if now := time.Now(); !l.anyDate && (now.Before(c.NotBefore) || now.After(c.NotAfter)) {
			return refusef(outdated, "%sis valid only from %s to %s", whose, c.NotBefore.Format(time.RFC3339), c.NotAfter.Format(time.RFC3339))
		}
		if i+1 < len(chain) && l.isRevoked(c, chain[i+1]) {
			return refusef(revoked, "%sis revoked", whose)
		}
		whose = "has an issuer that "
		outdated = ua.StatusBadCertificateIssuerTimeInvalid
		revoked = ua.StatusBadCertificateIssuerRevoked
	}
	return nil
}

// blocker returns the blocked certificate that shares a key with one of the chain, or nil.
// The key counts, as a certificate's bytes can be changed without breaking its signature.
func (l *lists) blocker(chain []*x509.Certificate) *x509.Certificate {
	for _, blocked := range l.blocked {
		for _, c := range chain {
			if bytes.Equal(c.RawSubjectPublicKeyInfo, blocked.RawSubjectPublicKeyInfo) {
				return blocked
			}
		}
	}
	return nil
}

func (l *lists) isRevoked(c, issuer *x509.Certificate) bool {
	return slices.ContainsFunc(l.revocations, func(list *x509.RevocationList) bool {
		return slices.ContainsFunc(list.RevokedCertificateEntries, func(e x509.RevocationListEntry) bool {
			return e.SerialNumber.Cmp(c.SerialNumber) == 0
		}) && issuer.CheckSignature(list.SignatureAlgorithm, list.RawTBSRevocationList, list.Signature) == nil
	})
}

// voucher returns the entry by which a chain is trusted in a role, or nil. That
// of the first certificate comes before an authority's.
func (l *lists) voucher(chain []*x509.Certificate, role Scope) *Entry {
	for depth, c := range chain {
		for i, e := range l.trusted {
			fits := e.Scope.sharesRole(role) || !e.Scope.hasRole()
			if fits && (depth == 0 || e.Scope.Authority) && e.Certificate.Equal(c) {
				return &l.trusted[i]
			}
		}
	}
	return nil
}

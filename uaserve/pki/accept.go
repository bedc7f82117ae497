package pki

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"swarf/internal/durable"
)

// Accept trusts a certificate, given as a file or as the start of the thumbprint
// of one in the store. It is AcceptAs with an empty scope, except that it takes a
// certificate that can only be an authority as one.
func (s *Store) Accept(which string) (*x509.Certificate, error) {
	c, own, err := s.lookUp(which)
	if err != nil {
		return nil, err
	}
	return c, s.accept(c, own, Scope{Authority: isOnlyAuthority(c)})
}

// AcceptAs trusts a certificate, given as for Accept, and returns all that it is
// then trusted as. Its other role stays, unless it has that only from a file
// whose name states no scope.
//
// If the scope names no role, an authority gets both. A certificate that is trusted
// already stays as it is. Any other gets the role that it was rejected in, or the only
// one that its extended key usage allows, or else the one that it first connects in.
func (s *Store) AcceptAs(which string, scope Scope) ([]Entry, error) {
	c, own, err := s.lookUp(which)
	if err == nil {
		err = s.accept(c, own, scope)
	}
	if err != nil {
		return nil, err
	}
	entries, _ := s.List() // an unreadable file is no concern of this certificate's
	return slices.DeleteFunc(entries, func(e Entry) bool { return e.State != Trusted || !e.Certificate.Equal(c) }), nil
}

// Reject blocks a certificate, given as for Accept.
func (s *Store) Reject(which string) (*x509.Certificate, error) {
	c, own, err := s.lookUp(which)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(s.folder(Blocked), Thumbprint(c.Raw)+".der")
	if err := writeCertificate(path, c.Raw); err != nil {
		return nil, err
	}
	return c, removeEntries(own, func(e Entry) bool { return e.Path != path })
}

// lookUp returns a certificate that is to be moved, and its entries.
func (s *Store) lookUp(which string) (*x509.Certificate, []Entry, error) {
	if s.readOnly {
		return nil, nil, errReadOnly
	}
	entries, _ := s.List() // an unreadable file is no reason to refuse another
	c, err := find(entries, which)
	if err != nil {
		return nil, nil, err
	}
	return c, slices.DeleteFunc(entries, func(e Entry) bool { return e.State == Own || !e.Certificate.Equal(c) }), nil
}

func (s *Store) accept(c *x509.Certificate, own []Entry, scope Scope) error {
	if scope == (Scope{}) && slices.ContainsFunc(own, func(e Entry) bool { return e.State == Trusted }) {
		return removeEntries(own, func(e Entry) bool { return e.State == Blocked })
	}
	scope, err := completeScope(c, own, scope)
	if err != nil {
		return fmt.Errorf("the certificate %.80q (%s) %w", c.Subject.CommonName, shortThumbprint(c), err)
	}
	for _, e := range own {
		if e.unscoped && !e.isAlone() && e.Scope != scope {
			return fmt.Errorf("%s trusts that certificate as %s, among others; take it out of that file first", e.Path, e.Scope)
		}
	}
	var written []string
	for _, role := range scope.roles() {
		written = append(written, s.path(c, Trusted, role))
		if err := writeCertificate(s.path(c, Trusted, role), c.Raw); err != nil {
			return err
		}
	}
	return removeEntries(own, func(e Entry) bool {
		otherRole := e.State == Trusted && e.Scope.hasRole() && !e.Scope.sharesRole(scope)
		return !otherRole && !slices.Contains(written, e.Path)
	})
}

func completeScope(c *x509.Certificate, own []Entry, scope Scope) (Scope, error) {
	var cameAs Scope
	for _, e := range own {
		if e.State == Rejected {
			cameAs.Client = cameAs.Client || e.Scope.Client
			cameAs.Machine = cameAs.Machine || e.Scope.Machine
		}
	}
	switch {
	case scope.Authority && !c.IsCA:
		return scope, errors.New("is no certificate authority")
	case !scope.Authority && isOnlyAuthority(c):
		return scope, errors.New("is a certificate authority; to trust every certificate that it issues, add --authority")
	case scope.Machine && !scope.Authority && !allowsUse(c, x509.ExtKeyUsageServerAuth):
		return scope, errors.New("cannot be a machine's, by its extended key usage")
	case scope.hasRole():
		return scope, nil
	case scope.Authority:
		return Scope{Client: true, Machine: true, Authority: true}, nil
	case cameAs.Client && cameAs.Machine:
		return scope, errors.New("has come both as a client's and as a machine's; say which it is with --as client or --as machine")
	}
	return cmp.Or(cameAs, Scope{Client: !allowsUse(c, x509.ExtKeyUsageServerAuth)}), nil
}

// removeEntries leaves a file of several certificates alone: blocked wins over trusted anyway.
func removeEntries(entries []Entry, goes func(Entry) bool) (err error) {
	for _, e := range entries {
		if goes(e) && e.isAlone() {
			err = errors.Join(err, durable.Remove(e.Path))
		}
	}
	return err
}

func (e Entry) isAlone() bool { return len(readFile(e.Path).certificates) == 1 }

package cli

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"swarf/cmd/internal/config"
	"swarf/uaserve/pki"
)

// storeFlags say where the certificates are.
type storeFlags struct {
	fileFlag
	State *config.Path `placeholder:"DIR" help:"The state folder of the swarf in question (default swarf-state)."`

	opened *config.Config // whose store is open
}

// open makes a missing store only if asked, as the folder may just be the wrong one.
func (f *storeFlags) open(e *env, create bool) (*pki.Store, *config.Config, error) {
	c, err := f.read()
	if err != nil {
		return nil, nil, err
	}
	override(c, "state", "--state", &c.State, f.State)
	if f.State == nil {
		if err := f.findState(c, installedService()); err != nil {
			return nil, nil, err
		}
	}
	if !exists(c.PKI()) {
		if !create {
			return nil, nil, usagef("%s holds no certificates; name the state folder with --state or -c", c.State)
		}
		e.log.Warn("making a new certificate store; if swarf has one elsewhere, name it with --state or -c", "folder", c.PKI())
	}
	if err := checkLinks(c); err != nil {
		return nil, nil, err
	}
	f.opened = c
	store, err := c.OpenPKI()
	return store, c, err
}

// AfterRun is kong's hook. It leaves nothing in the store that the service could not use.
func (f *storeFlags) AfterRun() error {
	if f.opened == nil {
		return nil
	}
	return handBack(f.opened)
}

// findState decides which state folder is meant without --state, and refuses to guess.
func (f *storeFlags) findState(c *config.Config, s service) error {
	switch {
	case sameFile(string(c.State), s.state):
	case s.setsState(f.Config, c) && c.NamesState() && hasRun(c):
		return usagef("%s names the state folder %s, and swarf.service names %s; choose with --state", f.Config, c.State, s.state)
	case s.setsState(f.Config, c):
		c.State = config.Path(s.state)
	case hasRun(c) || c.NamesState():
		return nil
	case s.isInstalled():
		return usagef("swarf has never run with the state folder %s; name one, such as the service's with --state %s", c.State, s.state)
	case !sameFile(filepath.Dir(f.Config), "."): // the default is below the working directory, and swarf's may be another
		return usagef("%s names no state folder, and swarf has never run with %s; add --state, as swarf run gets it", f.Config, c.State)
	default:
		return nil
	}
	if !exists(c.PKI()) { // made by another user, its key would be of no use to the service
		return usagef("%s holds no certificates yet; start the service once, or name another state folder with --state", s.state)
	}
	return nil
}

// exists also holds for what this user may not look at.
func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/envfile"
	"swarf/ingest/charset"
)

// service is where an installed service keeps its files. A command that is given
// its configuration gets its secrets and its state folder too.
type service struct {
	config, secrets, state string

	// unit names the state folder in a flag, which overrides the configuration. Windows has none.
	unit string
}

// systemdService is that of docs/install/swarf.service. The container has the same folders.
func systemdService() service {
	return service{
		config: "/etc/swarf/swarf.yaml", secrets: "/etc/swarf/swarf.env", state: "/var/lib/swarf",
		unit: "/etc/systemd/system/swarf.service",
	}
}

func (s service) isInstalled() bool { return exists(s.unit) || exists(s.state) }

func (s service) reads(file string) bool { return s.isInstalled() && sameFile(file, s.config) }

// setsState reports whether the service runs with this file, and with its own state folder.
func (s service) setsState(file string, c *config.Config) bool {
	return s.reads(file) && (s.unit != "" || !c.NamesState())
}

// load is config.Load, with what the service adds to its own file. A default
// state folder that swarf has run with stays.
func (s service) load(file string) (*config.Config, error) {
	if !s.reads(file) {
		return config.Load(file)
	}
	if err := s.loadSecrets(); err != nil {
		return nil, err
	}
	c, err := config.Load(file)
	if err != nil {
		return nil, err
	}
	_, unused := os.Stat(spoolOf(c))
	if !c.NamesState() && unused != nil && exists(s.state) {
		c.State = config.Path(s.state)
	}
	return c, nil
}

// loadSecrets sets the variables that are not yet set.
func (s service) loadSecrets() error {
	text, err := os.ReadFile(s.secrets)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) { // systemd reads it for the service, as root
		return nil
	}
	if err != nil {
		return err
	}
	for name, value := range envfile.Parse(string(charset.Decode(text))) {
		if _, isSet := os.LookupEnv(name); isSet {
			continue
		}
		if err := os.Setenv(name, value); err != nil {
			return fmt.Errorf("%s: %s: %w", s.secrets, name, err)
		}
	}
	return nil
}

// useState gives the service's own configuration the service's state folder, once that
// exists, unless the file names another that is in use.
func (s service) useState(file string, c *config.Config) {
	if s.setsState(file, c) && exists(s.state) && (!c.NamesState() || !hasRun(c)) {
		c.State = config.Path(s.state)
	}
}

func spoolOf(c *config.Config) string { return filepath.Join(string(c.State), "spool") }

// hasRun reports whether swarf has run with the configuration's state folder.
func hasRun(c *config.Config) bool { return exists(spoolOf(c)) }

// serviceManager is what Windows has in place of signals. Its zero value does nothing.
type serviceManager struct {
	reloads <-chan struct{}
	ready   chan<- struct{} // is closed once swarf runs
}

func (m serviceManager) announceReady() {
	if m.ready != nil {
		close(m.ready)
	}
}

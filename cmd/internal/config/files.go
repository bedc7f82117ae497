package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"

	"swarf/ingest/mtconnect"
	"swarf/ingest/shdr"
)

// checkSourceFiles checks that the files which the readers will open are there.
func (c *Config) checkSourceFiles() {
	for i := range c.Sources {
		key := fmt.Sprintf("sources[%d]", i)
		s := &c.Sources[i]
		switch s.Protocol() {
		case "shdr":
			c.checkFile(key+".devices", s.Devices)
		case "isel", "ua":
			c.checkFile(key+".user_certificate", s.UserCertificate)
			c.checkFile(key+".user_key", s.UserKey)
		}
	}
}

// checkFile checks that a file, if one is named, is there to be read.
func (c *Config) checkFile(key string, path Path) {
	if path == "" {
		return
	}
	if _, err := os.Stat(string(path)); err != nil {
		c.errorf(key, "cannot read %s: %v", path, errors.Unwrap(err))
	}
}

// checkModels finds what the readers would find inside the adapters' device models.
func (c *Config) checkModels() {
	for i := range c.Sources {
		key := fmt.Sprintf("sources[%d]", i)
		s := &c.Sources[i]
		if s.Protocol() != "shdr" || s.Devices == "" {
			continue
		}
		catalog, err := mtconnect.LoadDevices(string(s.Devices))
		if errors.Is(err, fs.ErrNotExist) {
			continue // checkSourceFiles tells of it
		}
		if err != nil {
			c.errorf(key+".devices", "%v", err)
			continue
		}
		settings := shdr.Config{Address: net.JoinHostPort(standInHost, adapterPort), Catalog: catalog, Device: s.Device}
		if _, err := shdr.New(settings); err != nil {
			c.errorf(key+".device", "%v", err)
		}
	}
}

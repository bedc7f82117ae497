package config

import (
	"cmp"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Source is one agent, adapter, control or server. Exactly one of MTConnect, SHDR,
// Isel and UA is set. Checking completes it, and fills in Name and an agent's From.
type Source struct {
	Name      string `yaml:"name"`
	MTConnect string `yaml:"mtconnect"`
	SHDR      string `yaml:"shdr"`
	Isel      string `yaml:"isel"`
	UA        string `yaml:"ua"`

	// These serve more than one protocol.
	From     string        `yaml:"from"`
	Interval time.Duration `yaml:"interval"`
	Username string        `yaml:"username"`
	Password string        `yaml:"password"`

	AgentOptions   `yaml:",inline"`
	AdapterOptions `yaml:",inline"`
	ServerOptions  `yaml:",inline"`
	UAOptions      `yaml:",inline"`
	IselOptions    `yaml:",inline"`
	MachineOptions `yaml:",inline"`

	afterHostName string
}

// AfterHostName returns the rest of a default name that begins with this
// computer's, such as ":5000". For any other name it returns "".
func (s *Source) AfterHostName() string { return s.afterHostName }

// Protocol returns the key that holds the source's address.
func (s *Source) Protocol() string {
	switch {
	case s.SHDR != "":
		return "shdr"
	case s.Isel != "":
		return "isel"
	case s.UA != "":
		return "ua"
	}
	return "mtconnect"
}

func (c *Config) checkSources() {
	if len(c.Sources) == 0 {
		c.errorf("sources", "no source is named: give --mtconnect, --shdr, --ua or --isel with HOST:PORT, or a file with -c")
	}
	c.choose("from", c.From, "now", "oldest")
	first := map[string]string{}
	for i := range c.Sources {
		key := fmt.Sprintf("sources[%d]", i)
		s := &c.Sources[i]
		defaultName := c.checkSource(key, s)
		if s.Name == "" {
			s.Name = defaultName
			if computer, _ := os.Hostname(); strings.HasPrefix(s.Name, computer+":") {
				s.afterHostName = s.Name[len(computer):]
			}
		}
		if s.Name == "" || c.isUnread(key+".name") {
			continue
		}
		if other, used := first[s.Name]; used {
			c.errorf(key+".name", "the name %q is used twice, first at %s; give each source a name of its own", s.Name, c.Place(other))
		}
		first[s.Name] = cmp.Or(first[s.Name], key)
		if err := CheckName(s.Name); err != nil {
			c.errorf(key+".name", "%v", err)
		}
	}
}

// CheckName reports whether a source may have a name.
func CheckName(name string) error {
	if name == "" || len(name) > 255 || !utf8.ValidString(name) ||
		strings.Contains(name, "/") || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("%q cannot be a name: use 1 to 255 bytes, without / or control characters", name)
	}
	return nil
}

// checkSource returns the source's default name, or "" if its address is wrong.
func (c *Config) checkSource(key string, s *Source) string {
	if s.From != "" {
		c.choose(key+".from", s.From, "now", "oldest")
	}
	s.From = cmp.Or(s.From, c.From)
	if s.Protocol() != "mtconnect" {
		// Only an agent has a buffer. A reload restarts a source whose settings differ.
		s.From = ""
	}
	if s.Interval < 0 {
		c.errorf(key+".interval", "cannot be negative")
	}
	c.checkMachines(key, s)
	address, complete := c.addressOf(key, s)
	if address == nil {
		return ""
	}
	addressKey := key + "." + s.Protocol()
	if name, rest := splitName(*address); rest != *address {
		if s.Name != "" {
			c.errorf(addressKey, "the source has a name already; remove %q", name+"=")
		}
		s.Name = cmp.Or(s.Name, name)
		*address = rest
	}
	completed, err := complete(*address)
	if err != nil {
		c.refuseAddress(addressKey, err)
		completed, _ = complete(standInHost)
	}
	*address = completed
	name := c.checkProtocol(key, s)
	if err != nil || c.isUnread(addressKey) {
		return ""
	}
	return name
}

// standInHost takes the place of an address that is wrong, so that the source's other keys can be checked.
const standInHost = "host.invalid"

// refuseAddress notes an error, and keeps the checks from saying more of that address.
func (c *Config) refuseAddress(key string, err error) {
	c.errorf(key, "%v", err)
	c.unread = append(c.unread, key)
}

// addressOf returns a source's one address and what completes it, or nil after an error.
func (c *Config) addressOf(key string, s *Source) (address *string, complete func(string) (string, error)) {
	protocols := []struct {
		name     string
		address  *string
		complete func(string) (string, error)
	}{{"mtconnect", &s.MTConnect, agentURL}, {"shdr", &s.SHDR, adapterAddress}, {"ua", &s.UA, ServerURL}, {"isel", &s.Isel, ServerURL}}
	noneRead := s.MTConnect+s.SHDR+s.UA+s.Isel == ""
	given := 0
	for _, p := range protocols {
		if noneRead && c.isUnread(key+"."+p.name) {
			*p.address = standInHost
		}
		if *p.address != "" {
			address = p.address
			complete = p.complete
			given++
		}
	}
	if given != 1 {
		c.errorAmong(below(key, "mtconnect", "shdr", "ua", "isel"), key, "give exactly one of mtconnect, shdr, ua and isel, with an address")
		return nil, nil
	}
	return address, complete
}

// checkProtocol checks the keys that depend on the protocol, and returns the source's default name.
func (c *Config) checkProtocol(key string, s *Source) string {
	c.onlyFor(key, s, s.AgentOptions, "mtconnect")
	c.onlyFor(key, s, s.AdapterOptions, "shdr")
	c.onlyFor(key, s, s.ServerOptions, "ua", "isel")
	c.onlyFor(key, s, s.UAOptions, "ua")
	c.onlyFor(key, s, s.IselOptions, "isel")
	switch s.Protocol() {
	case "shdr":
		return c.checkAdapter(key, s)
	case "isel":
		return c.checkIsel(key, s)
	case "ua":
		return c.checkUA(key, s)
	}
	return c.checkAgent(key, s)
}

// onlyFor refuses the keys of some protocols on a source of another.
func (c *Config) onlyFor(key string, s *Source, options any, protocols ...string) {
	if slices.Contains(protocols, s.Protocol()) {
		return
	}
	for name, field := range fieldsOf(reflect.ValueOf(options)) {
		if !field.IsZero() {
			c.errorf(key+"."+name, "applies only to %s sources", strings.Join(protocols, " and "))
		}
	}
}

package config

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"net"
	"net/url"
	"reflect"
	"slices"
	"time"

	"swarf/ingest/ua"
)

// ServerOptions are the keys that ua and isel sources share.
type ServerOptions struct {
	Roots        []string                 `yaml:"roots"`
	SlowInterval time.Duration            `yaml:"slow_interval"`
	Intervals    map[string]time.Duration `yaml:"intervals"`
	Include      []string                 `yaml:"include"`
	Exclude      []string                 `yaml:"exclude"`
	Deadband     map[string]float64       `yaml:"deadband"`
	Units        map[string]string        `yaml:"units"`

	Security          string `yaml:"security"`
	ServerThumbprint  string `yaml:"server_thumbprint"`
	LegacyCertificate bool   `yaml:"legacy_certificate"`
	UserCertificate   Path   `yaml:"user_certificate"`
	UserKey           Path   `yaml:"user_key"`
}

// UAOptions are the keys that only a ua source has.
type UAOptions struct {
	Series map[string]float64 `yaml:"series"`
}

// UAConfig returns what the reader of a ua source needs but for files.
func (s *Source) UAConfig() ua.Config {
	return ua.Config{
		Name: s.Name, URL: s.UA, Roots: s.Roots, Interval: s.Interval, SlowInterval: s.SlowInterval, Intervals: s.Intervals,
		Include: s.Include, Exclude: s.Exclude, Deadband: s.Deadband, Units: s.Units, Series: s.Series,
		Security: s.security(),
	}
}

func (s *Source) security() ua.Security {
	return ua.Security{
		None: s.Security == "none", ServerThumbprint: s.ServerThumbprint, LegacyCertificate: s.LegacyCertificate,
		User: s.Username, Password: s.Password,
	}
}

// checkUA returns the source's default name, or "" after an error.
func (c *Config) checkUA(key string, s *Source) string {
	return c.checkServer(key, s, func(s *Source) error {
		_, err := ua.New(s.UAConfig())
		return err
	})
}

// checkServer checks a source that is an OPC UA server, by having its reader made.
func (c *Config) checkServer(key string, s *Source, newReader func(*Source) error) string {
	c.choose(key+".security", cmp.Or(s.Security, "strongest"), "strongest", "none")
	c.checkUserCertificate(key, s)
	sound := Source{Name: key, Isel: s.Isel, UA: s.UA}
	if err := newReader(&sound); err != nil {
		c.errorf(key+"."+s.Protocol(), "%v", err)
		return ""
	}
	c.tryKeys(key, s, &sound, newReader)
	u, _ := url.Parse(cmp.Or(s.Isel, s.UA)) // the reader has parsed it
	return hostName(net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), serverPort)))
}

func (c *Config) checkUserCertificate(key string, s *Source) {
	switch {
	case (s.UserCertificate == "") != (s.UserKey == ""):
		c.errorAmong(below(key, "user_certificate", "user_key"), key, "user_certificate and user_key go together")
	case s.UserCertificate != "" && s.Username != "":
		c.errorAmong(nil, key, "give either username or user_certificate, not both")
	}
}

// tryKeys finds every key that a reader refuses, although it tells only of the first.
// It adds the keys of s to sound one by one, and takes out again each that is refused.
func (c *Config) tryKeys(key string, s, sound *Source, newReader func(*Source) error) {
	needs := map[string]string{"password": "username", "legacy_certificate": "server_thumbprint"} // each comes after what it needs
	refused := map[string]bool{}
	targets := maps.Collect(fieldsOf(reflect.ValueOf(sound).Elem()))
	for name, field := range fieldsOf(reflect.ValueOf(s).Elem()) {
		need, hasNeed := needs[name]
		lacksNeed := hasNeed && (refused[need] || c.isUnread(key+"."+need))
		reported := name == "interval" && s.Interval < 0
		if field.IsZero() || !targets[name].IsZero() || lacksNeed || reported {
			continue
		}
		for step, part := range partsOf(field) {
			targets[name].Set(part)
			if err := newReader(sound); err != nil {
				c.errorf(key+"."+name+step, "%v", err)
				refused[name] = true
				targets[name].SetZero()
			}
		}
	}
}

// partsOf yields a list or a map as many of one entry each, and any other value as
// it is. With each goes the step that leads to it from its key.
func partsOf(v reflect.Value) iter.Seq2[string, reflect.Value] {
	parts := map[string]reflect.Value{}
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			parts[fmt.Sprintf("[%d]", i)] = v.Slice(i, i+1)
		}
	case reflect.Map:
		for name, value := range v.Seq2() {
			part := reflect.MakeMap(v.Type())
			part.SetMapIndex(name, value)
			parts["."+name.String()] = part
		}
	default:
		parts[""] = v
	}
	return func(yield func(string, reflect.Value) bool) {
		for _, step := range slices.Sorted(maps.Keys(parts)) {
			if !yield(step, parts[step]) {
				return
			}
		}
	}
}

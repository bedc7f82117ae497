package config

import (
	"time"

	"swarf/ingest/charset"
)

// AdapterOptions are the keys of an SHDR source.
type AdapterOptions struct {
	Devices     Path   `yaml:"devices"`
	Device      string `yaml:"device"`
	TimeZone    string `yaml:"time_zone"`
	NativeScale string `yaml:"native_scale"`
	Encoding    string `yaml:"encoding"`

	ConversionRequired *bool  `yaml:"conversion_required"` // nil is true
	IgnoreTimestamps   bool   `yaml:"ignore_timestamps"`
	NumericTime        string `yaml:"numeric_time"`
}

// UnixTimeUnit returns the unit that a value of numeric_time names, or 0 for
// relative time.
func UnixTimeUnit(numericTime string) time.Duration {
	switch numericTime {
	case "unix_s":
		return time.Second
	case "unix_ms":
		return time.Millisecond
	case "unix_us":
		return time.Microsecond
	case "unix_ns":
		return time.Nanosecond
	}
	return 0
}

// checkAdapter returns the source's default name.
func (c *Config) checkAdapter(key string, s *Source) string {
	if s.Devices == "" {
		c.errorf(key+".devices", "an SHDR adapter needs its device model: give the agent's Devices.xml with --devices, or as devices in a file")
	}
	c.zone(key+".time_zone", s.TimeZone)
	if s.NativeScale != "" {
		c.choose(key+".native_scale", s.NativeScale, "divide", "multiply")
	}
	if s.NumericTime != "" {
		c.choose(key+".numeric_time", s.NumericTime, "relative", "unix_s", "unix_ms", "unix_us", "unix_ns")
	}
	if _, err := charset.Named(s.Encoding); s.Encoding != "" && err != nil {
		c.errorf(key+".encoding", "%v", err)
	}
	return hostName(s.SHDR)
}

package config

import "swarf/ingest/charset"

// AdapterOptions are the keys of an SHDR source.
type AdapterOptions struct {
	Devices     Path   `yaml:"devices"`
	Device      string `yaml:"device"`
	TimeZone    string `yaml:"time_zone"`
	NativeScale string `yaml:"native_scale"`
	Encoding    string `yaml:"encoding"`
}

// checkAdapter returns the source's default name, or "" after a fault.
func (c *Config) checkAdapter(key string, s *Source) string {
	if s.Devices == "" {
		c.fault(key, "an SHDR adapter needs its device model: give the agent's Devices.xml with --devices, or as devices in a file")
	}
	c.zone(key+".time_zone", s.TimeZone)
	if s.NativeScale != "" {
		c.choose(key+".native_scale", s.NativeScale, "divide", "multiply")
	}
	if _, err := charset.Named(s.Encoding); s.Encoding != "" && err != nil {
		c.fault(key+".encoding", "%v", err)
	}
	if !c.address(key+".shdr", s.SHDR) {
		return ""
	}
	return hostName(s.SHDR)
}

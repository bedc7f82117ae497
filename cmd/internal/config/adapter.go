package config

// AdapterOptions are the keys of an SHDR source.
type AdapterOptions struct {
	Devices Path   `yaml:"devices"`
	Device  string `yaml:"device"`
}

// checkAdapter returns the source's default name, or "" after a fault.
func (c *Config) checkAdapter(key string, s *Source) string {
	if !c.address(key+".shdr", s.SHDR) {
		return ""
	}
	return hostName(s.SHDR)
}

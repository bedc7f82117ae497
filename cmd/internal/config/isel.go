package config

// IselOptions are the keys of an isel source.
type IselOptions struct{}

// checkIsel returns the source's default name, or "" after a fault.
func (c *Config) checkIsel(key string, s *Source) string {
	return hostName(s.Isel)
}

package config

// AgentOptions are the keys of an MTConnect source.
type AgentOptions struct{}

// checkAgent returns the source's default name, or "" after a fault.
func (c *Config) checkAgent(key string, s *Source) string {
	return hostName(s.MTConnect)
}

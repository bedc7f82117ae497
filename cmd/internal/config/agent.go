package config

import "swarf/ingest/mtconnect"

// AgentOptions are the keys of an MTConnect source.
type AgentOptions struct{}

// checkAgent returns the source's default name, or "" after a fault.
func (c *Config) checkAgent(key string, s *Source) string {
	name, err := mtconnect.DefaultName(s.MTConnect)
	if err != nil {
		c.fault(key+".mtconnect", "%v", err)
	}
	return name
}

package config

// MachineOptions are a source's keys for the Machine Tools view.
type MachineOptions struct{}

func (c *Config) checkMachines(key string, s *Source) {}

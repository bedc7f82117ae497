package config

import (
	"maps"
	"slices"

	"swarf/internal/suggest"
	"swarf/pipeline/machine"
)

// MachineOptions are a source's keys for the machine model.
type MachineOptions struct {
	Machines machine.Bindings `yaml:"machines"`
}

func (c *Config) checkMachines(key string, s *Source) {
	for _, device := range slices.Sorted(maps.Keys(s.Machines)) {
		bindings := s.Machines[device]
		for _, fact := range slices.Sorted(maps.Keys(bindings)) {
			if err := bindings[fact].Validate(fact); err != nil {
				c.errorf(key+".machines."+device+"."+fact, "%v", suggest.Extend(err))
			}
		}
	}
}

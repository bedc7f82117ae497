package config

import (
	"fmt"

	"swarf/ingest/isel"
	mirror "swarf/uaserve/isel"
)

// IselOptions are the keys that only an isel source has.
type IselOptions struct {
	Commands []string `yaml:"commands"`

	// These override what swarf guesses about isel's interface.
	InvertFaults      []string `yaml:"invert_faults"`
	IgnoreFaults      []string `yaml:"ignore_faults"`
	FileRoot          string   `yaml:"file_root"`
	PackedIO          bool     `yaml:"packed_io"`
	IgnoreErrorCount  bool     `yaml:"ignore_error_count"`
	SettersFromOne    bool     `yaml:"setters_from_one"`
	SettersExcludeEnd bool     `yaml:"setters_exclude_end"`
	NoJobControl      bool     `yaml:"no_job_control"`
}

// IselConfig returns what the reader of an isel source needs but for files.
func (s *Source) IselConfig() isel.Config {
	return isel.Config{
		Name: s.Name, URL: s.Isel, Roots: s.Roots, Interval: s.Interval, SlowInterval: s.SlowInterval, Intervals: s.Intervals,
		Include: s.Include, Exclude: s.Exclude, Deadband: s.Deadband, Units: s.Units,
		Assume: isel.Assumptions{
			Inverted: s.InvertFaults, Ignored: s.IgnoreFaults, FileRoot: s.FileRoot, PackedIO: s.PackedIO,
			IgnoreErrorCount: s.IgnoreErrorCount, SettersFromOne: s.SettersFromOne, SettersExcludeEnd: s.SettersExcludeEnd,
		},
		Security: s.security(),
	}
}

// checkIsel returns the source's default name, or "" after an error.
func (c *Config) checkIsel(key string, s *Source) string {
	for i, group := range s.Commands {
		if _, err := mirror.ParseGroups([]string{group}); err != nil {
			c.errorf(fmt.Sprintf("%s.commands[%d]", key, i), "%v", err)
		}
	}
	return c.checkServer(key, s, func(s *Source) error {
		_, err := isel.New(s.IselConfig())
		return err
	})
}

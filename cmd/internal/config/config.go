// Package config reads and checks swarf's configuration. It connects to
// nothing. All errors come in one report, each with its file and line, or its flag.
package config

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"swarf/pipeline"
	"swarf/sink/spool"
)

// Config is the whole of swarf.yaml. example.yaml describes each key.
type Config struct {
	Sources        []Source      `yaml:"sources"`
	From           string        `yaml:"from"`
	Kafka          Kafka         `yaml:"kafka"`
	Plant          Plant         `yaml:"plant"`
	Windows        []Window      `yaml:"windows"`
	Spectra        []Spectrum    `yaml:"spectra"`
	Samples        Samples       `yaml:"samples"`
	DefaultWindows bool          `yaml:"default_windows"`
	Grace          time.Duration `yaml:"grace"`
	OPCUA          OPCUA         `yaml:"opcua"`
	HTTP           HTTP          `yaml:"http"`
	State          Path          `yaml:"state"`
	SpoolLimit     Size          `yaml:"spool_limit"`

	pipeline pipeline.Config
	file     string
	places   map[string]place // by key, such as "windows[0].every"
	unread   []string         // keys; see report.go
	errs     []placedError
}

// Off in place of an address turns a listener off.
const Off = "off"

// Path is a file name. In a configuration file, a relative one starts at that
// file's folder.
type Path string

// Default returns the configuration without a file or flags.
func Default() *Config {
	return &Config{
		From:           "now",
		Kafka:          Kafka{Compression: "zstd", Linger: 250 * time.Millisecond},
		Plant:          Plant{TimeZone: "UTC", DayStart: "00:00", WeekStart: "monday"},
		DefaultWindows: true,
		Grace:          2 * time.Second,
		OPCUA:          OPCUA{Listen: "127.0.0.1:4841"},
		HTTP:           HTTP{Listen: "127.0.0.1:8740"},
		State:          "swarf-state",
		SpoolLimit:     spool.DefaultLimit,
		places:         map[string]place{},
	}
}

// Load is Parse for a file.
func Load(file string) (*Config, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return Parse(file, text, os.LookupEnv)
}

// CheckRun returns every error that stands in the way of "swarf run".
func (c *Config) CheckRun() error {
	c.checkKeys()
	c.checkSourceFiles()
	if len(c.errs) > 0 { // no reader will be made, and have its say
		c.checkModels()
	}
	return c.takeErrors()
}

// CheckReload is CheckRun without CheckSourceFiles. A source that goes on running has
// read its files already, and the reader of any other tells of one that is missing.
func (c *Config) CheckReload() error {
	c.checkKeys()
	return c.takeErrors()
}

// CheckSourceFiles returns an error for each device model or user's certificate that is missing.
func (c *Config) CheckSourceFiles() error {
	c.checkSourceFiles()
	return c.takeErrors()
}

func (c *Config) checkKeys() {
	c.checkSources()
	c.checkKafka(true)
	c.checkWindows()
	c.checkOPCUA()
	c.checkHTTP()
	if c.State == "" {
		c.errorf("state", "name a folder")
	}
	if c.SpoolLimit < 1<<20 {
		c.errorf("spool_limit", "must be 1MiB at least")
	}
}

// CheckReplay is CheckRun for the keys that "swarf replay" uses.
func (c *Config) CheckReplay(toKafka bool) error {
	c.checkKafka(toKafka)
	c.checkWindows()
	return c.takeErrors()
}

// CheckKafka is CheckRun for a command that only reads from Kafka.
func (c *Config) CheckKafka() error {
	c.checkKafka(true)
	return c.takeErrors()
}

// CheckParsed returns only what Parse could not read, for a command that uses a key or two.
func (c *Config) CheckParsed() error { return c.takeErrors() }

// resolve makes a file name from a configuration file relative to that file.
func resolve(file, name string) string {
	// On Windows, \data and D:data are not absolute, and do not lie below the file either.
	if name == "" || os.IsPathSeparator(name[0]) || filepath.VolumeName(name) != "" {
		return name
	}
	return filepath.Join(filepath.Dir(file), name)
}

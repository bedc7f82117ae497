// Package config reads and checks swarf's configuration. It connects to
// nothing. Every error names its file and line, or its flag.
package config

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"swarf/cmd/internal/suggest"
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
	places   map[string]string // where each key was set, such as "swarf.yaml:12" or "--linger"
	errs     []error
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
		places:         map[string]string{},
	}
}

// Load reads a file over the defaults. Check it once the flags are applied.
func Load(file string) (*Config, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return Parse(file, text, os.LookupEnv)
}

// SetBy notes that a flag has set a key, for the sake of messages.
func (c *Config) SetBy(key, flag string) {
	for other := range c.places {
		if strings.HasPrefix(other, key+".") || strings.HasPrefix(other, key+"[") {
			delete(c.places, other)
		}
	}
	c.places[key] = flag
}

// CheckRun returns every error that stands in the way of "swarf run".
func (c *Config) CheckRun() error {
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
	return c.takeErrors()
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

func (c *Config) takeErrors() error {
	err := errors.Join(c.errs...)
	c.errs = nil
	return err
}

// Place returns where a key such as "windows[0].every" was set, or else the
// nearest key above it.
func (c *Config) Place(key string) string {
	for key != "" {
		if place, ok := c.places[key]; ok {
			return place
		}
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return c.places[""]
}

// errorf notes what is wrong with a key.
func (c *Config) errorf(key, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	switch place := c.Place(key); {
	case strings.HasPrefix(place, "--"):
		text = place + ": " + text
	case place == "":
		text = key + ": " + text
	case key == "":
		text = place + ": " + text
	default:
		text = place + ": " + key + ": " + text
	}
	c.errs = append(c.errs, errors.New(text))
}

// choose checks that a value is one of the choices.
func (c *Config) choose(key, value string, choices ...string) bool {
	if slices.Contains(choices, value) {
		return true
	}
	c.errorf(key, "%q is not known; did you mean %s? The choices are %s",
		value, suggest.Nearest(value, choices, 1)[0], strings.Join(choices, ", "))
	return false
}

// address checks a HOST:PORT.
func (c *Config) address(key, value string) bool {
	_, port, err := net.SplitHostPort(value)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		c.errorf(key, "%q is no HOST:PORT", value)
		return false
	}
	return true
}

// IsLoopback reports whether only this computer can reach a host or HOST:PORT.
func IsLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// resolve makes a file name from a configuration file relative to that file.
func resolve(file, name string) string {
	// On Windows, \data and D:data are not absolute, and do not lie below the file either.
	if name == "" || os.IsPathSeparator(name[0]) || filepath.VolumeName(name) != "" {
		return name
	}
	return filepath.Join(filepath.Dir(file), name)
}

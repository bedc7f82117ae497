package cli

import (
	"errors"
	"fmt"
	"time"

	"swarf/cmd/internal/config"
)

// fileFlag names the configuration file.
type fileFlag struct {
	Config string `short:"c" placeholder:"FILE" help:"The configuration; flags override it."`
}

// read returns the configuration for a command that uses only a key or two.
func (f *fileFlag) read() (*config.Config, error) {
	c, err := f.parse()
	if err != nil {
		return nil, err
	}
	if err := c.CheckParsed(); err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

// parse returns a configuration whose errors are left for its Check methods to report.
func (f *fileFlag) parse() (*config.Config, error) {
	if f.Config == "" {
		return config.Default(), nil
	}
	c, err := installedService().load(f.Config)
	if err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

// override sets a key from a flag that was given.
func override[T any](c *config.Config, key, flag string, target, value *T) {
	if value != nil {
		*target = *value
		c.SetBy(key, flag)
	}
}

// kafkaFlags say where the topics are.
type kafkaFlags struct {
	Kafka       []string `placeholder:"HOST:PORT" help:"Kafka's brokers."`
	TopicPrefix *string  `placeholder:"PREFIX" help:"A table's topic is PREFIX.TABLE (default swarf)."`
}

func (f *kafkaFlags) apply(c *config.Config) {
	if len(f.Kafka) > 0 {
		override(c, "kafka.brokers", "--kafka", &c.Kafka.Brokers, &f.Kafka)
	}
	override(c, "kafka.topic_prefix", "--topic-prefix", &c.Kafka.TopicPrefix, f.TopicPrefix)
}

// messageFlags say how messages are made.
type messageFlags struct {
	Compression *string  `placeholder:"CODEC" help:"zstd (default), lz4 or none."`
	KafkaJSON   []string `name:"kafka-json" placeholder:"TABLE" help:"Also send these tables to PREFIX.json.TABLE, one JSON row a message."`
}

func (f *messageFlags) apply(c *config.Config) {
	override(c, "kafka.compression", "--compression", &c.Kafka.Compression, f.Compression)
	if len(f.KafkaJSON) > 0 {
		override(c, "kafka.json", "--kafka-json", &c.Kafka.JSON, &f.KafkaJSON)
	}
}

// runFlagsHelp is part of the help of each command with runFlags.
const runFlagsHelp = `An ADDRESS is HOST, HOST:PORT or a URL; NAME=ADDRESS also names the source.
Repeat a flag for more sources. They replace those of the file. For a first try,
--kafka embedded is a broker inside swarf that keeps nothing. "swarf init" prints
every key of the file.`

// runFlags are the flags that "run" and "check" share.
type runFlags struct {
	fileFlag

	MTConnect []string `name:"mtconnect" sep:"none" placeholder:"ADDRESS" help:"Read an MTConnect agent (default port 80)."`
	SHDR      []string `name:"shdr" sep:"none" placeholder:"ADDRESS" help:"Read an SHDR adapter (default port 7878)."`
	UA        []string `name:"ua" sep:"none" placeholder:"ADDRESS" help:"Read an OPC UA server (default port 4840)."`
	Isel      []string `sep:"none" placeholder:"ADDRESS" help:"Read an isel control (default port 4840)."`
	Devices   string   `placeholder:"FILE" help:"The Devices.xml that --shdr needs."`
	Device    string   `placeholder:"NAME" help:"The adapter's device, if the model has several."`
	From      *string  `placeholder:"now|oldest" help:"Where a first start begins in an agent's buffer (default now)."`

	kafkaFlags
	messageFlags
	Linger *time.Duration `placeholder:"DURATION" help:"How long rows wait to fill a message (default 250ms, and up to 1s for a slow source)."`

	State *config.Path `placeholder:"DIR" help:"The folder for the spool and certificates (default swarf-state)."`
	OPCUA *string      `name:"opcua" placeholder:"HOST:PORT|off" help:"Serve OPC UA here (default 127.0.0.1:4841)."`
	HTTP  *string      `name:"http" placeholder:"HOST:PORT|off" help:"Serve the live page and metrics here (default 127.0.0.1:8740)."`
	Pprof *bool        `help:"Serve Go's profiles under /debug/pprof/."`
}

// load returns the checked configuration of the file and the flags.
func (f *runFlags) load() (*config.Config, error) { return f.loadWith((*config.Config).CheckRun) }

func (f *runFlags) loadWith(check func(*config.Config) error) (*config.Config, error) {
	c, err := f.parse()
	if err != nil {
		return nil, err
	}
	f.applySources(c)
	f.kafkaFlags.apply(c)
	f.messageFlags.apply(c)
	override(c, "from", "--from", &c.From, f.From)
	override(c, "kafka.linger", "--linger", &c.Kafka.Linger, f.Linger)
	override(c, "state", "--state", &c.State, f.State)
	override(c, "opcua.listen", "--opcua", &c.OPCUA.Listen, f.OPCUA)
	override(c, "http.listen", "--http", &c.HTTP.Listen, f.HTTP)
	override(c, "http.pprof", "--pprof", &c.HTTP.Pprof, f.Pprof)
	if err := installedService().becomeUser(c); err != nil {
		return nil, err
	}
	err = check(c)
	if len(f.SHDR) == 0 && f.Devices+f.Device != "" {
		err = errors.Join(err, errors.New("--devices and --device go with --shdr"))
	}
	if err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

// applySources puts the flags' sources, if there are any, in place of the file's.
func (f *runFlags) applySources(c *config.Config) {
	if len(f.MTConnect)+len(f.UA)+len(f.Isel)+len(f.SHDR) == 0 {
		return
	}
	c.Sources = nil
	c.SetBy("sources", "--mtconnect")
	add := func(flag string, values []string, set func(s *config.Source, address string)) {
		for _, value := range values {
			var s config.Source
			set(&s, value)
			c.SetBy(fmt.Sprintf("sources[%d]", len(c.Sources)), flag)
			c.Sources = append(c.Sources, s)
		}
	}
	add("--mtconnect", f.MTConnect, func(s *config.Source, address string) { s.MTConnect = address })
	add("--isel", f.Isel, func(s *config.Source, address string) { s.Isel = address })
	add("--shdr", f.SHDR, func(s *config.Source, address string) {
		s.SHDR = address
		s.Devices = config.Path(f.Devices)
		s.Device = f.Device
	})
	add("--ua", f.UA, func(s *config.Source, address string) { s.UA = address })
}

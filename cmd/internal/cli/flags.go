package cli

import (
	"fmt"
	"strings"
	"time"

	"swarf/cmd/internal/config"
)

// fileFlag names the configuration file.
type fileFlag struct {
	Config string `short:"c" placeholder:"FILE" help:"Read this configuration file. Flags override it."`
}

func (f *fileFlag) read() (*config.Config, error) {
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
	Kafka       []string `placeholder:"HOST:PORT" help:"Kafka brokers. For a first run, 'embedded' starts one that keeps nothing."`
	TopicPrefix *string  `placeholder:"P" help:"Table T is the topic P.T (default swarf)."`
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
	KafkaJSON   []string `name:"kafka-json" placeholder:"TABLE" help:"Also send these tables to P.json.TABLE, one JSON row a message."`
}

func (f *messageFlags) apply(c *config.Config) {
	override(c, "kafka.compression", "--compression", &c.Kafka.Compression, f.Compression)
	if len(f.KafkaJSON) > 0 {
		override(c, "kafka.json", "--kafka-json", &c.Kafka.JSON, &f.KafkaJSON)
	}
}

// runFlags are the flags that "run" and "check" share.
type runFlags struct {
	fileFlag

	MTConnect []string `name:"mtconnect" sep:"none" placeholder:"[NAME=]URL" help:"Read an MTConnect agent. May repeat."`
	UA        []string `name:"ua" sep:"none" placeholder:"[NAME=]URL" help:"Read the machines of an OPC UA server at opc.tcp://HOST:PORT. May repeat."`
	Isel      []string `sep:"none" placeholder:"[NAME=]URL" help:"Read an isel control at opc.tcp://HOST:PORT. May repeat."`
	SHDR      []string `name:"shdr" sep:"none" placeholder:"[NAME=]HOST:PORT" help:"Read an SHDR adapter, with --devices."`
	Devices   string   `placeholder:"FILE" help:"The device model for --shdr."`
	Device    string   `placeholder:"NAME" help:"The adapter's device, if the model has several."`
	From      *string  `placeholder:"now|oldest" help:"Where a first start begins in an agent's buffer (default now)."`

	kafkaFlags
	messageFlags
	Linger *time.Duration `placeholder:"D" help:"How long rows wait to fill a message (default 250ms, and up to 1s for a slow source)."`

	State *config.Path `placeholder:"DIR" help:"The folder for the spool and certificates (default swarf-state)."`
	OPCUA *string      `name:"opcua" placeholder:"ADDR|off" help:"Serve OPC UA here (default 127.0.0.1:4841)."`
	HTTP  *string      `name:"http" placeholder:"ADDR|off" help:"Serve the live page and metrics here (default 127.0.0.1:8740)."`
	Pprof *bool        `help:"Serve Go's profiles under /debug/pprof/."`

	For time.Duration `placeholder:"D" help:"Stop after this long."`
}

// load returns the checked configuration of the file and the flags.
func (f *runFlags) load() (*config.Config, error) {
	c, err := f.read()
	if err != nil {
		return nil, err
	}
	if len(f.SHDR) == 0 && f.Devices+f.Device != "" {
		return nil, usagef("--devices and --device go with --shdr")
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
	if err := c.CheckRun(); err != nil {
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
			// An address may hold = too, in its query or password.
			if name, address, ok := strings.Cut(value, "="); ok && !strings.Contains(name, "://") && !strings.Contains(name, "?") {
				s.Name = name
				value = address
			}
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

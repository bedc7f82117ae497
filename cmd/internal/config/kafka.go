package config

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"swarf/encode"
	"swarf/sink/kafka"
)

// Embedded in place of the brokers runs one inside the process.
const Embedded = "embedded"

// Kafka says where messages go and how they are made.
type Kafka struct {
	kafka.Config `yaml:",inline"`
	Compression  string        `yaml:"compression"`
	Linger       time.Duration `yaml:"linger"`
	MaxMessage   Size          `yaml:"max_message"` // checking passes it on to Config
	JSON         []string      `yaml:"json"`        // tables that are also sent one row a message

	// Gather is how long a slow source's rows may wait. Checking sets it, to 0 if Linger is set.
	Gather time.Duration `yaml:"-"`
}

// IsEmbedded reports whether the broker is to run inside the process.
func (k *Kafka) IsEmbedded() bool { return slices.Equal(k.Brokers, []string{Embedded}) }

// resolveFiles does for the sink's file names what Path does for ours.
func (k *Kafka) resolveFiles(file string) {
	if t := k.TLS; t != nil {
		t.CAFile = resolve(file, t.CAFile)
		t.CertFile = resolve(file, t.CertFile)
		t.KeyFile = resolve(file, t.KeyFile)
	}
	if s := k.SASL; s != nil {
		s.PasswordFile = resolve(file, s.PasswordFile)
		s.TokenFile = resolve(file, s.TokenFile)
		s.TokenCAFile = resolve(file, s.TokenCAFile)
		s.ClientSecretFile = resolve(file, s.ClientSecretFile)
	}
}

func (c *Config) checkKafka(used bool) {
	c.Kafka.Config.MaxMessage = int(min(c.Kafka.MaxMessage, math.MaxInt32))
	c.Kafka.Gather = time.Second
	if _, set := c.places["kafka.linger"]; set {
		c.Kafka.Gather = 0
	}
	k := c.Kafka
	c.choose("kafka.compression", k.Compression, "zstd", "lz4", "none")
	if k.Linger < 0 || k.Linger > time.Minute {
		c.errorf("kafka.linger", "%s is not between 0s and 1m", k.Linger)
	}
	for i, table := range k.JSON {
		key := fmt.Sprintf("kafka.json[%d]", i)
		if c.choose(key, table, encode.Tables()...) && slices.Index(k.JSON, table) < i {
			c.errorf(key, "%s is named twice", table)
		}
	}
	if used {
		c.checkBrokers()
		c.checkCluster()
	}
}

const exampleBroker = "kafka:9092"

func (c *Config) checkBrokers() {
	if len(c.Kafka.Brokers) == 0 {
		c.errorf("kafka.brokers", "no broker is named: give --kafka HOST:PORT, or --kafka embedded for a first try")
	}
	if c.Kafka.IsEmbedded() {
		return
	}
	for i, broker := range c.Kafka.Brokers {
		key := fmt.Sprintf("kafka.brokers[%d]", i)
		// An address with a login is not for quoting, and the sink knows that.
		if strings.Contains(broker, "@") || c.checkHostPort(key, broker, exampleBroker) {
			c.validate(key, kafka.Config{Brokers: []string{broker}})
		}
	}
}

// checkCluster has the sink judge each setting alone, as it tells only of its first error.
func (c *Config) checkCluster() {
	k := c.Kafka.Config
	c.validate("kafka.topic_prefix", kafka.Config{TopicPrefix: k.TopicPrefix})
	c.validate("kafka.partitions", kafka.Config{Partitions: k.Partitions})
	c.validate("kafka.replication", kafka.Config{Replication: k.Replication})
	c.validate("kafka.retention", kafka.Config{Retention: k.Retention})
	c.validate("kafka.max_message", kafka.Config{MaxMessage: k.MaxMessage})
	if k.TLS != nil {
		c.validate("kafka.tls.ca_file", kafka.Config{TLS: &kafka.TLS{CAFile: k.TLS.CAFile}})
		c.validate("kafka.tls", kafka.Config{TLS: &kafka.TLS{CertFile: k.TLS.CertFile, KeyFile: k.TLS.KeyFile}})
	}
	if k.SASL != nil && c.choose("kafka.sasl.mechanism", strings.ToUpper(k.SASL.Mechanism), "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER") {
		c.validate("kafka.sasl", kafka.Config{SASL: k.SASL})
	}
}

// validate notes the sink's error for one key, at the key within it that the error begins with.
func (c *Config) validate(key string, part kafka.Config) {
	if part.Brokers == nil {
		part.Brokers = []string{exampleBroker}
	}
	err := part.Validate()
	if err == nil {
		return
	}
	named, text, found := strings.Cut(err.Error(), ": ")
	switch {
	case !found || strings.Contains(named, " "):
		c.errorf(key, "%v", err)
	case isWithin(named, key):
		c.errorAmong([]string{key}, named, "%s", text)
	default:
		c.errorf(key, "%s", text)
	}
}

package kafka

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
)

const (
	defaultPrefix     = "swarf"
	defaultPartitions = 6
	maxPrefix         = 240 // a topic's name may have 249 characters

	// defaultMaxMessage is just under every Kafka's default max.message.bytes, and under
	// the 1,046,528 bytes of a request at which Azure Event Hubs hangs up.
	defaultMaxMessage = 1_000_000
	leastMaxMessage   = 64_000
	mostMaxMessage    = 64 << 20
)

// Config says how to reach a cluster and what to call the topics. It holds no
// secret, only where to find one, and those places are read again for each
// connection, so a renewed certificate or password needs no restart.
type Config struct {
	Brokers     []string `yaml:"brokers"`      // HOST:PORT
	TopicPrefix string   `yaml:"topic_prefix"` // default "swarf"
	Partitions  int      `yaml:"partitions"`   // of a topic that we create; default 6
	Replication int      `yaml:"replication"`  // likewise; default 3, or as many as there are brokers
	TLS         *TLS     `yaml:"tls"`          // nil means plain TCP
	SASL        *SASL    `yaml:"sasl"`

	// Retention is how long a topic that we create keeps its messages; 0 leaves
	// that to the broker. The catalog keeps them for ever.
	Retention time.Duration `yaml:"retention"`
	// MaxMessage is the size in bytes of the largest record batch that we send,
	// which is what Kafka's max.message.bytes limits. 0 means 1,000,000.
	MaxMessage int `yaml:"-"`

	// Optional names tables whose messages are left out, and do not hold up the
	// others, while the cluster refuses their topic. It has no effect on
	// samples, events, windows, items and gaps, which are never left out.
	Optional []string `yaml:"-"`
	// OnDemand names more optional tables, whose topics are neither asked about
	// nor created before their first message.
	OnDemand []string `yaml:"-"`
	// SentLast names tables whose messages say how complete the others are. One
	// is sent only when all that its source committed to the others before it, or
	// with it, has been acknowledged.
	SentLast []string `yaml:"-"`

	tokens *tokenCache // newCluster sets it, for all clusters made from the same Config
}

// TLS turns encryption on. The files are PEM.
type TLS struct {
	CAFile     string `yaml:"ca_file"`   // default: the system's authorities
	CertFile   string `yaml:"cert_file"` // with KeyFile, for mutual TLS
	KeyFile    string `yaml:"key_file"`
	ServerName string `yaml:"server_name"` // default: each broker's host
}

// Validate checks the settings and the files that they name, without connecting.
func (c Config) Validate() error {
	if len(c.Brokers) == 0 {
		return errors.New("kafka.brokers is empty: name a broker as HOST:PORT")
	}
	for _, addr := range c.Brokers {
		if strings.Contains(addr, "@") {
			return errors.New("kafka.brokers: an address holds a user name; give that under kafka.sasl")
		}
		_, port, err := net.SplitHostPort(addr)
		if n, _ := strconv.Atoi(port); err != nil || n < 1 || n > math.MaxUint16 || strings.Contains(addr, "/") {
			return fmt.Errorf("kafka.brokers: %q is not HOST:PORT, such as kafka:9092", addr)
		}
	}
	const legal = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
	if strings.Trim(c.TopicPrefix, legal) != "" || len(c.TopicPrefix) > maxPrefix {
		return fmt.Errorf("kafka.topic_prefix: %q must be at most %d letters, digits, dots, underscores and hyphens", c.TopicPrefix, maxPrefix)
	}
	if c.Partitions < 0 || c.Partitions > math.MaxInt32 {
		return fmt.Errorf("kafka.partitions: %d is not a number of partitions", c.Partitions)
	}
	if c.Replication < 0 || c.Replication > math.MaxInt16 {
		return fmt.Errorf("kafka.replication: %d is not a number of replicas", c.Replication)
	}
	if c.Retention != 0 && c.Retention < time.Second {
		return fmt.Errorf("kafka.retention: %s is less than a second; give a time such as 12h or 30d", c.Retention)
	}
	if size := c.maxMessage(); size < leastMaxMessage || size > mostMaxMessage {
		return fmt.Errorf("kafka.max_message: %d bytes is not between 64kB and 64MiB", size)
	}
	if c.TLS != nil {
		if _, err := c.TLS.load(); err != nil {
			return err
		}
	}
	if c.SASL != nil {
		return c.SASL.validate()
	}
	return nil
}

func (c Config) maxMessage() int { return cmp.Or(c.MaxMessage, defaultMaxMessage) }

// Topic returns the name of a table's topic.
func (c Config) Topic(table string) string {
	return cmp.Or(c.TopicPrefix, defaultPrefix) + "." + table
}

func (t *TLS) load() (*tls.Config, error) {
	authorities, err := readAuthorities("kafka.tls.ca_file", t.CAFile)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName, RootCAs: authorities}
	if (t.CertFile == "") != (t.KeyFile == "") {
		return nil, errors.New("kafka.tls: mutual TLS needs both cert_file and key_file")
	}
	if t.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(t.CertFile, t.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("kafka.tls.cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// readAuthorities returns nil, which stands for the system's, if no file is named.
func readAuthorities(key, file string) (pool *x509.CertPool, err error) {
	if file == "" {
		return pool, nil
	}
	pem, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	pool = x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s: %s holds no PEM certificate", key, file)
	}
	return pool, nil
}

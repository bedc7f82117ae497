package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"swarf/ingest/charset"
	"swarf/ingest/mtconnect"
)

// AgentOptions are the keys of an MTConnect source.
type AgentOptions struct {
	Heartbeat time.Duration `yaml:"heartbeat"`
	Count     int           `yaml:"count"`
	Format    string        `yaml:"format"`
	TLS       AgentTLS      `yaml:"tls"`
}

// AgentTLS says whom to trust, and who we are, for an https URL.
type AgentTLS struct {
	CAFile     Path   `yaml:"ca_file"`
	CertFile   Path   `yaml:"cert_file"`
	KeyFile    Path   `yaml:"key_file"`
	ServerName string `yaml:"server_name"`
}

// Load reads the files.
func (t AgentTLS) Load() (*tls.Config, error) {
	config := &tls.Config{ServerName: t.ServerName}
	ca, caErr := readPEM("ca_file", t.CAFile)
	cert, certErr := readPEM("cert_file", t.CertFile)
	key, keyErr := readPEM("key_file", t.KeyFile)
	if err := errors.Join(caErr, certErr, keyErr); err != nil {
		return nil, err
	}
	if t.CAFile != "" {
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(ca) {
			return nil, fmt.Errorf("ca_file: %s holds no PEM certificate; export it as Base-64 X.509", t.CAFile)
		}
	}
	if t.CertFile != "" || t.KeyFile != "" {
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("cert_file and key_file must be a certificate and its key, in PEM: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func readPEM(key string, path Path) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(string(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return charset.Decode(text), nil
}

// checkAgent returns the source's default name, or "" after an error.
func (c *Config) checkAgent(key string, s *Source) string {
	if s.Heartbeat != 0 && s.Heartbeat < 10*time.Millisecond {
		c.errorf(key+".heartbeat", "must be 10ms at least")
	}
	if s.Count < 0 {
		c.errorf(key+".count", "cannot be negative")
	}
	if s.Format != "" {
		c.choose(key+".format", s.Format, "xml", "json")
	}
	c.checkAgentTLS(key, s)
	name, err := mtconnect.DefaultName(s.MTConnect)
	if err != nil {
		c.errorf(key+".mtconnect", "%v", err)
	}
	return name
}

func (c *Config) checkAgentTLS(key string, s *Source) {
	if s.TLS != (AgentTLS{}) && !strings.HasPrefix(s.MTConnect, "https://") && !c.isUnread(key+".mtconnect") {
		c.errorf(key+".tls", "has no effect unless the URL begins with https://")
	}
	if _, err := (AgentTLS{CAFile: s.TLS.CAFile}).Load(); err != nil {
		c.errorAmong(below(key, "tls.ca_file"), key+".tls", "%v", err)
	}
	if _, err := (AgentTLS{CertFile: s.TLS.CertFile, KeyFile: s.TLS.KeyFile}).Load(); err != nil {
		for line := range strings.Lines(err.Error()) { // one for each file
			c.errorAmong(below(key, "tls.cert_file", "tls.key_file"), key+".tls", "%s", strings.TrimSpace(line))
		}
	}
}

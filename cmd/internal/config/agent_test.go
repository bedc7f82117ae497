package config

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"swarf/bench/fixture"
)

func TestAgentKeys(t *testing.T) {
	cert, key := fixture.Certificate(t, "agent")
	for keys, want := range map[string]string{
		fmt.Sprintf(`mtconnect: "https://a", tls: {ca_file: %q, cert_file: %[1]q, key_file: %q}, format: json, count: 5, heartbeat: 2s`, cert, key): "<nil>",

		fmt.Sprintf(`mtconnect: "https://a", tls: {ca_file: %q}`, key):    "holds no PEM certificate",
		fmt.Sprintf(`mtconnect: "https://a", tls: {cert_file: %q}`, cert): "cert_file and key_file",
		`mtconnect: "https://a", tls: {ca_file: absent.pem}`:              "ca_file: open",
		`mtconnect: "http://a", tls: {server_name: b}`:                    "https://",
		`mtconnect: a, format: jsno`:                                      "did you mean json",
		`mtconnect: a, heartbeat: 1ms`:                                    "10ms at least",
		`mtconnect: a, count: -1`:                                         "negative",
		`mtconnect: "ftp://a"`:                                            "http:// or https://",
	} {
		c, err := Parse("swarf.yaml", []byte("kafka: {brokers: [\"k:9092\"]}\nsources: [{"+keys+"}]"), os.LookupEnv)
		if err == nil {
			err = c.CheckRun()
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %s", keys, err, want)
		}
	}
}

package config

import (
	"strings"
	"testing"
	"time"
)

func parseIsel(keys string) (*Config, error) {
	c, err := Parse("swarf.yaml", []byte("kafka: {brokers: [embedded]}\nsources:\n  - "+keys+"\n"), nil)
	if err != nil {
		return nil, err
	}
	return c, c.CheckRun()
}

func TestIselKeys(t *testing.T) {
	c, err := parseIsel(`{isel: "opc.tcp://isel-pc", slow_interval: 1s, deadband: {"*.Position": 0.5}, security: none, commands: ["*"]}`)
	if err != nil {
		t.Fatal(err)
	}
	if got := c.Sources[0].IselConfig(); got.Name != "isel-pc:4840" || got.SlowInterval != time.Second ||
		got.Deadband["*.Position"] != 0.5 || !got.Security.None {
		t.Errorf("got %+v", got)
	}
	for keys, want := range map[string]string{
		`{isel: "http://isel-pc"}`:                                       "swarf.yaml:3: sources[0].isel: the address begins with http://",
		`{isel: "opc.tcp://a", commands: [job]}`:                         `sources[0].commands[0]: "job" is no group`,
		`{isel: "opc.tcp://a", security: off}`:                           "sources[0].security",
		`{isel: "opc.tcp://a", interval: 10us}`:                          "between 1ms and 1h",
		`{isel: "opc.tcp://a", server_thumbprint: 3f2a}`:                 "40 hexadecimal digits",
		`{isel: "opc.tcp://a", server_thumbprint: 3f2a, security: none}`: "proves nothing",
		`{isel: "opc.tcp://a", user_key: a.pem}`:                         "go together",
		`{mtconnect: "http://agent:5000", commands: [variables]}`:        "applies only to isel sources",
	} {
		if _, err := parseIsel(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %s", keys, err, want)
		}
	}
}

func TestTheKeysOfAUASource(t *testing.T) {
	c, err := parseIsel(`{ua: "opc.tcp://plc", roots: [Plant/Press], series: {Wave: 1000}, security: none}`)
	if err != nil {
		t.Fatal(err)
	}
	if got := c.Sources[0].UAConfig(); got.Name != "plc:4840" || got.Roots[0] != "Plant/Press" || got.Series["Wave"] != 1000 || !got.Security.None {
		t.Errorf("got %+v", got)
	}
	for keys, want := range map[string]string{
		`{ua: "me:pw@plc"}`:                        `sources[0].ua: the address holds a login`,
		`{ua: "opc.tcp://a", commands: [jobs]}`:    "applies only to isel sources",
		`{ua: "opc.tcp://a", series: {Wave: 0}}`:   "a positive number of hertz",
		`{ua: "opc.tcp://a", isel: "opc.tcp://a"}`: "exactly one of",
		`{isel: "opc.tcp://a", series: {Wave: 1}}`: "applies only to ua sources",
		`{mtconnect: "http://a", roots: [Plant]}`:  "applies only to ua and isel sources",
	} {
		if _, err := parseIsel(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %s", keys, err, want)
		}
	}
}

package config

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
)

// sourceAt returns the checked source with an address, which the environment holds.
func sourceAt(protocol, address string) (Source, error) {
	text := "kafka: {brokers: embedded}\nsources:\n- " + protocol + ": ${ADDRESS}\n"
	if protocol == "shdr" {
		text += "  devices: testdata/devices.xml\n"
	}
	c, err := Parse("swarf.yaml", []byte(text), func(string) (string, bool) { return address, true })
	if err != nil {
		return Source{}, err
	}
	err = c.CheckRun()
	return c.Sources[0], err
}

func TestEveryProtocolTakesTheSameAddresses(t *testing.T) {
	for _, p := range []struct{ name, scheme, port string }{
		{"mtconnect", "http", "80"}, {"shdr", "tcp", "7878"}, {"ua", "opc.tcp", "4840"}, {"isel", "opc.tcp", "4840"},
	} {
		for address, name := range map[string]string{
			"cnc":                                   "cnc:" + p.port,
			"cnc:1234":                              "cnc:1234",
			" 10.0.0.5:1234 ":                       "10.0.0.5:1234",
			p.scheme + "://cnc":                     "cnc:" + p.port,
			strings.ToUpper(p.scheme) + "://cnc:1/": "cnc:1",
			"[fd00::5]:1234":                        "[fd00::5]:1234",
			"[fd00::5]":                             "[fd00::5]:" + p.port,
			"fd00::5":                               "[fd00::5]:" + p.port,
			"[fe80::5%eth0]:1":                      "[fe80::5%eth0]:1",
			"cell=cnc":                              "cell",
			"cell=:1234":                            "cell",
			"cell 1=fd00::5":                        "cell 1",
			"old:5000=" + p.scheme + "://cnc:1":     "old:5000",
		} {
			if s, err := sourceAt(p.name, address); err != nil || s.Name != name {
				t.Errorf("%s: %s is named %q, want %q (%v)", p.name, address, s.Name, name, err)
			}
		}
		for address, want := range map[string]string{
			"ftp://cnc":          "the address begins with ftp://; write HOST:PORT, alone or after " + p.scheme + "://",
			"cnc:99999":          `the port "99999" is no number up to 65535`,
			"http:/cnc:1":        "the address begins with http:/; write HOST:PORT",
			"opc.tcp//cnc":       "the address begins with opc.tcp//; write HOST:PORT",
			"7878":               "7878 is only a port; write HOST:7878",
			"cnc:x":              `the port "x"`,
			"cnc:1:2":            `"cnc:1:2" is no HOST or HOST:PORT`,
			"a:1,b:2":            "is no HOST or HOST:PORT",
			"cell=":              "is no HOST or HOST:PORT",
			"a/b=cnc":            `"a/b" cannot be a name`,
			"me:hunter2/3@cnc:1": "in a password",
		} {
			_, err := sourceAt(p.name, address)
			if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "\n") || strings.Contains(got, "hunter2") {
				t.Errorf("%s: %s gives %s, want only %s", p.name, address, got, want)
			}
		}
	}
}

func TestACompleteAddressStaysAsItIs(t *testing.T) {
	for protocol, addresses := range map[string][]string{
		"mtconnect": {"https://me:p=w%2F@agent/Mill?path=//Axes&token=a@b", "http://[fe80::5%25eth0]:5000", "http://agent:5000/a=b"},
		"ua":        {"opc.tcp://plc:4840/UA/Server=1", "opc.tcp://plc"},
		"shdr":      {":7878", "[::1]:7878"},
	} {
		for _, address := range addresses {
			if s, err := sourceAt(protocol, address); err != nil || cmp.Or(s.MTConnect, s.UA, s.SHDR) != address {
				t.Errorf("%s became %s (%v)", address, cmp.Or(s.MTConnect, s.UA, s.SHDR), err)
			}
		}
	}
	if s, err := sourceAt("mtconnect", "me:p=w@agent:5000"); err != nil || s.Name != "agent:5000" {
		t.Errorf("a password with = gives the name %q (%v)", s.Name, err)
	}
}

func FuzzAddress(f *testing.F) {
	f.Add("cell=[fe80::5%eth0]:1/a?b=c")
	f.Add("opc.tcp://me:pw@plc")
	f.Fuzz(func(t *testing.T, value string) {
		_, address := splitName(value)
		for _, complete := range []func(string) (string, error){agentURL, ServerURL, adapterAddress} {
			once, err := complete(address)
			if err != nil {
				continue
			}
			if name, _ := splitName(once); name != "" && !strings.Contains(once, "%") {
				t.Errorf("%q became %q, which a second check would name %q", value, once, name)
			}
		}
	})
}

package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Every source's address has one form, in a flag as in the file:
//
//	[NAME=][SCHEME://]HOST[:PORT][/PATH]
//
// An IPv6 address needs brackets only before a port, and :PORT is on this computer.

const (
	adapterPort = "7878"
	serverPort  = "4840"
)

var (
	schemePrefix = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)
	brokenScheme = regexp.MustCompile(`^(?i)(https?|(opc\.)?tcp)(:/|//)`) // which would pass for a host and a path
)

// splitName takes NAME= off an address, which may hold = too: in a query, a path or a password.
func splitName(value string) (name, address string) {
	name, address, found := strings.Cut(value, "=")
	inURL := strings.Contains(name, "://") || strings.Contains(name, "?")
	inPathOrLogin := strings.Contains(name, ":") && (strings.Contains(name, "/") || strings.Contains(address, "@"))
	if !found || inURL || inPathOrLogin && !schemePrefix.MatchString(address) {
		return "", value
	}
	return name, address
}

// endpoint is an address taken apart. Only login may hold a password, and only path a token.
type endpoint struct {
	scheme, login, host, port, path string
}

// parseEndpoint reads an address, whose scheme is the first of schemes unless it names another of them.
func parseEndpoint(address string, schemes ...string) (endpoint, error) {
	address = strings.TrimSpace(address)
	prefix := schemePrefix.FindString(address)
	e := endpoint{scheme: cmp.Or(strings.ToLower(strings.TrimSuffix(prefix, "://")), schemes[0])}
	if !slices.Contains(schemes, e.scheme) {
		return e, fmt.Errorf("the address begins with %s://; write HOST:PORT, alone or after %s://", e.scheme, strings.Join(schemes, ":// or "))
	}
	if typo := brokenScheme.FindString(address); prefix == "" && typo != "" {
		return e, fmt.Errorf("the address begins with %s; write HOST:PORT, alone or after %s://", typo, strings.Join(schemes, ":// or "))
	}
	authority := address[len(prefix):]
	if end := strings.IndexAny(authority, "/?#"); end >= 0 {
		e.path = authority[end:]
		authority = authority[:end]
	}
	hostAt := strings.LastIndex(authority, "@") + 1
	e.login = authority[:hostAt]
	err := e.setHostPort(authority[hostAt:])
	if err != nil && strings.Contains(e.path, "@") { // what err quotes may be the start of a password
		err = errors.New(`the address cannot be read: in a password, write "/" as %2F, "?" as %3F and "#" as %23`)
	}
	return e, err
}

func (e *endpoint) setHostPort(text string) error {
	var err error
	e.host, e.port, err = net.SplitHostPort(text)
	if err != nil {
		e.host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	}
	_, notIP := netip.ParseAddr(e.host)
	if e.host+e.port == "" || notIP != nil && strings.ContainsAny(e.host, ":[]=, \t\\") {
		return fmt.Errorf("%q is no HOST or HOST:PORT, such as cnc1, 10.0.0.5:5000 or [fd00::5]:5000", text)
	}
	if _, err := strconv.ParseUint(text, 10, 16); err == nil {
		return fmt.Errorf("%s is only a port; write HOST:%[1]s, or :%[1]s for this computer", text)
	}
	if _, err := strconv.ParseUint(e.port, 10, 16); e.port != "" && err != nil {
		return fmt.Errorf("the port %q is no number up to 65535", e.port)
	}
	return nil
}

func (e endpoint) url() string {
	host := cmp.Or(e.host, "localhost")
	if strings.Contains(host, ":") {
		if !strings.Contains(host, "%25") {
			host = strings.Replace(host, "%", "%25", 1) // before a zone
		}
		host = "[" + host + "]"
	}
	if e.port != "" {
		host += ":" + e.port
	}
	return e.scheme + "://" + e.login + host + e.path
}

// agentURL completes the address of an MTConnect agent. Without a port, it has HTTP's.
func agentURL(address string) (string, error) {
	e, err := parseEndpoint(address, "http", "https")
	return e.url(), err
}

// ServerURL completes the address of an OPC UA server.
func ServerURL(address string) (string, error) {
	e, err := parseEndpoint(address, "opc.tcp")
	return e.url(), err
}

// adapterAddress returns the HOST:PORT of an SHDR adapter.
func adapterAddress(address string) (string, error) {
	e, err := parseEndpoint(address, "tcp")
	if err == nil && (e.login != "" || strings.Trim(e.path, "/") != "") {
		err = errors.New("an adapter's address has no login and no path; write HOST:PORT")
	}
	return net.JoinHostPort(e.host, cmp.Or(e.port, adapterPort)), err
}

// hostName returns the default name of the source at a HOST:PORT. Loopback
// takes this computer's name, as processes elsewhere may share the topics.
func hostName(address string) string {
	_, port, err := net.SplitHostPort(address)
	if computer, _ := os.Hostname(); err == nil && computer != "" && IsLoopback(address) {
		return net.JoinHostPort(computer, port)
	}
	return address
}

// IsLoopback reports whether only this computer can reach a host or HOST:PORT.
func IsLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// checkHostPort checks the address of a listener or a broker.
func (c *Config) checkHostPort(key, value, example string) bool {
	_, port, err := net.SplitHostPort(value)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		c.errorf(key, "%q is no HOST:PORT, such as %s", value, example)
		return false
	}
	return true
}

package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gopcua/opcua/ua"

	"swarf/internal/panics"
	"swarf/internal/ua/channel"
	"swarf/internal/ua/security"
	"swarf/internal/ua/wire"
)

// endpoint is the chosen endpoint and the address at which it answered.
type endpoint struct {
	*ua.EndpointDescription
	address string
	token   *ua.UserTokenPolicy
	channel channel.ClientConfig
	own     Identity // if it is secure

	loopback bool
	legacy   bool // as Config.LegacyCertificate
}

func findEndpoint(ctx context.Context, cfg *Config) (*endpoint, error) {
	offered, address, err := discover(ctx, cfg)
	if err != nil {
		return nil, err
	}
	e, err := choose(offered, cfg, address.Addr().IsLoopback())
	if err != nil {
		return nil, err
	}
	e.address = address.String()
	e.legacy = cfg.LegacyCertificate
	e.channel.URL = e.sessionURL(cfg)
	return e, e.checkServer(cfg)
}

// Certificates returns those that a server offers, in DER. They come without
// security, so anyone on the way may have changed them.
func Certificates(ctx context.Context, server *url.URL) ([][]byte, error) {
	offered, _, err := discover(ctx, &Config{URL: server})
	var certificates [][]byte
	for _, description := range offered {
		if chain, err := security.ParseChain(description.ServerCertificate); err == nil {
			certificates = append(certificates, chain[0].Raw)
		}
	}
	return certificates, err
}

// discover asks the server what it offers, and returns the address at which it
// answered. The host names in the answer are ignored: a control often calls
// itself by a name that nobody can resolve.
func discover(ctx context.Context, cfg *Config) ([]*ua.EndpointDescription, netip.AddrPort, error) {
	port, err := strconv.ParseUint(cmp.Or(cfg.URL.Port(), "4840"), 10, 16)
	if err != nil {
		return nil, netip.AddrPort{}, fmt.Errorf("%s is no port", cfg.URL.Port())
	}
	hosts, err := net.DefaultResolver.LookupNetIP(ctx, "ip", cfg.URL.Hostname())
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	// A Windows PC often has IPv6 addresses on which its server does not listen.
	slices.SortStableFunc(hosts, func(a, b netip.Addr) int { return a.Unmap().BitLen() - b.Unmap().BitLen() })
	var first error
	for _, host := range hosts {
		address := netip.AddrPortFrom(host.Unmap(), uint16(port))
		offered, err := getEndpoints(ctx, cfg, address.String())
		if _, panicked := errors.AsType[*panics.Error](err); err == nil || panicked {
			return offered, address, err
		}
		first = cmp.Or(first, err)
	}
	return nil, netip.AddrPort{}, first
}

func getEndpoints(ctx context.Context, cfg *Config, address string) ([]*ua.EndpointDescription, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	var response ua.GetEndpointsResponse
	c, err := cfg.open(ctx, address, channel.ClientConfig{URL: cfg.URL.String()})
	if dial, ok := errors.AsType[*net.OpError](err); ok && dial.Op == "dial" {
		return nil, fmt.Errorf("%w; check that the machine is on, and its OPC UA server's host and port (often 4840)", err)
	}
	if err == nil {
		defer c.Close()
		err = c.RoundTrip(ctx, wire.NodeID{}, &ua.GetEndpointsRequest{EndpointURL: cfg.URL.String()}, &response, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("%s does not answer as an OPC UA server: %w", address, err)
	}
	return response.Endpoints, nil
}

// choose returns the strongest endpoint that takes our kind of login.
func choose(offered []*ua.EndpointDescription, cfg *Config, loopback bool) (*endpoint, error) {
	var best *endpoint
	usable := false
	for _, description := range offered {
		e := &endpoint{EndpointDescription: description, loopback: loopback}
		if e.strength(cfg) == 0 {
			continue
		}
		usable = true
		for _, token := range e.UserIdentityTokens {
			if token.TokenType == cfg.tokenType() && (e.token == nil || e.tokenPolicy() == ua.SecurityPolicyURINone) {
				e.token = token
			}
		}
		if e.token != nil && (best == nil || e.isBetterThan(best, cfg)) {
			best = e
		}
	}
	switch {
	case !usable:
		return nil, errors.New("the server offers no opc.tcp endpoint with a security policy that swarf knows")
	case best == nil && cfg.tokenType() == ua.UserTokenTypeAnonymous:
		return nil, errors.New("the server takes no anonymous login: give the source `username` and `password`, or `user_certificate` and `user_key`")
	case best == nil:
		return nil, fmt.Errorf("the server takes no login by %s", strings.TrimPrefix(cfg.tokenType().String(), "UserTokenType"))
	case loopback:
		return best, nil
	case !best.secure() && !cfg.PreferNone:
		return nil, errors.New("the server offers this login only without security: turn security on at the machine, or give the source `security: none`")
	case cfg.tokenType() == ua.UserTokenTypeUserName && best.tokenPolicy() == ua.SecurityPolicyURINone &&
		best.SecurityMode != ua.MessageSecurityModeSignAndEncrypt:
		return nil, errors.New("the server would take the password in clear: turn encryption on at the machine")
	}
	return best, nil
}

// isBetterThan prefers, among endpoints of one strength, the path that the user
// gave, and any path to one that is only for discovery.
func (e *endpoint) isBetterThan(other *endpoint, cfg *Config) bool {
	if e.strength(cfg) != other.strength(cfg) {
		return e.strength(cfg) > other.strength(cfg)
	}
	fit := func(e *endpoint) int {
		switch path := strings.TrimSuffix(e.path(), "/"); {
		case strings.HasSuffix(strings.ToLower(path), "/discovery"):
			return 0
		case path == strings.TrimSuffix(cfg.URL.Path, "/"):
			return 2
		}
		return 1
	}
	return cfg.URL != nil && fit(e) > fit(other)
}

// path returns that of the endpoint's URL, whose host may be no valid name.
func (e *endpoint) path() string {
	_, address, _ := strings.Cut(e.EndpointURL, "://")
	if i := strings.IndexByte(address, '/'); i >= 0 {
		return address[i:]
	}
	return ""
}

// sessionURL returns the user's host with the endpoint's path: a server may take
// sessions at another path than it answers discovery at.
func (e *endpoint) sessionURL(cfg *Config) string {
	if strings.TrimSuffix(e.path(), "/") == strings.TrimSuffix(cfg.URL.Path, "/") {
		return cfg.URL.String()
	}
	return "opc.tcp://" + cfg.URL.Host + e.path()
}

// confirm compares our choice, which was made from a list that anyone on the
// way could have cut, with the list that the server gave over the channel.
func (e *endpoint) confirm(offered []*ua.EndpointDescription, cfg *Config) error {
	best, _ := choose(offered, cfg, e.loopback) // nil if the server sent no list
	if best != nil && best.secure() && best.strength(cfg) > e.strength(cfg) {
		return fmt.Errorf("the machine offers %s, but the best in its unsecured list of endpoints was %s: "+
			"something on the network may have changed that list", best.security(), e.security())
	}
	return nil
}

// strength orders endpoints by our own measure, since a server's SecurityLevel
// is often 0 throughout. It is 0 for one that we cannot use.
func (e *endpoint) strength(cfg *Config) int {
	if !strings.HasPrefix(e.EndpointURL, "opc.tcp:") {
		return 0
	}
	if !e.secure() {
		if cfg.PreferNone {
			return 1000
		}
		return 1
	}
	strength := map[string]int{
		ua.SecurityPolicyURIBasic128Rsa15:       2,
		ua.SecurityPolicyURIBasic256:            3,
		ua.SecurityPolicyURIAes128Sha256RsaOaep: 101,
		ua.SecurityPolicyURIBasic256Sha256:      102,
		ua.SecurityPolicyURIAes256Sha256RsaPss:  103,
	}[e.SecurityPolicyURI]
	if strength > 0 && e.SecurityMode == ua.MessageSecurityModeSignAndEncrypt {
		strength += 10
	}
	return strength
}

func (e *endpoint) secure() bool { return e.SecurityMode != ua.MessageSecurityModeNone }

func (e *endpoint) tokenPolicy() string {
	return cmp.Or(e.token.SecurityPolicyURI, e.SecurityPolicyURI)
}

func (e *endpoint) security() string {
	if !e.secure() {
		return "None"
	}
	return strings.TrimPrefix(e.SecurityPolicyURI, ua.SecurityPolicyURIPrefix) + ", " +
		strings.TrimPrefix(e.SecurityMode.String(), "MessageSecurityMode")
}

// checkServer checks the server's certificate wherever something is entrusted
// to its key: a secure channel, which it pins to that, or a password off loopback.
func (e *endpoint) checkServer(cfg *Config) error {
	if !e.secure() && (e.loopback || cfg.tokenType() != ua.UserTokenTypeUserName) {
		if len(cfg.ServerThumbprint) > 0 {
			return errors.New("server_thumbprint needs an endpoint with security, where the machine proves that the certificate is its own")
		}
		return nil
	}
	if cfg.Identity == nil {
		return errors.New("swarf has no certificate store to check the machine's certificate with")
	}
	own, err := cfg.Identity()
	if err != nil {
		return fmt.Errorf("swarf's certificate: %w", err)
	}
	server, err := e.certificate()
	if err != nil {
		return err
	}
	if got := security.Thumbprint(server.Raw); len(cfg.ServerThumbprint) > 0 && !bytes.Equal(got, cfg.ServerThumbprint) {
		return fmt.Errorf("swarf refuses the machine's certificate: its thumbprint is %x, and server_thumbprint is %x", got, cfg.ServerThumbprint)
	}
	if err := own.CheckServer(e.ServerCertificate, e.Server.ApplicationURI); err != nil {
		return refuseCertificate(err, server, cfg)
	}
	if !e.secure() {
		return nil
	}
	if own.Key == nil {
		return errors.New("swarf has no certificate yet to show the machine; swarf trust list makes one, and so does swarf run")
	}
	e.own = own
	e.channel.Policy = e.SecurityPolicyURI
	e.channel.Mode = e.SecurityMode
	e.channel.Certificate = own.Certificate
	e.channel.Key = own.Key
	e.channel.Server = server
	e.channel.LegacyServer = cfg.LegacyCertificate
	return nil
}

// certificate returns the server's own, which its issuers' may follow. Its key is RSA.
func (e *endpoint) certificate() (*x509.Certificate, error) {
	chain, err := security.ParseChain(e.ServerCertificate)
	if err != nil {
		return nil, fmt.Errorf("cannot read the machine's certificate: %w", err)
	}
	if chain[0].PublicKeyAlgorithm != x509.RSA {
		return nil, errors.New("the machine has no certificate with an RSA key")
	}
	return chain[0], nil
}

package client

import (
	"context"
	"crypto/sha1"
	"errors"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/gopcua/opcua/ua"

	"swarf/bench/fixture"
	"swarf/internal/ua/channel"
)

func offer(policy string, mode ua.MessageSecurityMode, logins ...ua.UserTokenType) *ua.EndpointDescription {
	e := &ua.EndpointDescription{EndpointURL: "opc.tcp://isel-pc", SecurityPolicyURI: ua.SecurityPolicyURIPrefix + policy, SecurityMode: mode}
	for _, login := range logins {
		e.UserIdentityTokens = append(e.UserIdentityTokens, &ua.UserTokenPolicy{TokenType: login})
	}
	return e
}

func TestChoose(t *testing.T) {
	const anonymous, named = ua.UserTokenTypeAnonymous, ua.UserTokenTypeUserName
	none := offer("None", ua.MessageSecurityModeNone, anonymous, named)
	old := offer("Basic256", ua.MessageSecurityModeSignAndEncrypt, anonymous)
	signed := offer("Aes256_Sha256_RsaPss", ua.MessageSecurityModeSign, anonymous)
	encrypted := offer("Basic256Sha256", ua.MessageSecurityModeSignAndEncrypt, named)
	elliptic := offer("ECC_nistP256", ua.MessageSecurityModeSignAndEncrypt, anonymous)
	none.SecurityLevel = 255
	type offered = []*ua.EndpointDescription
	for _, c := range []struct {
		offered  offered
		cfg      Config
		loopback bool
		want     string
	}{
		{offered{none, old, signed, encrypted, elliptic}, Config{}, true, "Aes256_Sha256_RsaPss, Sign"},
		{offered{none, old, signed, encrypted}, Config{User: "mes"}, false, "Basic256Sha256, SignAndEncrypt"},
		{offered{none, old}, Config{}, false, "Basic256, SignAndEncrypt"},
		{offered{none}, Config{}, true, "None"},
		{offered{none}, Config{}, false, "`security: none`"},
		{offered{none, encrypted}, Config{}, false, "`security: none`"},
		{offered{signed, none}, Config{PreferNone: true}, false, "None"},
		{offered{none}, Config{PreferNone: true, User: "mes"}, false, "password in clear"},
		{offered{encrypted}, Config{}, false, "no anonymous login"},
		{offered{encrypted}, Config{UserCertificate: []byte{1}}, false, "no login by Certificate"},
		{offered{elliptic}, Config{}, false, "no opc.tcp endpoint"},
	} {
		e, err := choose(c.offered, &c.cfg, c.loopback)
		if err != nil && !strings.Contains(err.Error(), c.want) || err == nil && e.security() != c.want {
			t.Errorf("for %+v: got %+v and %v; want %s", c.cfg, e, err, c.want)
		}
	}
}

func TestNoPasswordForAnUncheckedCertificate(t *testing.T) {
	none := offer("None", ua.MessageSecurityModeNone, ua.UserTokenTypeAnonymous, ua.UserTokenTypeUserName)
	none.UserIdentityTokens[1].SecurityPolicyURI = ua.SecurityPolicyURIBasic256Sha256
	none.ServerCertificate = fixture.Issue(t, "machine", nil).Raw
	none.Server = &ua.ApplicationDescription{}
	untrusted := errors.New("untrusted")
	for _, c := range []struct {
		user          string
		loopback      bool
		verdict, want error
	}{{"mes", false, untrusted, untrusted}, {"mes", false, nil, nil}, {"mes", true, untrusted, nil}, {"", false, untrusted, nil}} {
		cfg := &Config{PreferNone: true, User: c.user, Identity: func() (Identity, error) {
			return Identity{CheckServer: func([]byte, string) error { return c.verdict }}, nil
		}}
		e, err := choose([]*ua.EndpointDescription{none}, cfg, c.loopback)
		if err != nil {
			t.Fatal(err)
		}
		if err := e.checkServer(cfg); !errors.Is(err, c.want) || e.channel.Server != nil {
			t.Errorf("for %+v: got %v and the channel %+v", c, err, e.channel)
		}
	}
}

func TestAShortenedListOfEndpointsIsNoticed(t *testing.T) {
	const anonymous = ua.UserTokenTypeAnonymous
	none := offer("None", ua.MessageSecurityModeNone, anonymous)
	signed := offer("Basic256Sha256", ua.MessageSecurityModeSign, anonymous)
	encrypted := offer("Basic256Sha256", ua.MessageSecurityModeSignAndEncrypt, anonymous)
	forUsers := offer("Basic256Sha256", ua.MessageSecurityModeSignAndEncrypt, ua.UserTokenTypeUserName)
	type offered = []*ua.EndpointDescription
	for i, c := range []struct {
		used                *ua.EndpointDescription
		offered             offered
		preferNone, refused bool
	}{
		{signed, offered{signed, encrypted}, false, true},
		{signed, offered{none, signed, forUsers}, false, false},
		{signed, nil, false, false},
		{none, offered{none, encrypted}, true, false},
		{signed, offered{none, signed}, true, false},
	} {
		e := &endpoint{EndpointDescription: c.used}
		if err := e.confirm(c.offered, &Config{PreferNone: c.preferNone}); (err != nil) != c.refused {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}

func TestAServerOutOfReachGetsAdvice(t *testing.T) {
	refused := &net.OpError{Op: "dial", Err: errors.New("connection refused")}
	cfg := &Config{
		URL:  &url.URL{Scheme: "opc.tcp", Host: "127.0.0.1"},
		Dial: func(context.Context, string, string) (net.Conn, error) { return nil, refused },
	}
	if _, _, err := discover(t.Context(), cfg); !errors.Is(err, refused) || !strings.Contains(err.Error(), "check that the machine is on") {
		t.Errorf("got %v", err)
	}
}

func TestServerThumbprint(t *testing.T) {
	machine := fixture.Issue(t, "machine", nil)
	other := fixture.Issue(t, "other", nil)
	pin := sha1.Sum(machine.Raw)
	cfg := &Config{ServerThumbprint: pin[:], Identity: func() (Identity, error) {
		return Identity{Key: other.Key, CheckServer: func([]byte, string) error { return nil }}, nil
	}}
	check := func(mode ua.MessageSecurityMode, certificate []byte) error {
		e := &endpoint{EndpointDescription: offer("Basic256Sha256", mode), loopback: true}
		e.ServerCertificate = certificate
		e.Server = &ua.ApplicationDescription{}
		return e.checkServer(cfg)
	}
	if err := check(ua.MessageSecurityModeSign, slices.Concat(machine.Raw, other.Raw)); err != nil {
		t.Errorf("the machine's own: %v", err)
	}
	if check(ua.MessageSecurityModeSign, other.Raw) == nil || check(ua.MessageSecurityModeNone, machine.Raw) == nil {
		t.Error("another trusted certificate passed, or the right one without proof")
	}
}

func TestBatchedFindsLimitsAndBadNodes(t *testing.T) {
	const hiddenLimit, spoiler = 3, 7
	send := func(part []int) ([]int, error) {
		switch {
		case len(part) > hiddenLimit:
			return nil, ua.StatusBadTooManyOperations
		case slices.Contains(part, spoiler):
			return nil, ua.StatusBadEncodingLimitsExceeded
		}
		return part, nil
	}
	failed := func(ua.StatusCode) int { return -1 }
	got, err := batched([]int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, 8, send, failed)
	if want := []int{1, 2, 3, 4, 5, 6, -1, 8, 9, 10}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v and %v; want %v", got, err, want)
	}
	if _, err := batched([]int{1}, 8, func([]int) ([]int, error) { return nil, ua.StatusBadSessionIDInvalid }, failed); err == nil {
		t.Error("a lost session passed for a bad node")
	}
}

func TestSessionsUseTheEndpointsPath(t *testing.T) {
	for _, c := range []struct {
		given, want string
		offered     []string
	}{
		{"/milo/discovery", "/milo", []string{"/milo/discovery", "/milo"}},
		{"", "/UA/Server", []string{"/UA/Server"}},
		{"/b", "/b", []string{"/a", "/b/"}},
		{"/any", "", []string{""}},
	} {
		var offered []*ua.EndpointDescription
		for _, path := range c.offered {
			e := offer("None", ua.MessageSecurityModeNone, ua.UserTokenTypeAnonymous)
			e.EndpointURL += ":4840" + path
			offered = append(offered, e)
		}
		cfg := &Config{URL: &url.URL{Scheme: "opc.tcp", Host: "gateway:14840", Path: c.given}}
		e, err := choose(offered, cfg, true)
		if err != nil {
			t.Fatal(err)
		}
		if got := e.sessionURL(cfg); got != "opc.tcp://gateway:14840"+c.want {
			t.Errorf("%q and the endpoints %q gave %s; want the path %q", c.given, c.offered, got, c.want)
		}
	}
}

func TestAReadOnlyConnectionSendsNoWriteAndNoCall(t *testing.T) {
	c := &Conn{readOnly: true} // which has no channel to send on
	for _, request := range []ua.Request{&ua.WriteRequest{}, &ua.CallRequest{}, &ua.DeleteNodesRequest{}, &ua.HistoryUpdateRequest{}} {
		if _, err := Send[*ua.WriteResponse](t.Context(), c, request); !errors.Is(err, channel.ErrNotSent) {
			t.Errorf("a %T gave %v", request, err)
		}
	}
}

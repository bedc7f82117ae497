package channel

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/gopcua/opcua/ua"
	"github.com/gopcua/opcua/uapolicy"

	"swarf/bench/fixture"
	"swarf/bench/sim/isel/iseltest"
	"swarf/uaserve/pki"
	"swarf/uaserve/server"
)

func must[T any](t testing.TB) func(T, error) T {
	return func(v T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func TestLongRequestsAcrossRenewals(t *testing.T) {
	theirs, ours := must[*pki.Store](t)(pki.Open(t.TempDir())), must[*pki.Store](t)(pki.Open(t.TempDir()))
	s := must[*server.Server](t)(server.New(server.Config{PKI: theirs}))
	addr, _ := iseltest.Serve(t, s, "")
	config := Config{
		Address: addr, URL: "opc.tcp://" + addr, Policy: ua.SecurityPolicyURIBasic256Sha256, Mode: ua.MessageSecurityModeSignAndEncrypt,
		Certificate: ours.Certificate(), Key: ours.Key(), Lifetime: time.Second,
		Server: must[*x509.Certificate](t)(x509.ParseCertificate(theirs.Certificate())),
	}
	_, err := Open(t.Context(), config)
	if farewell, ok := errors.AsType[*Farewell](err); !ok || farewell.Status != ua.StatusBadSecurityChecksFailed {
		t.Errorf("an untrusted client got %v", err)
	}
	must[*x509.Certificate](t)(theirs.Accept(ours.CertificatePath()))
	c := must[*Channel](t)(Open(t.Context(), config))
	ask := func(size int) error {
		var response ua.GetEndpointsResponse
		return c.RoundTrip(t.Context(), nil, &ua.GetEndpointsRequest{LocaleIDs: []string{strings.Repeat("x", size)}}, &response)
	}
	tokens := map[uint32]bool{}
	fixture.Eventually(t, "the token has been renewed twice", func() bool {
		if err := ask(3*chunkSize/2 + len(tokens)); err != nil {
			t.Fatal(err)
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		tokens[c.tokens[0].id] = true
		return len(tokens) > 2
	})
	if err := ask(5 << 20); !errors.Is(err, ua.StatusBadRequestTooLarge) {
		t.Errorf("a request over the server's limit gave %v", err)
	}
	c.Close()
	if err := ask(1); !errors.Is(err, ErrNotSent) {
		t.Errorf("a closed channel gave %v", err)
	}
}

func TestProtection(t *testing.T) {
	narrow, wide := must[*rsa.PrivateKey](t)(rsa.GenerateKey(rand.Reader, 2048)), must[*rsa.PrivateKey](t)(rsa.GenerateKey(rand.Reader, 2560))
	algorithm := must[*uapolicy.EncryptionAlgorithm](t)
	const policy, header = ua.SecurityPolicyURIBasic256Sha256, "MSGF....head"
	a, b := bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)
	toWide, toNarrow := algorithm(uapolicy.Asymmetric(policy, narrow, &wide.PublicKey)), algorithm(uapolicy.Asymmetric(policy, wide, &narrow.PublicKey))
	there, back := algorithm(uapolicy.Symmetric(policy, a, b)), algorithm(uapolicy.Symmetric(policy, b, a))
	for i, c := range []struct {
		sender, receiver *uapolicy.EncryptionAlgorithm
		encrypt          bool
	}{{toWide, toNarrow, true}, {toNarrow, toWide, true}, {there, back, true}, {there, back, false}} {
		for _, size := range []int{8, 15, 20, 21, 300} {
			body := strings.Repeat("b", size)
			chunk := must[[]byte](t)(protect([]byte(header+body), len(header), c.sender, c.encrypt))
			if got := verify(bytes.Clone(chunk), len(header), c.receiver, c.encrypt); string(got) != body {
				t.Errorf("case %d: %d bytes came back as %d", i, size, len(got))
			}
			for _, at := range []int{9, len(header), len(chunk) - 1} {
				changed := bytes.Clone(chunk)
				if changed[at] ^= 1; verify(changed, len(header), c.receiver, c.encrypt) != nil {
					t.Errorf("case %d: a change of byte %d passed", i, at)
				}
			}
		}
	}
}

func TestOnlyTheNextAuthenticChunkIsTaken(t *testing.T) {
	const policy = ua.SecurityPolicyURIBasic256Sha256
	a, b := bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)
	end := func(own, other []byte) *Channel {
		keys := must[*uapolicy.EncryptionAlgorithm](t)(uapolicy.Symmetric(policy, own, other))
		return &Channel{config: Config{Server: new(x509.Certificate), Mode: ua.MessageSecurityModeSign}, tokens: [2]token{{1, keys}}}
	}
	seal := func(from *Channel) []byte { return must[[]byte](t)(from.seal("MSG", true, 1, []byte("body"))) }
	peer := end(b, a)
	first, second := seal(peer), seal(peer)
	for want, chunks := range map[string][][]byte{
		ErrHungUp.Error():       {first, second},
		"out of sequence":       {first, first},
		errNotAuthentic.Error(): {seal(&Channel{})}, // without a signature, under another token
	} {
		c := end(a, b)
		c.in = bufio.NewReader(bytes.NewReader(bytes.Join(chunks, nil)))
		if err := c.receive(); !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %s", err, want)
		}
	}
}

func TestAServerThatIsNoneEndsInTime(t *testing.T) {
	l := must[net.Listener](t)(net.Listen("tcp", "127.0.0.1:0"))
	defer l.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := Open(ctx, Config{Address: l.Addr().String()}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a silent peer gave %v", err)
	}
}

func FuzzReceive(f *testing.F) {
	for _, kind := range []string{"MSG", "OPN"} {
		f.Add(must[[]byte](f)(new(Channel).seal(kind, true, 1, []byte("\x01\x00\xc1\x01"+strings.Repeat("\x00", 60)))))
	}
	f.Add([]byte("ERRF\x11\x00\x00\x00\x00\x00\x13\x80\x01\x00\x00\x00a"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		x := &exchange{done: make(chan error, 1)}
		c := &Channel{in: bufio.NewReader(bytes.NewReader(stream)), nonce: []byte{}, pending: map[uint32]*exchange{1: x}}
		if c.receive() == nil || len(x.message) > len(stream) {
			t.Error("the stream ended well, or gave more than it held")
		}
	})
}

func TestAPublishIsEncodedAsGopcuaDoes(t *testing.T) {
	request := &ua.PublishRequest{
		RequestHeader:                &ua.RequestHeader{AuthenticationToken: ua.NewStringNodeID(1, "s"), Timestamp: time.Now(), RequestHandle: 2, TimeoutHint: 3},
		SubscriptionAcknowledgements: []*ua.SubscriptionAcknowledgement{{SubscriptionID: 4, SequenceNumber: 5}},
	}
	if got, want := encode(request).Bytes()[4:], must[[]byte](t)(ua.Encode(request)); !bytes.Equal(got, want) {
		t.Errorf("got %x; want %x", got, want)
	}
}

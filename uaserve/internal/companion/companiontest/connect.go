package companiontest

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/gopcua/opcua"
	"golang.org/x/crypto/bcrypt"

	"swarf/uaserve/server"
)

// Operator is the name, and the password, of Config's one user.
const Operator = "operator"

// Config opens a server to anonymous clients and to Operator, without security.
func Config(t testing.TB) server.Config {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(Operator), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	return server.Config{
		AllowNone: true, Anonymous: true,
		Users: []server.User{{Name: Operator, Role: server.Operator, PasswordHash: string(hash)}},
	}
}

// Serve serves on loopback until the test ends, and returns the URL.
func Serve(t testing.TB, s *server.Server) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- s.Serve(ctx, listener) }()
	t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return "opc.tcp://" + listener.Addr().String()
}

// Connect returns a client that is closed when the test ends.
func Connect(t testing.TB, url string, options ...opcua.Option) *opcua.Client {
	t.Helper()
	client, err := opcua.NewClient(url, append(options, opcua.AutoReconnect(false), opcua.RequestTimeout(time.Minute))...)
	if err == nil {
		err = client.Connect(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close(context.Background()) })
	return client
}

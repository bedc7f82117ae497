package cli

import (
	"context"
	_ "embed" // for the rules
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"swarf/bench/sim/adapter"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/isel"
	"swarf/bench/sim/mill"
	"swarf/cmd/internal/config"
	"swarf/uaserve/server"
)

const demoConfig = `
sources:
  - {name: mill, mtconnect: "http://${mill}", from: oldest}
  - {name: drill, shdr: "${drill}", devices: drill.xml}
  - {name: router, isel: "opc.tcp://${router}"}
kafka: {brokers: [embedded]}
opcua: {listen: "127.0.0.1:0"}
http: {listen: "127.0.0.1:0"}
state: state
`

//go:embed demo_rules.yaml
var demoRules string

type demoCmd struct {
	For time.Duration `placeholder:"DURATION" help:"Stop after this long, such as 30s."`
}

func (*demoCmd) Help() string {
	return "It uses free loopback ports and leaves nothing behind.\n\nExample:\n\n  swarf demo --for 30s"
}

func (cmd *demoCmd) Run(e *env) error {
	dir, err := os.MkdirTemp("", "swarf-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	// The machines outlast swarf, or its last act would be to report them lost.
	shop := &demoShop{log: slog.New(warningsOnly{e.log.Handler()}), addresses: map[string]string{}}
	shop.ctx, shop.stop = context.WithCancel(context.Background())
	defer shop.close()
	c, err := shop.open(dir)
	if err != nil {
		return err
	}
	ctx, cancel := e.limited(cmd.For)
	defer cancel()
	p, err := startProduct(ctx, &env{Streams: e.Streams, ctx: ctx, log: shop.log}, c)
	if err != nil {
		return err
	}
	fmt.Fprintf(e.Out, `swarf is reading three simulated machines. Stop it with Ctrl-C.

  Live page  %s
  OPC UA     %s
  Kafka      %s (embedded: it keeps nothing)
  Machines   MTConnect http://%s, SHDR %s, isel opc.tcp://%s
  State      %s

  In another terminal: %s tail windows --kafka %[3]s

`, p.url, p.OPCUA(), p.Kafka().Brokers[0], shop.addresses["mill"], shop.addresses["drill"], shop.addresses["router"],
		c.State, os.Args[0])
	showDemo(ctx, e, p)
	return p.wait()
}

// warningsOnly keeps the routine out of the demo's output.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return h.Handler.Enabled(ctx, slog.LevelDebug) || level >= slog.LevelWarn
}

func (h warningsOnly) WithAttrs(attrs []slog.Attr) slog.Handler {
	return warningsOnly{h.Handler.WithAttrs(attrs)}
}

// demoShop is the simulated machines.
type demoShop struct {
	ctx       context.Context
	stop      context.CancelFunc
	log       *slog.Logger
	addresses map[string]string
	running   sync.WaitGroup
}

// open starts the machines and returns the configuration that reads them.
func (s *demoShop) open(dir string) (*config.Config, error) {
	drill := mill.Config{Name: "Drill", Seed: 2, Channels: 1, Shop: true}
	if err := os.WriteFile(filepath.Join(dir, "drill.xml"), mill.New(drill).Devices(), 0o600); err != nil {
		return nil, err
	}
	for name, serve := range map[string]func(net.Listener) error{
		"mill": func(l net.Listener) error {
			return mill.New(mill.Config{Seed: 1, Shop: true}).Serve(s.ctx, l, agent.Config{BufferSize: 4096})
		},
		"drill":  func(l net.Listener) error { return adapter.Serve(s.ctx, l, 10*time.Second, mill.Player(drill)) },
		"router": func(l net.Listener) error { return isel.Serve(s.ctx, l, isel.Config{}, server.Config{Logger: s.log}) },
	} {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		s.addresses[name] = l.Addr().String()
		s.running.Go(func() {
			if err := serve(l); err != nil && s.ctx.Err() == nil {
				s.log.Error("a simulator has stopped", "machine", name, "error", err)
			}
		})
	}
	c, err := config.Parse(filepath.Join(dir, "demo.yaml"), []byte(demoConfig+demoRules), func(name string) (string, bool) {
		return s.addresses[name], true
	})
	if err != nil {
		return nil, err
	}
	return c, c.CheckRun()
}

func (s *demoShop) close() {
	s.stop()
	s.running.Wait()
}

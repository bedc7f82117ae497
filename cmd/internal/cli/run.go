package cli

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
	"time"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/engine"
	"swarf/cmd/internal/web"
)

type runCmd struct {
	runFlags
	For     time.Duration `placeholder:"DURATION" help:"Stop after this long, such as 30s."`
	Profile string        `placeholder:"FILE" help:"Write a CPU profile of the whole run."`
}

func (*runCmd) Help() string {
	return runFlagsHelp + `

Ctrl-C and SIGTERM flush and stop. SIGHUP reads the file again.

Examples:

  swarf run --mtconnect agent:5000 --kafka broker:9092
  swarf run --isel router=isel-pc --ua press=10.0.0.5:4840 --kafka embedded
  swarf run -c swarf.yaml`
}

func (cmd *runCmd) Run(e *env) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	c, err := cmd.load()
	if err != nil {
		return err
	}
	if cmd.Profile != "" {
		stop, err := startProfile(cmd.Profile)
		if err != nil {
			return err
		}
		defer stop()
	}
	ctx, cancel := e.limited(cmd.For)
	defer cancel()
	if os.Getenv("GOGC") == "" {
		go tuneCollector(ctx, c)
	}
	p, err := startProduct(ctx, e, c)
	if err != nil {
		return err
	}
	e.log.Info("swarf is running", "version", version(), "sources", len(c.Sources),
		"kafka", p.Kafka().Brokers, "opcua", p.OPCUA(), "http", p.url)
	e.manager.announceReady()
	for {
		select {
		case <-p.Done():
			if err := p.wait(); err != nil {
				return err
			}
			e.log.Info("swarf has stopped") // so that the log tells a stop from a crash
			return nil
		case <-hangups:
			cmd.reload(e, p.Engine)
		case <-e.manager.reloads:
			cmd.reload(e, p.Engine)
		}
	}
}

func (cmd *runCmd) reload(e *env, running *engine.Engine) {
	c, err := cmd.loadWith((*config.Config).CheckReload)
	if err == nil {
		if missing := c.CheckSourceFiles(); missing != nil {
			e.log.Warn("a file is missing that the next start will need", "error", missing)
		}
		err = running.Reload(c)
	}
	switch {
	case err == nil:
		e.log.Info("reloaded the configuration", "sources", len(c.Sources))
	case running.Config() == c:
		e.log.Error("reloaded the configuration only in part; reload again once this is mended", "error", err)
	default:
		e.log.Error("the configuration was not reloaded, and the running one stays", "error", err)
	}
}

// product is an engine with its HTTP server.
type product struct {
	*engine.Engine
	web *web.Server // nil if off
	url string
}

func startProduct(ctx context.Context, e *env, c *config.Config) (_ *product, err error) {
	var l net.Listener
	if c.HTTP.Listen != config.Off {
		l, err = net.Listen("tcp", c.HTTP.Listen)
		if err != nil {
			advice := "choose another address with --http, or --http off"
			if isAddressInUse(err) {
				advice = "is swarf running already? If not, " + advice
			}
			return nil, fmt.Errorf("serve HTTP: %w; %s", err, advice)
		}
	}
	p := &product{}
	p.Engine, err = engine.Start(ctx, c, engine.Options{Log: e.log, Version: version()})
	if l == nil {
		return p, err
	} else if err != nil {
		l.Close()
		return nil, err
	}
	p.web = web.Serve(l, p.Engine, e.log)
	p.url = "http://" + l.Addr().String()
	return p, nil
}

func (p *product) wait() error {
	err := p.Wait()
	if p.web != nil {
		p.web.Close()
	}
	return err
}

func startProfile(name string) (stop func(), err error) {
	file, err := os.Create(name)
	if err != nil {
		return nil, usagef("--profile: %w", err)
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		file.Close()
		return nil, err
	}
	return func() {
		pprof.StopCPUProfile()
		file.Close()
	}, nil
}

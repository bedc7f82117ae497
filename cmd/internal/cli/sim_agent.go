package cli

import (
	"fmt"
	"net"
	"slices"
	"time"

	"swarf/bench/sim"
	"swarf/bench/sim/agent"
	"swarf/bench/sim/mill"
)

// millFlags describe the mill behind a simulated agent or adapter.
type millFlags struct {
	Name     string  `default:"Mill" placeholder:"NAME" help:"The device's name (default ${default})."`
	Seed     uint64  `placeholder:"N" help:"Another seed gives another run."`
	Channels int     `default:"3" placeholder:"N" help:"Vibration channels (default ${default})."`
	Rate     float64 `default:"10000" placeholder:"HZ" help:"Their sample rate (default ${default})."`
	Signal   string  `placeholder:"FILE" help:"Play this text file as the vibration, a channel for each column of numbers."`
}

func (f *millFlags) config(e *env) (c mill.Config, err error) {
	c = mill.Config{Name: f.Name, Seed: f.Seed, Channels: f.Channels, Rate: f.Rate}
	if f.Signal != "" {
		var notes []string
		c.Signal, notes, err = sim.LoadSignal(f.Signal)
		if err != nil {
			return c, usagef("--signal: %w", err)
		}
		for _, note := range notes {
			e.log.Info(note)
		}
		c.Channels = len(c.Signal)
	}
	const mostChannels, mostSamples = 1000, 5e6 // the mill makes about twice as many on one core
	switch {
	case c.Channels < 0 || c.Channels > mostChannels:
		return c, usagef("--channels must be between 0 and %d", mostChannels)
	case !(c.Rate > 0 && c.Rate*float64(max(1, c.Channels)) <= mostSamples):
		return c, usagef("--rate must be above 0, and give at most %.0f samples a second on all channels together", mostSamples)
	case c.Channels == 0:
		c.Channels = -1
	}
	return c, nil
}

type simAgentCmd struct {
	Listen string `default:"127.0.0.1:5000" placeholder:"HOST:PORT" help:"Listen here (default ${default})."`
	millFlags
	Manual bool          `help:"Do only what POST /mill/COMMAND says."`
	Agent  string        `enum:"2.7,1.4,dotnet,haas" default:"2.7" placeholder:"KIND" help:"Behave as version 2.7 (default) or 1.4 of the reference agent, as MTConnect.NET (dotnet), or as a Haas control (haas)."`
	Quirk  []string      `enum:"only-current, frozen-sequences, no-accept-encoding, no-streaming, leaves-out" placeholder:"NAME" help:"Add a defect of some agents: ${enum}."`
	Buffer int           `default:"32768" placeholder:"N" help:"Observations in the ring buffer (default ${default})."`
	For    time.Duration `placeholder:"DURATION" help:"Stop after this long, such as 30s."`
}

func (*simAgentCmd) Help() string {
	return `Prints the agent's URL. POST /mill/COMMAND operates the mill, where COMMAND is start,
hold, fault, warn, clear, toolchange, end, abort, ready or shift. POST /agent/EVENT
disturbs the agent, where EVENT is reload, restart, disconnect, or garble for a value
with a control character.

Examples:

  swarf sim mtconnect --listen 127.0.0.1:5000
  swarf sim mtconnect --signal accel.txt --rate 1000
  swarf sim mtconnect --agent dotnet --quirk no-accept-encoding
  curl -X POST http://127.0.0.1:5000/mill/fault`
}

func (cmd *simAgentCmd) Run(e *env) error {
	config, err := cmd.config(e)
	if err != nil {
		return err
	}
	config.Manual = cmd.Manual
	config.Haas = cmd.Agent == "haas"
	if cmd.Buffer < 1 {
		return usagef("--buffer must be at least 1")
	}
	l, err := net.Listen("tcp", cmd.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	fmt.Fprintf(e.Out, "http://%s\n", l.Addr())
	ctx, cancel := e.limited(cmd.For)
	defer cancel()
	return mill.New(config).Serve(ctx, l, cmd.agentConfig())
}

func (cmd *simAgentCmd) agentConfig() agent.Config {
	has := func(quirk string) bool { return slices.Contains(cmd.Quirk, quirk) }
	config := agent.Config{
		Version:          cmd.Agent,
		BufferSize:       cmd.Buffer,
		OnlyCurrent:      has("only-current"),
		FrozenSequences:  has("frozen-sequences"),
		NoAcceptEncoding: has("no-accept-encoding"),
		NoStreaming:      has("no-streaming"),
	}
	if has("leaves-out") {
		config.LeaveOut = 500
	}
	if cmd.Agent == "haas" {
		config.Version = "1.4" // XML only, and no time of the model
		config.NoAssets = true
	}
	return config
}

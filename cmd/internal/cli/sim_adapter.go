package cli

import (
	"fmt"
	"net"
	"os"
	"time"

	"swarf/bench/sim/adapter"
	"swarf/bench/sim/mill"
)

type simAdapterCmd struct {
	Log string `arg:"" optional:"" help:"An SHDR log to play in place of the mill."`

	Listen string  `default:"127.0.0.1:7878" placeholder:"HOST:PORT" help:"Listen here (default ${default})."`
	Speed  float64 `default:"1" placeholder:"X" help:"Play the log this many times as fast, or at once with 0 (default ${default})."`
	millFlags
	WriteDevices string        `placeholder:"FILE" help:"Write the mill's device model, for 'swarf run --devices'."`
	Heartbeat    time.Duration `default:"10s" placeholder:"DURATION" help:"Ask for a PING this often; 0 answers none (default ${default})."`
	For          time.Duration `placeholder:"DURATION" help:"Stop after this long, such as 30s."`
}

func (*simAdapterCmd) Help() string {
	return `Prints its address. Each reader gets the log from its start, or a mill of its own.
A pause in a log is cut to a second.

Examples:

  swarf sim shdr --write-devices mill.xml
  swarf sim shdr lathe.log --speed 10`
}

func (cmd *simAdapterCmd) Run(e *env) error {
	play, err := cmd.player(e)
	if err != nil {
		return err
	}
	l, err := net.Listen("tcp", cmd.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	fmt.Fprintln(e.Out, l.Addr())
	ctx, cancel := e.limited(cmd.For)
	defer cancel()
	return adapter.Serve(ctx, l, cmd.Heartbeat, play)
}

func (cmd *simAdapterCmd) player(e *env) (adapter.Player, error) {
	if cmd.Log == "" {
		config, err := cmd.config(e)
		if err == nil && cmd.WriteDevices != "" {
			err = os.WriteFile(cmd.WriteDevices, mill.New(config).Devices(), 0o644)
		}
		return mill.Player(config), err
	}
	switch info, err := os.Stat(cmd.Log); {
	case err != nil:
		return nil, usageError{err}
	case info.IsDir():
		return nil, usagef("%s is a folder, not a log", cmd.Log)
	case cmd.Signal != "" || cmd.WriteDevices != "":
		return nil, usagef("--signal and --write-devices are for the mill, not for a log")
	case !(cmd.Speed >= 0):
		return nil, usagef("--speed cannot be negative")
	}
	return adapter.Log(cmd.Log, cmd.Speed), nil
}

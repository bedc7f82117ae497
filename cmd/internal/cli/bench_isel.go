package cli

import (
	"os"
	"time"

	"swarf/bench/isel"
)

type benchIselCmd struct {
	Machines int           `default:"20" placeholder:"N" help:"Simulate this many machines (default ${default})."`
	For      time.Duration `default:"10s" placeholder:"DURATION" help:"Feed each program for this long (default ${default})."`
	Repeats  int           `default:"3" placeholder:"N" help:"Measure this often (default ${default})."`
	JSON     bool          `help:"Print JSON in place of the table."`
	Profile  string        `placeholder:"FILE" help:"Have swarf write a CPU profile."`
	Beside   string        `placeholder:"FILE" help:"Also measure this other build of swarf."`

	// The benchmark starts its baseline with these.
	Count   int64    `hidden:""`
	CountAt []string `hidden:""`
}

func (*benchIselCmd) Help() string {
	return `Feeds the same simulated machines to swarf and to a gopcua client that only
counts, and audits what swarf delivers to Kafka.

Example:

  swarf bench isel --machines 20 --for 10s`
}

func (cmd *benchIselCmd) Run(e *env) error {
	switch {
	case cmd.Count > 0:
		return isel.Count(e.ctx, cmd.CountAt, cmd.Count, e.Out)
	case cmd.Machines < 1 || cmd.Machines > 200:
		return usagef("--machines must be between 1 and 200")
	case cmd.For < time.Second:
		return usagef("--for must be 1s at least")
	case cmd.Repeats < 1:
		return usagef("--repeats must be 1 at least")
	}
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	return isel.Run(e.ctx, isel.Options{
		Binary: binary, Beside: cmd.Beside, Machines: cmd.Machines, For: cmd.For, Repeats: cmd.Repeats, JSON: cmd.JSON, Profile: cmd.Profile,
	}, e.Out, e.Err)
}

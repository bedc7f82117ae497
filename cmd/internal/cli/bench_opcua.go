package cli

import (
	"time"

	"swarf/bench/opcua"
)

type benchOPCUACmd struct {
	Variables int           `default:"1000" placeholder:"N" help:"Variables, all monitored by every client (default ${default})."`
	Clients   int           `default:"50" placeholder:"N" help:"Clients in the run that looks for losses (default ${default})."`
	Rate      float64       `default:"4" placeholder:"HZ" help:"Changes of each variable in that run (default ${default}). The clients need a core for about 500,000 a second in all."`
	For       time.Duration `default:"5s" placeholder:"DURATION" help:"The length of one run (default ${default})."`
	Repeats   int           `default:"3" placeholder:"N" help:"Runs of each comparison (default ${default})."`
	JSON      bool          `name:"json" help:"Print JSON in place of the table."`

	Serve string `hidden:""` // the job of the child process
}

func (*benchOPCUACmd) Help() string {
	return `Runs swarf's OPC UA server as a child process, checks every value that gopcua's
client gets from it, and counts notifications per second of the server's CPU
time. It does the same with node-opcua if Node.js can find that package, by
NODE_PATH or in .tools/node/node_modules.

Example:

  swarf bench opcua --for 10s`
}

func (cmd *benchOPCUACmd) Run(e *env) error {
	if cmd.Serve != "" {
		return opcua.Serve(e.ctx, cmd.Serve)
	}
	options := opcua.Options{Variables: cmd.Variables, Clients: cmd.Clients, Rate: cmd.Rate, For: cmd.For, Repeats: cmd.Repeats, JSON: cmd.JSON}
	if err := options.Validate(); err != nil {
		return usageError{err}
	}
	return opcua.Run(e.ctx, options, e.Out, e.Err)
}

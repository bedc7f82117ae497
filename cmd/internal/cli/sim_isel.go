package cli

import (
	"fmt"
	"net"
	"path/filepath"
	"time"

	"swarf/bench/sim/isel"
	"swarf/uaserve/pki"
	"swarf/uaserve/server"
)

type simIselCmd struct {
	Listen string        `default:"127.0.0.1:4840" placeholder:"HOST:PORT" help:"Listen here (default ${default})."`
	Idle   bool          `help:"Run no job but those that a client sends."`
	State  string        `placeholder:"DIR" help:"Offer only secure endpoints, with the certificates of this state folder."`
	For    time.Duration `placeholder:"DURATION" help:"Stop after this long, such as 30s."`
}

func (*simIselCmd) Help() string {
	return "Prints its URL. Anyone who connects may call its methods.\n\nExample:\n\n" +
		"  swarf sim isel --listen 127.0.0.1:4840 &\n  swarf run --isel 127.0.0.1:4840 --kafka embedded"
}

func (cmd *simIselCmd) Run(e *env) (err error) {
	access := server.Config{Logger: e.log}
	if cmd.State != "" {
		access.PKI, err = pki.Open(filepath.Join(cmd.State, "pki"))
		if err != nil {
			return err
		}
	}
	listener, err := net.Listen("tcp", cmd.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	fmt.Fprintf(e.Out, "opc.tcp://%s\n", listener.Addr())
	ctx, cancel := e.limited(cmd.For)
	defer cancel()
	return isel.Serve(ctx, listener, isel.Config{Idle: cmd.Idle, Seed: uint64(time.Now().UnixNano())}, access)
}

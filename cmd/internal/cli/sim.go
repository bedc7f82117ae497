package cli

import (
	"fmt"
	"time"

	"swarf/cmd/internal/config"
	"swarf/sink/kafka/embedded"
)

type simCmd struct {
	MTConnect simAgentCmd   `cmd:"" name:"mtconnect" help:"A mill behind an MTConnect agent."`
	SHDR      simAdapterCmd `cmd:"" name:"shdr" help:"An SHDR adapter."`
	Isel      simIselCmd    `cmd:"" help:"An isel control."`
	Kafka     simKafkaCmd   `cmd:"" help:"A Kafka broker that keeps nothing."`
}

func (*simCmd) Help() string { return "Example:\n\n  swarf sim mtconnect --listen 127.0.0.1:5000" }

type simKafkaCmd struct {
	Listen string        `default:"127.0.0.1:9092" placeholder:"HOST:PORT" help:"Listen here (default ${default})."`
	Memory config.Size   `default:"64MiB" placeholder:"SIZE" help:"Drop the oldest messages beyond this (default ${default})."`
	For    time.Duration `placeholder:"DURATION" help:"Stop after this long, such as 30s."`
}

func (*simKafkaCmd) Help() string {
	return "Prints its address.\n\nExample:\n\n  swarf sim kafka --listen 127.0.0.1:9092"
}

func (cmd *simKafkaCmd) Run(e *env) error {
	b, err := embedded.Start(embedded.Options{Listen: cmd.Listen, Memory: int64(cmd.Memory), Log: e.log})
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer b.Close()
	fmt.Fprintln(e.Out, b.Addr())
	ctx, cancel := e.limited(cmd.For)
	defer cancel()
	<-ctx.Done()
	return nil
}

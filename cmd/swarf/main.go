// Swarf streams machine-tool data to Kafka as Arrow and serves it over OPC UA.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/VictoriaMetrics/metrics"

	"swarf/cmd/internal/cli"
)

func main() {
	metrics.ExposeMetadata(true)
	signal.Ignore(syscall.SIGPIPE) // a closed pipe is an error to handle, not an end
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(cli.Main(ctx, os.Args[1:], cli.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}

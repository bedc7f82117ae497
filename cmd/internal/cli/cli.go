// Package cli holds swarf's commands, one to a file.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"swarf/cmd/internal/engine"
)

// commands is the command line.
type commands struct {
	Demo     demoCmd          `cmd:"" help:"Run simulated machines, a broker and all of swarf in one process."`
	Run      runCmd           `cmd:"" help:"Read machines, stream to Kafka and serve OPC UA."`
	Replay   replayCmd        `cmd:"" help:"Send recorded documents or SHDR logs through the pipeline."`
	Tail     tailCmd          `cmd:"" help:"Print a table from Kafka."`
	Check    checkCmd         `cmd:"" help:"Check the configuration, the sources and Kafka, and change nothing."`
	Init     initCmd          `cmd:"" help:"Print a commented configuration to start from."`
	Reset    resetCmd         `cmd:"" help:"Fire a reset trigger on a running swarf."`
	Trust    trustCmd         `cmd:"" help:"List, accept and reject OPC UA certificates."`
	Platform platformCommands `embed:""`
	Sim      simCmd           `cmd:"" help:"Run one simulator."`
	Bench    benchCmd         `cmd:"" help:"Measure swarf on this machine."`
	Version  versionCmd       `cmd:"" help:"Print the version."`
	Help     helpCmd          `cmd:"" help:"Print the help of a command."`

	ShowVersion kong.VersionFlag `name:"version" help:"Print the version."`

	LogFormat string `enum:"text,json" default:"text" placeholder:"FORMAT" env:"SWARF_LOG_FORMAT" help:"text (default) or json."`
	LogLevel  string `enum:"debug,info,warn,error" default:"info" placeholder:"LEVEL" env:"SWARF_LOG_LEVEL" help:"debug, info (default), warn or error."`
	LogFile   string `placeholder:"FILE" env:"SWARF_LOG_FILE" help:"Write logs to this file. At 16 MiB they move to FILE.1, and older ones go."`
}

// Streams are a process's standard streams.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

// env is what every command's Run method gets. Data goes to Out; logs and
// progress go to Err.
type env struct {
	Streams
	ctx context.Context // ends on SIGINT or SIGTERM
	log *slog.Logger

	manager serviceManager
}

// usageError is a wrong call or configuration, as opposed to a failed job.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Main runs a command line and returns the exit status.
func Main(ctx context.Context, args []string, streams Streams) int {
	return execute(ctx, args, streams, serviceManager{})
}

func execute(ctx context.Context, args []string, streams Streams, manager serviceManager) (status int) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case exit:
			status = int(p)
		default:
			panic(p)
		}
	}()
	var c commands
	parser := newParser(&c, streams)
	call, err := parser.Parse(spellHelp(parser.Model.Node, args))
	if err != nil {
		printError(streams.Err, explain(err))
		return 2
	}
	e := &env{Streams: streams, ctx: ctx, log: c.logger(streams.Err), manager: manager}
	err = c.withLogFile(e, func() error { return call.Run(e) })
	if err == nil {
		return 0
	}
	if c.LogFormat == "json" {
		e.log.Error(err.Error())
	} else {
		printError(streams.Err, err)
	}
	if errors.As(err, new(usageError)) || errors.As(err, new(engine.ConfigError)) {
		return 2
	}
	return 1
}

func printError(w io.Writer, err error) {
	for line := range strings.Lines(err.Error()) {
		fmt.Fprintln(w, "swarf:", printable(strings.TrimSuffix(line, "\n")))
	}
}

func (c *commands) logger(w io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(c.LogLevel)) // kong has checked it
	options := &slog.HandlerOptions{Level: level}
	if c.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// limited returns a context that also ends after d, unless that is 0.
func (e *env) limited(d time.Duration) (context.Context, context.CancelFunc) {
	if d == 0 {
		return context.WithCancel(e.ctx)
	}
	return context.WithTimeout(e.ctx, d)
}

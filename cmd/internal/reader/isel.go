package reader

import (
	"context"
	"log/slog"

	"swarf/cmd/internal/config"
	"swarf/ingest/isel"
	mirror "swarf/uaserve/isel"
)

func newIsel(s config.Source, options Options) (Reader, error) {
	settings := s.IselConfig()
	settings.Log = options.Log
	source, check, err := openServer(s, options, settings.Security, "isel control", func(login isel.Security) (*isel.Source, error) {
		settings.Security = login
		return isel.New(settings)
	})
	if err != nil {
		return Reader{}, err
	}
	return Reader{Source: source, Serve: serveIsel(s, source, options.Log), Check: check}, nil
}

// serveIsel serves a copy of the machine's tree, which forwards the allowed commands.
func serveIsel(s config.Source, machine *isel.Source, log *slog.Logger) func(Host) (Tree, error) {
	return func(host Host) (Tree, error) {
		allowed, err := mirror.ParseGroups(s.Commands)
		if err != nil {
			return Tree{}, err
		}
		view, err := mirror.New(host.Server, mirror.Config{
			Source: s.Name, Machine: machine, Reset: host.Reset, Log: log, Allowed: allowed, NoJobControl: s.NoJobControl,
			Record: func(ctx context.Context, text string) error { return host.Record(ctx, isel.CommandsItem, text) },
		})
		if err != nil {
			return Tree{}, err
		}
		if allowed != 0 {
			log.Info("operators on an encrypted channel may send commands to the machine", "groups", allowed.String())
		}
		return Tree{View: view, Commands: view.Commands()}, nil
	}
}

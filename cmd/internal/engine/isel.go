package engine

import (
	"context"

	"swarf/ingest/isel"
	mirror "swarf/uaserve/isel"
)

// iselModel hands a source's commands from its isel view to the machine tool's
// view, which is added next.
type iselModel struct {
	source   *source
	commands *mirror.Commands
}

// commandsOf returns the guarded way to a source's machine, or nil.
func (m *iselModel) commandsOf(s *source) *mirror.Commands {
	if m.source != s {
		return nil
	}
	return m.commands
}

func (e *Engine) addIselView(s *source) error {
	allowed, err := mirror.ParseGroups(s.config.Commands)
	if err != nil {
		return err
	}
	view, err := mirror.New(e.opcua.server, mirror.Config{
		Source: s.config.Name, Machine: s.reader.Source.(*isel.Source), Reset: e.Reset, Log: s.log, Allowed: allowed,
		Record: func(ctx context.Context, text string) error { return s.stream.Record(ctx, isel.CommandsItem, text) },
	})
	if err != nil {
		return err
	}
	if allowed != 0 {
		s.log.Info("operators on an encrypted channel may send commands to the machine", "groups", allowed.String())
	}
	s.stream.AddView("isel", view)
	e.isel = iselModel{s, view.Commands()}
	return nil
}

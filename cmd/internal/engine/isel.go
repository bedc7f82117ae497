package engine

import (
	"swarf/ingest/isel"
	mirror "swarf/uaserve/isel"
)

// iselModel serves our copies of the isel machines' trees.
type iselModel struct{}

func (e *Engine) addIselView(s *source) error {
	view, err := mirror.New(e.opcua.server, mirror.Config{
		Source: s.config.Name, Machine: s.reader.Source.(*isel.Source), Reset: e.Reset, Log: s.log,
	})
	if err != nil {
		return err
	}
	s.stream.AddView("isel", view)
	return nil
}

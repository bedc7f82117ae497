package engine

import (
	"context"
	"sync"

	"swarf/cmd/internal/config"
	"swarf/cmd/internal/live"
	"swarf/cmd/internal/reader"
	"swarf/cmd/internal/view"
	"swarf/uaserve/machinetool"
	"swarf/uaserve/mtconnect"
)

// models are the information models that sources share. Each is made for the
// first source that needs it.
type models struct {
	devices  func() (*mtconnect.Model, error)
	machines func() (*machinetool.Model, error)
}

func (e *Engine) newModels() models {
	return models{
		devices: sync.OnceValues(func() (*mtconnect.Model, error) {
			return mtconnect.New(e.opcua.server, mtconnect.Config{Reset: e.Reset, Logger: e.log})
		}),
		machines: sync.OnceValues(func() (*machinetool.Model, error) { return machinetool.New(e.opcua.server, e.log) }),
	}
}

// hasViews reports whether anything shows the sources' live state.
func hasViews(c *config.Config) bool {
	return c.HTTP.Listen != config.Off || c.OPCUA.Listen != config.Off
}

// addViews builds a source's views. The page comes first, as it is always quick.
func (e *Engine) addViews(c *config.Config, s *source) error {
	if c.HTTP.Listen != config.Off {
		s.live = live.NewView()
		if err := s.views.Add("page", func() ([]view.View, error) { return []view.View{s.live}, nil }); err != nil {
			return err
		}
	}
	if e.opcua.server == nil {
		return nil
	}
	var err error
	if e.opcua.last == nil {
		err = s.views.Add("opcua", func() ([]view.View, error) { return e.openOPCUAViews(s) })
	} else {
		err = e.addLastingViews(s)
	}
	if err != nil {
		return err
	}
	s.views.RestUnless(e.hasOPCUAClients)
	s.views.ThinUnless(func() bool { return s.live != nil && s.live.Plotting() })
	return nil
}

// hasOPCUAClients also counts those that are away, and whose subscriptions wait for them.
func (e *Engine) hasOPCUAClients() bool {
	stats := e.opcua.server.Stats()
	return stats.Connections+stats.Sessions+stats.Subscriptions > 0
}

// openOPCUAViews serves a source twice: as its protocol's own tree, and as
// machine tools, whose commands go through that tree's guards.
func (e *Engine) openOPCUAViews(s *source) ([]view.View, error) {
	tree, err := s.reader.Serve(reader.Host{
		Server:  e.opcua.server,
		Devices: e.opcua.models.devices,
		Reset:   e.Reset,
		Record:  func(ctx context.Context, item, text string) error { return s.stream.Record(ctx, item, text) },
	})
	if err != nil {
		return nil, err
	}
	machines, err := e.opcua.models.machines()
	if err != nil {
		tree.View.Close()
		return nil, err
	}
	display := machines.Display(machinetool.DisplayConfig{
		Source: s.config.Name, Commands: tree.Commands, CatchUp: s.views.CatchUp, NoCurrentJob: e.opcua.noCurrentJob,
	})
	return []view.View{tree.View, display}, nil
}

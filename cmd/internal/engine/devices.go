package engine

import "swarf/uaserve/mtconnect"

// deviceModel serves MTConnect devices. It is made for the first that needs it.
type deviceModel struct{ model *mtconnect.Model }

func (e *Engine) addDeviceView(s *source) (err error) {
	if e.devices.model == nil {
		e.devices.model, err = mtconnect.New(e.opcua.server, mtconnect.Config{Reset: e.Reset, Logger: e.log})
		if err != nil {
			return err
		}
	}
	s.stream.AddView("mtconnect", e.devices.model.View(s.config.Name))
	return nil
}

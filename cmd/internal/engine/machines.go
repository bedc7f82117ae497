package engine

// machineModel serves every machine as a machine tool.
type machineModel struct{}

func (e *Engine) addMachineView(*source) error { return nil }

package engine

// iselModel serves our copies of the isel machines' trees.
type iselModel struct{}

func (e *Engine) addIselView(*source) error { return nil }

package cli

type trustCmd struct{}

func (*trustCmd) Run(*env) error { return usagef("this build lacks the command") }

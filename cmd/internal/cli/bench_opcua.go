package cli

type benchOPCUACmd struct{}

func (*benchOPCUACmd) Run(*env) error { return usagef("this build lacks the command") }

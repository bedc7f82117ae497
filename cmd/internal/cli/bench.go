package cli

type benchCmd struct{}

func (*benchCmd) Run(*env) error { return usagef("this build lacks the command") }

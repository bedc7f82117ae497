package cli

type initCmd struct{}

func (*initCmd) Run(*env) error { return usagef("this build lacks the command") }

package cli

type simIselCmd struct{}

func (*simIselCmd) Run(*env) error { return usagef("this build lacks the command") }

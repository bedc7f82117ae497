package cli

type benchIselCmd struct{}

func (*benchIselCmd) Run(*env) error { return usagef("this build lacks the command") }

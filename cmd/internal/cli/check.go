package cli

type checkCmd struct{}

func (*checkCmd) Run(*env) error { return usagef("this build lacks the command") }

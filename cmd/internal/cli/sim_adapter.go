package cli

type simAdapterCmd struct{}

func (*simAdapterCmd) Run(*env) error { return usagef("this build lacks the command") }

package cli

type simAgentCmd struct{}

func (*simAgentCmd) Run(*env) error { return usagef("this build lacks the command") }

package cli

type demoCmd struct{}

func (*demoCmd) Run(*env) error { return usagef("this build lacks the command") }

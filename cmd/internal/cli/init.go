package cli

import (
	"io"

	"swarf/cmd/internal/config"
)

type initCmd struct{}

func (*initCmd) Help() string {
	return "Example:\n\n  swarf init > swarf.yaml\n  swarf check -c swarf.yaml"
}

func (*initCmd) Run(e *env) error {
	_, err := io.WriteString(e.Out, config.Example)
	return err
}

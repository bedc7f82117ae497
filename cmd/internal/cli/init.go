package cli

import (
	"io"

	"swarf/cmd/internal/config"
)

type initCmd struct{}

func (*initCmd) Help() string {
	return "It begins with one source and Kafka, and then lists every key with its default.\n\nExample:\n\n  swarf init > swarf.yaml\n  swarf check -c swarf.yaml"
}

func (*initCmd) Run(e *env) error {
	_, err := io.WriteString(e.Out, config.Example)
	return err
}

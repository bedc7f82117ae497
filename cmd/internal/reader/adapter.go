package reader

import (
	"errors"

	"swarf/cmd/internal/config"
)

func newAdapter(config.Source, Options) (Reader, error) {
	return Reader{}, errors.New("this build does not read SHDR sources")
}

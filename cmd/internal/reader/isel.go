package reader

import (
	"errors"

	"swarf/cmd/internal/config"
)

func newIsel(config.Source, Options) (Reader, error) {
	return Reader{}, errors.New("this build does not read isel sources")
}

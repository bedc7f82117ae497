package cli

import (
	"errors"

	"swarf/cmd/internal/logfile"
)

// withLogFile runs a command with its log in --log-file, if that is given. The
// error that ends the command goes there too.
func (c *commands) withLogFile(e *env, run func() error) error {
	if c.LogFile == "" {
		return run()
	}
	file, err := logfile.Open(c.LogFile)
	if err != nil {
		return usagef("--log-file: %w", err)
	}
	if err := file.CatchCrashes(); err != nil {
		return errors.Join(err, file.Close())
	}
	before := e.log
	e.log = c.logger(file)
	err = run()
	if err != nil {
		e.log.Error("swarf has failed", "error", err)
	}
	e.log = before
	return errors.Join(err, file.Close())
}

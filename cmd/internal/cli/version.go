package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

type versionCmd struct{}

func (*versionCmd) Help() string { return "Example:\n\n  swarf version" }

func (*versionCmd) Run(e *env) error {
	_, err := fmt.Fprintln(e.Out, versionLine())
	return err
}

func versionLine() string {
	return fmt.Sprintf("swarf %s (%s, %s/%s)", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// version is what Go stamps from git: the tag, or the commit and its time.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

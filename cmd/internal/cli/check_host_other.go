//go:build !linux && !windows

package cli

// checkWritable passes every folder: only on Linux and Windows does swarf ask for its rights.
func checkWritable(string) error { return nil }

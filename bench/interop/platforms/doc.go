// Package platforms runs the Windows binary under Wine, and the arm64 one under
// qemu. "make platforms" runs its tests, and .ci/run installs what they need.
package platforms

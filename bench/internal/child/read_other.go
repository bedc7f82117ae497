//go:build !linux && !windows

package child

import (
	"fmt"
	"os/exec"
	"strconv"
	"time"
)

const readEvery = 200 * time.Millisecond

// read asks ps, which on macOS and the BSDs gives minutes:seconds and no peak.
func read(pid int) (Reading, error) {
	out, err := exec.Command("ps", "-o", "time=", "-o", "rss=", "-p", strconv.Itoa(pid)).Output()
	if err != nil {
		return Reading{}, err
	}
	var minutes, seconds float64
	var rss int64
	_, err = fmt.Sscanf(string(out), "%f:%f %d", &minutes, &seconds, &rss)
	return Reading{CPU: time.Duration((60*minutes + seconds) * float64(time.Second)), RSS: rss << 10}, err
}

func endWithParent(*exec.Cmd) {}

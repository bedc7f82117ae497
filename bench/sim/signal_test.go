package sim_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"swarf/bench/sim"
)

func TestReadSignal(t *testing.T) {
	for content, want := range map[string]string{
		"2016-05-26 21:15:16.881\n1.5 -2 \n\n3e-5 4 \n": "[[1.5 3e-5] [-2 4]]",
		"\ufeff1,2\r\nx,y\r\n3,4":                       "[[1 3] [2 4]]",
		"1 2\n3\n":                                      "signal.txt:2: 1 numbers, where the lines before have 2",
		"nan\nwords\n":                                  "no line holds only numbers",
	} {
		path := filepath.Join(t.TempDir(), "signal.txt")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(sim.ReadSignal(path)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", content, got, want)
		}
	}
}

package durable

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

// Only Windows can fail this.
func TestAFileThatIsBrieflyOpenIsReplacedAndRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "file")
		replace := func(path string) error { return WriteFile(path, []byte("content")) }
		if err := replace(path); err != nil {
			t.Fatal(err)
		}
		for _, change := range []func(string) error{replace, Remove} {
			scanner, err := os.Open(path)
			if err != nil {
				t.Fatal(err)
			}
			time.AfterFunc(100*time.Millisecond, func() { scanner.Close() })
			if err := change(path); err != nil {
				t.Error(err)
			}
			time.Sleep(time.Second)
		}
	})
}

//go:build unix

package durable

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestALinkInTheDraftsPlaceIsNotFollowed(t *testing.T) {
	other := filepath.Join(t.TempDir(), "other")
	path := filepath.Join(t.TempDir(), "file")
	if err := errors.Join(WriteFile(other, []byte("old")), os.Symlink(other, path+DraftSuffix), WritePublicFile(path, []byte("new"))); err != nil {
		t.Fatal(err)
	}
	for file, want := range map[string]string{other: "old", path: "new"} {
		if got, err := os.ReadFile(file); string(got) != want {
			t.Errorf("%s holds %q (%v), want %q", file, got, err, want)
		}
	}
}

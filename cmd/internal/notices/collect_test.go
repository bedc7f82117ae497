package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

// collectFrom makes a module of some files, whose package "used" is linked and embeds "data".
func collectFrom(t *testing.T, files map[string]string) ([]notice, error) {
	tree := fstest.MapFS{"used/data": {}}
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	m := &module{Path: "m", Version: "v1", Dir: t.TempDir()}
	if err := os.CopyFS(m.Dir, tree); err != nil {
		t.Fatal(err)
	}
	return collect([]goPackage{{Dir: filepath.Join(m.Dir, "used"), Module: m, EmbedFiles: []string{"data"}}})
}

func TestOnlyWhatIsLinkedIsNamed(t *testing.T) {
	got, err := collectFrom(t, map[string]string{
		"LICENSE.txt": "a", "NOTICE": "b", "used/COPYING": "c", "used/license.go": "code", "unused/LICENSE": "d",
		"THIRD_PARTY_LICENSES/x": "f",
		"used/data":              "<?xml version='1.0'?>\r\n<!--\r\nCopyright e\r\n-->\r\n<UANodeSet><!-- other -->",
	})
	want := []notice{
		{"m v1: LICENSE.txt", "a"}, {"m v1: NOTICE", "b"}, {"m v1: THIRD_PARTY_LICENSES/x", "f"},
		{"m v1: used/COPYING", "c"}, {"m v1: used/data", "Copyright e"},
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAMissingNoticeFails(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"m has no licence": {"NOTICE": "b", "unused/LICENSE": "d"},
		"its copyright":    {"LICENSE": "a", "used/data": "# Types.\nmodel http://opcfoundation.org/UA/DI/"},
	} {
		if _, err := collectFrom(t, files); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

//go:build unix

package cli

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"swarf/cmd/internal/config"
)

func TestRootStaysRootOnlyWithASpoolOfItsOwn(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped: only root can give files away")
	}
	const user = 65532
	fill := func(spool string) error {
		return errors.Join(os.MkdirAll(spool, 0o700), os.WriteFile(filepath.Join(spool, "lock"), nil, 0o600))
	}
	roots := t.TempDir()
	for name, test := range map[string]struct {
		makeSpool func(path string) error
		want      int
	}{
		"no spool":     {func(string) error { return nil }, user},
		"root's spool": {fill, 0},
		"an empty spool": {func(spool string) error {
			return errors.Join(os.Mkdir(spool, 0o700), os.Chown(spool, user, user))
		}, user},
		"a link to root's": {func(spool string) error {
			return errors.Join(fill(roots), os.Symlink(roots, spool), os.Lchown(spool, user, user))
		}, user},
	} {
		c := &config.Config{State: config.Path(t.TempDir())}
		if err := errors.Join(os.Chown(string(c.State), user, user), test.makeSpool(spoolOf(c))); err != nil {
			t.Fatal(err)
		}
		if owner, found := otherUser(c); owner.uid != test.want || found != (test.want != 0) {
			t.Errorf("%s gives user %d (%t), want %d", name, owner.uid, found, test.want)
		}
	}
}

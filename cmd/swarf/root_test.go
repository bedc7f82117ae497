//go:build unix

package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"swarf/bench/fixture"
)

const user = 65532

func TestTrustAsRootFollowsNoLinkOfTheUsersToRootsFolder(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped: only root can give files away")
	}
	t.Parallel()
	for _, name := range []string{"pki", "pki/trusted"} {
		state := t.TempDir()
		outside := t.TempDir()
		link := filepath.Join(state, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(link), 0o700), os.Symlink(outside, link), os.Lchown(link, user, user)); err != nil {
			t.Fatal(err)
		}
		trust := fixture.Start(t, fixture.Swarf(t, "trust", "accept", fixture.Issue(t, "scada", nil).Path, "--state", state))
		trust.Await(t, "root does not follow")
		if written, err := os.ReadDir(outside); trust.Wait(t) == 0 || err != nil || len(written) > 0 {
			t.Errorf("through %s, root has succeeded or written %v (%v)", name, written, err)
		}
	}
}

func TestTrustAsRootLeavesTheStoreToTheServicesUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped: only root can give files away")
	}
	t.Parallel()
	state := t.TempDir()
	for _, folder := range []string{"spool", "pki"} {
		if err := os.Mkdir(filepath.Join(state, folder), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Chown(write(t, state, "spool/lock", ""), user, user); err != nil {
		t.Fatal(err)
	}
	outside := write(t, t.TempDir(), "roots-own", "")
	link := filepath.Join(state, "pki", "link")
	if err := errors.Join(os.Symlink(outside, link), os.Lchown(link, user, user)); err != nil {
		t.Fatal(err)
	}
	peer := fixture.Issue(t, "scada", nil)
	fixture.Start(t, fixture.Swarf(t, "trust", "accept", peer.Path, "--state", state)).Output(t)

	expectOwner := func(path string, want uint32) error {
		info, err := os.Lstat(path)
		if err == nil && info.Sys().(*syscall.Stat_t).Uid != want {
			t.Errorf("%s does not belong to user %d", path, want)
		}
		return err
	}
	err := filepath.WalkDir(filepath.Join(state, "pki"), func(path string, _ fs.DirEntry, _ error) error { return expectOwner(path, user) })
	for _, err := range []error{err, expectOwner(filepath.Join(state, "pki", "own", "swarf.key"), user), expectOwner(outside, 0)} {
		if err != nil {
			t.Error(err)
		}
	}
}

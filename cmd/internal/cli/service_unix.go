//go:build unix

package cli

import (
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"swarf/cmd/internal/config"
)

type platformCommands struct{}

func installedService() service { return systemdService() }

// account is a user with a group.
type account struct{ uid, gid int }

func ownerOf(info fs.FileInfo) account {
	stat := info.Sys().(*syscall.Stat_t)
	return account{int(stat.Uid), int(stat.Gid)}
}

// otherUser returns who runs swarf with a state folder, if we are root and that is
// somebody else. The spool's files tell, as root may run swarf in anybody's folder.
// Without any, the owner of the spool does, or else that of the folder.
func otherUser(c *config.Config) (owner account, found bool) {
	if os.Geteuid() != 0 {
		return owner, false
	}
	nearest, err := os.Lstat(spoolOf(c))
	if err != nil {
		nearest, err = os.Stat(string(c.State))
	}
	if err != nil {
		return owner, false
	}
	owner = ownerOf(nearest)
	if owner.uid != 0 && nearest.Mode()&fs.ModeSymlink != 0 { // it could lead to anybody's files
		return owner, true
	}
	files, _ := os.ReadDir(spoolOf(c))
	for _, file := range files {
		info, err := file.Info()
		if err != nil {
			continue // a running swarf has deleted it
		}
		owner = ownerOf(info)
		if owner.uid == 0 {
			break
		}
	}
	return owner, owner.uid != 0
}

// becomeUser gives up root for the service's user, if the state folder is the service's.
// What "run" writes is then the service's, and "check" has the service's rights.
func (s service) becomeUser(c *config.Config) error {
	if !sameFile(string(c.State), s.state) {
		return nil
	}
	owner, found := otherUser(c)
	if !found {
		return nil
	}
	if err := owner.become(); err != nil {
		return fmt.Errorf("become user %d, who owns %s: %w", owner.uid, c.State, err)
	}
	return nil
}

func (a account) become() error {
	if err := syscall.Setgroups(a.groups()); err != nil {
		return err
	}
	if err := syscall.Setgid(a.gid); err != nil {
		return err
	}
	return syscall.Setuid(a.uid)
}

func (a account) groups() []int {
	groups := []int{a.gid}
	named, err := user.LookupId(strconv.Itoa(a.uid))
	if err != nil { // a container's user has no name
		return groups
	}
	ids, _ := named.GroupIds() // without them it has fewer rights, never more
	for _, id := range ids {
		if gid, err := strconv.Atoi(id); err == nil {
			groups = append(groups, gid)
		}
	}
	return groups
}

// checkLinks keeps root from writing wherever the user of a certificate store has
// pointed one of its folders. A link to a folder of that user's own does no harm.
func checkLinks(c *config.Config) error {
	if os.Geteuid() != 0 {
		return nil
	}
	paths := []string{c.PKI()}
	entries, _ := os.ReadDir(c.PKI()) // opening the store tells of an error
	for _, entry := range entries {
		paths = append(paths, filepath.Join(c.PKI(), entry.Name()))
	}
	for _, path := range paths {
		link, linkErr := os.Lstat(path)
		target, targetErr := os.Stat(path)
		if linkErr != nil || targetErr != nil || !target.IsDir() {
			continue
		}
		if maker := ownerOf(link).uid; maker != 0 && maker != ownerOf(target).uid {
			return fmt.Errorf("%s is user %d's link to another's folder, which root does not follow; run this as that user", path, maker)
		}
	}
	return nil
}

// handBack gives what root has made in a certificate store to the user who runs swarf
// with it. "trust" stays root, since it must read the files that root names.
func handBack(c *config.Config) error {
	owner, found := otherUser(c)
	if !found {
		return nil
	}
	state, err := os.OpenRoot(string(c.State)) // no link leads out of it
	if err != nil {
		return err
	}
	defer state.Close()
	if info, err := state.Lstat("pki"); err != nil || !info.IsDir() {
		return unlessMissing(err)
	}
	return fs.WalkDir(state.FS(), "pki", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return unlessMissing(err)
		}
		info, err := state.Lstat(path)
		if err != nil {
			return unlessMissing(err)
		}
		hasOtherName := !entry.IsDir() && info.Sys().(*syscall.Stat_t).Nlink > 1
		isLink := info.Mode()&fs.ModeSymlink != 0 // root's stays root's, for checkLinks
		if ownerOf(info).uid != 0 || hasOtherName || isLink {
			return nil
		}
		return unlessMissing(state.Lchown(path, owner.uid, owner.gid))
	})
}

// unlessMissing allows for a swarf that is running, and moves files.
func unlessMissing(err error) error {
	if os.IsNotExist(err) {
		return nil
	}
	return err
}

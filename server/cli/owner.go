package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

func dataPath(home string) string { return persist.Layout{FS: osfs.Disk(), Dir: home}.Path() }

// owner is a user and a group. The zero value is root.
type owner struct{ uid, gid int }

func ownerOf(info fs.FileInfo) owner {
	stat := info.Sys().(*syscall.Stat_t)
	return owner{int(stat.Uid), int(stat.Gid)}
}

// ownerOfData returns the owner of the data in home, or of home itself while it has none.
func ownerOfData(home string) owner {
	for _, path := range []string{dataPath(home), home} {
		if info, err := os.Stat(path); err == nil {
			return ownerOf(info)
		}
	}
	return owner{}
}

// give hands over what root has made at or below the paths, so that the server can still use it.
func (o owner) give(paths ...string) (err error) {
	if os.Geteuid() != 0 || o.uid == 0 {
		return nil
	}
	for _, path := range paths {
		if giveErr := o.giveTree(path); giveErr != nil && !errors.Is(giveErr, fs.ErrNotExist) {
			err = errors.Join(err, fmt.Errorf("root may still own files in %s: run chown -R %d:%d on it: %w", path, o.uid, o.gid, giveErr))
		}
	}
	return err
}

// giveTree follows no link out of the tree, which belongs to a lesser user.
func (o owner) giveTree(path string) error {
	top, err := os.Lstat(path)
	switch {
	case err != nil:
		return err
	case top.Mode().IsRegular():
		return os.Lchown(path, o.uid, o.gid)
	}
	root, err := os.OpenRoot(path)
	if err != nil {
		return err
	}
	defer root.Close()
	opened, err := root.Stat(".")
	if err != nil || (!os.SameFile(top, opened) && ownerOf(opened).uid != o.uid) {
		return err // a link to a directory that is not that user's
	}
	return fs.WalkDir(root.FS(), ".", func(name string, _ fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = root.Lstat(name)
		}
		if err == nil && ownerOf(info).uid == 0 {
			err = root.Lchown(name, o.uid, o.gid)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // a running server deletes files
		}
		return err
	})
}

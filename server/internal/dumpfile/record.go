// Package dumpfile keeps Redis's habits around dump.rdb. It writes that file
// after a save, loads one that an operator has put in its place, and lets
// servers that differ in dbfilename share a directory.
//
// All of it rests on one small file in lazuli-data, the record. It says which
// server the data belongs to, and which RDB files that server knows. A known
// file is never news. Any other was put there by somebody, and is a restore.
//
// A Keeper is safe for concurrent use.
package dumpfile

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

const (
	recordFile    = "instance"
	recordVersion = 1
)

// record is the file lazuli-data/instance. Its Version is 0 if there is none.
type record struct {
	Version int `json:"version"`
	// Names has those that the server was started with, and then any that
	// CONFIG SET has put in their place. The next start may have either.
	// With none, no server has claimed the data.
	Names []fileNames `json:"names"`
	Known []knownFile `json:"known"`
	// Owner tells the server from others when it comes back under new names.
	Owner owner `json:"owner,omitzero"`
	// Replacing names the place of the earlier data, until the file that replaces it is stored.
	Replacing string `json:"replacing,omitempty"`
}

// knownFile is an RDB file that holds nothing which the data lacks.
type knownFile struct {
	Name        string `json:"name"`
	Fingerprint string `json:"fingerprint"`
	// SnapshotMs is the time of the snapshot that it was written from, or 0 if another program wrote it.
	SnapshotMs int64 `json:"snapshot_ms,omitempty"`
}

func layoutOf(home string) persist.Layout { return persist.Layout{FS: osfs.Disk(), Dir: home} }

func readRecord(home string) (r record, err error) {
	path := layoutOf(home).Path(recordFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	} else if err != nil {
		return r, err
	}
	err = json.Unmarshal(text, &r)
	switch {
	case r.Version > recordVersion:
		return r, fmt.Errorf("%s has format %d, and this version of Lazuli reads up to %d: upgrade Lazuli", path, r.Version, recordVersion)
	case err != nil || r.Version < 1:
		return r, fmt.Errorf("%s is damaged. It holds no data: remove it, and start the server that this data belongs to first", path)
	}
	return r, nil
}

func (r *record) write(home string) error {
	r.Version = recordVersion
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return config.WriteAtomically(layoutOf(home).Path(recordFile), append(text, '\n'))
}

func (r *record) equal(other *record) bool {
	return r.Owner == other.Owner && r.Replacing == other.Replacing && slices.Equal(r.Names, other.Names) && slices.Equal(r.Known, other.Known)
}

func (r *record) claimed() bool { return len(r.Names) > 0 }

// hasWritten reports whether the server has saved a file of that name.
func (r *record) hasWritten(name string) bool {
	return slices.ContainsFunc(r.Known, func(f knownFile) bool { return f.Name == name && f.SnapshotMs != 0 })
}

func (r *record) find(name, fingerprint string) (knownFile, bool) {
	at := slices.IndexFunc(r.Known, func(k knownFile) bool { return k.Name == name && k.Fingerprint == fingerprint })
	if at < 0 {
		return knownFile{}, false
	}
	return r.Known[at], true
}

// knowOnly forgets the earlier files of that name, so that a copy of one is a restore.
func (r *record) knowOnly(file knownFile) {
	const maxKnown = 16 // a backup script may give every file a name of its own
	r.Known = append(slices.DeleteFunc(slices.Clone(r.Known), func(k knownFile) bool { return k.Name == file.Name }), file)
	// A file that the next start may look at must stay known, or it would replace newer data.
	isSpare := func(k knownFile) bool {
		return !slices.ContainsFunc(r.Names, func(n fileNames) bool { return n.DBFilename == k.Name })
	}
	if oldest := slices.IndexFunc(r.Known, isSpare); oldest >= 0 && len(r.Known) > maxKnown {
		r.Known = slices.Delete(r.Known, oldest, oldest+1)
	}
}

// fingerprint tells RDB files apart without reading them whole, and is "" if
// there is no file. The head has the time of writing, and the tail a checksum
// of all the rest. It leaves out times and inodes, which a copy of the directory changes.
func fingerprint(path string) (string, error) {
	const endBytes = 4096
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", nil
	case err != nil:
		return "", err
	case !info.Mode().IsRegular():
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrPermission) { // such a file can still be passed over, and replaced
		return fmt.Sprintf("%d-unreadable-%d", info.Size(), info.ModTime().Unix()), nil
	} else if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, io.MultiReader(io.NewSectionReader(file, 0, endBytes), io.NewSectionReader(file, max(0, info.Size()-endBytes), endBytes)))
	return fmt.Sprintf("%d-%x", info.Size(), hash.Sum(nil)[:16]), err
}

package dumpfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// InUse reports whether saves write the file. It does no I/O.
func (k *Keeper) InUse() bool {
	cfg := k.config()
	return cfg.RDBFile == "yes" || (cfg.RDBFile == "auto" && (cfg.DBFilenameGiven || k.seen.Load()))
}

// Holds reports whether the file was written from the snapshot of that time.
func (k *Keeper) Holds(snapshotMs int64) bool {
	cfg := k.config()
	found, _ := fingerprint(dumpPath(cfg)) // a file that cannot be read holds nothing
	k.mu.Lock()
	defer k.mu.Unlock()
	known, isKnown := k.record.find(cfg.DBFilename, found)
	return isKnown && known.SnapshotMs == snapshotMs
}

// Write replaces the file, if it is in use, with what export writes: the
// snapshot of that time. A crash leaves the old file or the new. One call may run at a time.
func (k *Keeper) Write(snapshotMs int64, export func(io.Writer) error) error {
	path := dumpPath(k.config())
	if exists(path) {
		k.seen.Store(true)
	}
	if !k.InUse() {
		return k.Mend()
	}
	// The name is fixed, so that what a crash leaves behind is reused, and matches no job's *.rdb.
	temporary := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".incomplete")
	err := create(temporary, path, export)
	if err == nil {
		err = k.install(temporary, path, snapshotMs)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return fmt.Errorf("writing %s: %w", path, err)
	}
	k.seen.Store(true)
	return nil
}

// Mend writes the record if the start could not or had no need to, or if it has been damaged since.
func (k *Keeper) Mend() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	stored, err := readRecord(k.Home)
	if err == nil && stored.equal(&k.record) {
		return nil
	}
	if writeErr := k.record.write(k.Home); writeErr != nil {
		return writeErr
	}
	if err != nil || stored.claimed() {
		k.log.Warn("the record of whose data this is was wrong, and has been written again", "file", layoutOf(k.Home).Path(recordFile))
	}
	return nil
}

// create writes a file with the mode and group of its predecessor, on which a backup job may depend.
func create(path, predecessor string, export func(io.Writer) error) error {
	_ = os.Remove(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o660)
	if err != nil {
		return err
	}
	if old, err := os.Stat(predecessor); err == nil {
		// Some file systems have neither, and the group may not be one of ours.
		_ = file.Chown(-1, int(old.Sys().(*syscall.Stat_t).Gid))
		_ = file.Chmod(old.Mode().Perm() | 0o600)
	}
	if err = export(&steadyWriter{file: file}); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// steadyWriter syncs as it goes. One sync of gigabytes at the end would hold up those of the journal.
type steadyWriter struct {
	file     *os.File
	unsynced int
}

func (w *steadyWriter) Write(data []byte) (int, error) {
	const syncBytes = 16 << 20
	n, err := w.file.Write(data)
	if w.unsynced += n; err == nil && w.unsynced >= syncBytes {
		w.unsynced, err = 0, w.file.Sync()
	}
	return n, err
}

// install renames the new file into place. The record knows both files for the
// time of the rename, so that a start after a crash takes neither for a restore.
func (k *Keeper) install(temporary, path string, snapshotMs int64) error {
	previous, err := fingerprint(path)
	if err != nil {
		return err
	}
	written := knownFile{Name: filepath.Base(path), SnapshotMs: snapshotMs}
	if written.Fingerprint, err = fingerprint(temporary); err != nil {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if known, _ := k.record.find(written.Name, previous); previous != "" && known.SnapshotMs == 0 {
		if err := k.keepOriginal(path); err != nil {
			return err
		}
	}
	both := k.record
	both.Known = append(slices.Clone(both.Known), written)
	if err := both.write(k.Home); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	k.record = both // which Mend must keep until the rename is durable
	if err := layoutOf(k.Home).SyncDirs(filepath.Dir(path)); err != nil {
		return err
	}
	k.record.knowOnly(written)
	return k.record.write(k.Home)
}

// keepOriginal gives a second name to a file that another program wrote. The
// first such file stays for good. Of later ones only the last does, or a job that
// keeps putting files there would fill the disk.
func (k *Keeper) keepOriginal(path string) error {
	file, err := os.Lstat(path)
	if err != nil {
		return err
	}
	kept := path + ".original"
	if first, err := os.Lstat(kept); err == nil && os.SameFile(file, first) {
		return nil // an earlier attempt got this far
	} else if err == nil {
		kept = path + ".previous"
		_ = os.Remove(kept)
	}
	if os.Link(path, kept) != nil { // not every file system has links, nor may a user link to another's file
		if err := os.Rename(path, kept); err != nil {
			return err
		}
	}
	k.log.Info("keeping an RDB file that this server did not write", "as", kept)
	return nil
}

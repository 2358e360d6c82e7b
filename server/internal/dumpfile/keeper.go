package dumpfile

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Keeper looks after one server's RDB file.
type Keeper struct {
	// Home is the directory that has the server's lazuli-data in it.
	Home string

	dir    string
	config func() *config.Config
	log    *slog.Logger
	// seen says that dir has had the file. It stays set, since a backup job may move the file away.
	seen atomic.Bool

	leaving  sync.Once
	lastTurn *os.File

	mu     sync.Mutex
	record record
	// tentative says that Open has made the home, and the server has yet to get as far as Loaded.
	tentative bool
}

// Open finds and claims the data of a server that is about to load it. If the
// server is to load an RDB file instead, Open sets that data aside. Loaded must
// follow once the data is in memory and stored, and Close in any case.
func Open(cfg *config.Config, current func() *config.Config, log *slog.Logger) (*Keeper, error) {
	if info, err := os.Stat(cfg.Dir); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("\"dir\" is %s, which is not a directory", cfg.Dir)
	}
	defer takeTurn(cfg.Dir, func() { log.Info("waiting for another server to start or stop", "dir", cfg.Dir) })()
	instance, err := locate(cfg)
	if err != nil {
		return nil, err
	}
	k := &Keeper{Home: instance.Home, dir: cfg.Dir, config: current, log: log, record: instance.record}
	k.record.Names, k.record.Owner = []fileNames{namesOf(cfg.Persistence)}, ownerOf(cfg)
	layout := layoutOf(k.Home)
	if before := instance.record.Names; len(before) > 0 && !slices.Contains(before, k.record.Names[0]) {
		log.Warn("the names of this server's files have changed, and it keeps its data. "+
			"A second server in this dir needs a port of its own and, under appendonly yes, an appendfilename of its own",
			"data", layout.Path(), "earlier_dbfilename", instance.DBFilename())
	}
	k.tentative = k.Home != cfg.Dir && !exists(k.Home)
	if k.tentative {
		log.Warn("lazuli-data belongs to a server with another dbfilename, appendfilename or appenddirname, so this one gets data of its own. "+
			"If it is the same server, renamed: stop it, and remove both its new directory and the file "+layoutOf(cfg.Dir).Path(recordFile),
			"new_directory", k.Home)
	}
	// A server that stores nothing by itself must start where it cannot write, and leaves no trace.
	diskless := !cfg.AppendOnly && len(cfg.Save) == 0 && !exists(filepath.Join(layout.Path(), persist.SnapshotDir))
	if !diskless || namesOf(cfg.Persistence) != defaultNames() {
		if err := os.MkdirAll(layout.Path(), 0o700); err != nil && !diskless {
			return nil, err
		}
	}
	lock, err := persist.Lock(layout)
	if err != nil {
		// Opening the data fails in the same way, if this server needs it.
		k.seen.Store(exists(dumpPath(cfg)))
		return k, nil //nolint:nilerr // see above
	}
	defer lock.Close()
	if err := k.prepare(cfg, instance.record.claimed()); err != nil {
		return nil, errors.Join(err, k.putBack())
	}
	if !instance.record.equal(&k.record) {
		if err := k.record.write(k.Home); err != nil {
			log.Warn("cannot record whose data this is; the next save tries again", "error", err) // a full disk must not prevent a start
		}
	}
	return k, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func dumpPath(cfg *config.Config) string { return filepath.Join(cfg.Dir, cfg.DBFilename) }

// prepare decides what becomes of the RDB file that a start finds.
func (k *Keeper) prepare(cfg *config.Config, claimed bool) error {
	if err := k.putBack(); err != nil {
		return err
	}
	path, hasData := dumpPath(cfg), HasData(k.Home)
	found, err := fingerprint(path)
	if err != nil {
		k.log.Warn("cannot read the file that dbfilename names", "error", err) // a first start fails as it imports
		return nil
	}
	wasWritten := k.record.hasWritten(cfg.DBFilename)
	k.seen.Store(found != "" || wasWritten)
	passOver := func(why string) {
		k.log.Warn("passing over an RDB file, "+why, "file", path,
			"to_load_it", fmt.Sprintf("stop the server and run: lazuli import --force --dir %s %s", k.Home, path))
	}
	known, isKnown := k.record.find(cfg.DBFilename, found)
	switch {
	case found == "":
		if wasWritten && hasData {
			k.log.Info("the RDB file is gone; the data is in lazuli-data all the same", "file", path)
		}
	case isKnown:
		k.record.knowOnly(known)
		if known.SnapshotMs == 0 && hasData {
			passOver("which the data in lazuli-data has superseded")
		}
	case !hasData: // a first start imports it, unless Redis's append-only file is more recent
		k.record.knowOnly(knownFile{Name: cfg.DBFilename, Fingerprint: found})
	case !claimed: // the data is a backup, or an earlier release left it beside the file that it had imported
		passOver("since it may be older than the data in lazuli-data")
		k.record.knowOnly(knownFile{Name: cfg.DBFilename, Fingerprint: found})
	case cfg.RDBFile == "no":
		passOver("since rdb-file is no")
	case cfg.AppendOnly:
		passOver("since appendonly is yes")
	default:
		aside, err := k.setAside()
		if err != nil {
			return fmt.Errorf("setting the data aside in order to load %s: %w", path, err)
		}
		k.log.Warn("loading an RDB file that this server did not write last, in place of its data", "file", path, "earlier_data_kept_in", aside)
	}
	return nil
}

// Acknowledge follows a load of the file. A start that took it for a restore would set later writes aside.
func (k *Keeper) Acknowledge() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.record.Replacing != "" {
		return // it must stay news until Loaded, so that a start after a crash loads it again
	}
	before := k.record
	err := k.record.acknowledge(dumpPath(k.config()))
	// Without data there is nothing to lose yet. Mend writes the record once there is.
	if err == nil && !before.equal(&k.record) && HasData(k.Home) {
		err = k.record.write(k.Home)
	}
	if err != nil {
		k.log.Warn("cannot record that the RDB file has been loaded", "error", err)
	}
}

// Loaded makes a restore final, or a new home.
func (k *Keeper) Loaded() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.tentative = false
	if k.record.Replacing == "" {
		return nil
	}
	return k.commit(k.config().Dir)
}

// Close undoes a start that has not got as far as Loaded. It puts back the data that
// a restore has set aside. It removes a new home that is still empty, which would hide
// the data of a renamed server from its next start. The server must have released its data directory.
func (k *Keeper) Close() error {
	defer k.endTurn()
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.tentative {
		k.removeIfUnused()
	}
	if k.record.Replacing == "" {
		return nil
	}
	lock, err := persist.Lock(layoutOf(k.Home))
	if err != nil {
		return err
	}
	return errors.Join(k.putBack(), lock.Close())
}

func (k *Keeper) removeIfUnused() {
	lock, err := persist.Lock(layoutOf(k.Home))
	if err != nil {
		return // another server with these names has it
	}
	defer lock.Close()
	if !HasData(k.Home) && os.RemoveAll(k.Home) == nil {
		k.log.Info("the start has failed, so its new directory is removed", "directory", k.Home)
	}
}

// Reconfigure is a config.Watcher. It lets the next start find the data under a new dbfilename.
func (k *Keeper) Reconfigure(old, next *config.Config) error {
	if old.DBFilename == next.DBFilename {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	changed := k.record
	changed.Names = slices.Compact([]fileNames{k.record.Names[0], namesOf(next.Persistence)})
	if exists(layoutOf(k.Home).Path()) {
		if err := changed.write(k.Home); err != nil {
			return err
		}
	}
	k.record = changed
	return nil
}

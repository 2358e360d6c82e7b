package admin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Backup copies the data of dir into target, which a server can then use as its
// dir. The copy holds every write that was acknowledged before the call, or
// with appendonly off, those up to the last snapshot.
//
// It needs nothing of a running server. Files are only ever appended to or
// deleted, so it opens them all within a moment, copies them at leisure, and
// verifies the copy. If a snapshot was stored in just that moment, it starts over.
// If it meets damage, it asks the server to heal that, and then starts over too.
func (t Tool) Backup(ctx context.Context, dir, target string) error {
	if err := requireData(dir); err != nil {
		return err
	}
	return buildIn(target, func(staging string) error {
		size, err := t.copyData(ctx, dir, staging)
		if err == nil {
			t.say("copied %d bytes to %s and verified them", size, target)
		}
		return err
	})
}

func (t Tool) copyData(ctx context.Context, dir, target string) (size int64, err error) {
	const attempts = 5
	from, to := optionsFor(dir).Layout, optionsFor(target).Layout
	for attempt := range attempts {
		if err = errors.Join(ctx.Err(), os.RemoveAll(to.Path())); err != nil {
			return 0, err
		}
		chain := lastChain(from)
		files := fileSet{root: from.Path(), storeDir: from.StoreDir(), files: map[string]*openFile{}}
		if err = files.openAll(); err == nil {
			size, err = files.copyTo(ctx, to, t.progress("copying"))
		}
		files.close()
		if err != nil {
			return 0, err
		}
		if t.awaitCommitted(ctx, from) && lastChain(from) != chain {
			err = errors.New("the server's data was replaced meanwhile")
			continue
		}
		if err = t.verify(ctx, target); err == nil {
			return size, nil
		}
		// One bad copy may be down to a snapshot. A second is likely to be a true one.
		if attempt == 1 && persist.IsDamage(err) && !t.awaitScrub(ctx, from, size) {
			break
		}
	}
	return 0, fmt.Errorf("no sound copy could be made of %s, which lazuli check can say more of: %w", dir, err)
}

// awaitScrub has the server of a directory, if there is one, read and heal so
// many bytes. It reports whether there is a point in copying them again.
func (t Tool) awaitScrub(ctx context.Context, layout persist.Layout, bytes int64) bool {
	const pollInterval, minPatience, slowBytesPerSecond = 50 * time.Millisecond, 30 * time.Second, 2 << 20
	if !inUse(layout) {
		return false
	}
	request := layout.Path(persist.ScrubRequestFile)
	if err := os.WriteFile(request, nil, 0o600); err != nil {
		t.say("the data seems damaged, and the server cannot be asked to heal it: %v", err)
		return true
	}
	t.say("the data seems damaged: waiting for the server to heal it")
	ctx, cancel := context.WithTimeout(ctx, minPatience+time.Duration(bytes/slowBytesPerSecond)*time.Second)
	defer cancel()
	for layout.Has(persist.ScrubRequestFile) && ctx.Err() == nil {
		time.Sleep(pollInterval)
	}
	return true
}

// verify reads all that a start or a restore can use of a copy, without holding it in memory.
func (t Tool) verify(ctx context.Context, dir string) (err error) {
	options := optionsFor(dir)
	store, err := options.OpenStore(persist.SnapshotDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	meta, done, report := store.Meta(), int64(0), t.progress("verifying")
	from, err := persist.PositionOf(meta)
	if err != nil || meta.Version == 0 {
		return errors.Join(cmp.Or(err, options.Layout.CheckLatest(meta)), errors.New("it holds no snapshot"))
	}
	sink := codec.Encoder{Spill: func([]byte) {}}
	err = store.Load(func(_ int, _ []byte, _ int64, _ codec.Type, dec *codec.Decoder) error {
		dec.CopyTo(&sink)
		done++
		if done%4096 != 0 {
			return nil
		}
		report(done, int64(meta.Keys()))
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	journal := options.Layout.Journal()
	_, err = journal.Replay(from, func(aof.Commands) error { return ctx.Err() })
	if err = errors.Join(err, journal.CheckReach(from)); err != nil {
		return err
	}
	return t.verifyHistory(ctx, dir, from, false)
}

type openFile struct {
	file    *os.File
	content *io.SectionReader
}

// fileSet holds files open, which keeps their contents even once they are deleted.
type fileSet struct {
	root string
	// storeDir is where the current snapshot is read from.
	storeDir string
	files    map[string]*openFile // by their path within root
}

func (s fileSet) openAll() error {
	journal := filepath.Base(optionsFor("").Layout.Journal().Path)
	isTable := func(name string) bool { return strings.HasSuffix(name, ".sst") }
	isManifest := func(name string) bool {
		return strings.HasPrefix(name, "MANIFEST") || strings.HasPrefix(name, "marker") || strings.HasPrefix(name, "OPTIONS")
	}
	isWitness := func(name string) bool { return strings.HasPrefix(name, "stored-") }
	all := func(string) bool { return true }
	// Whatever the manifest refers to is opened before it, in case it goes, and after, in case it is new.
	// The witness must not be ahead of it. Without one, a damaged manifest would pass for an earlier snapshot's.
	err := errors.Join(
		s.open(journal, all), s.open(persist.SnapshotDir, isTable), s.open(persist.SnapshotDir, isWitness),
		s.open(persist.SnapshotDir, isManifest),
		s.open(persist.SnapshotDir, isTable), s.open(journal, all))
	retained, listErr := optionsFor(filepath.Dir(s.root)).Layout.Retained()
	for _, earlier := range retained {
		err = errors.Join(err, s.open(filepath.Join(persist.RetainedDir, earlier.Name()), func(name string) bool { return isTable(name) || isManifest(name) }))
	}
	// Newest first, so that no segment has frames unless the one before is complete.
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(s.files))) {
		if open := s.files[name]; open.content == nil {
			info, statErr := open.file.Stat()
			if statErr != nil {
				return statErr
			}
			open.content = io.NewSectionReader(open.file, 0, info.Size())
		}
	}
	return errors.Join(err, listErr)
}

func (s fileSet) open(dir string, wanted func(name string) bool) error {
	source := filepath.Join(s.root, dir)
	if dir == persist.SnapshotDir {
		source = filepath.Join(s.root, s.storeDir)
	}
	entries, err := os.ReadDir(source)
	for _, entry := range entries {
		name := filepath.Join(dir, entry.Name())
		if s.files[name] != nil || !entry.Type().IsRegular() || !wanted(entry.Name()) {
			continue
		}
		file, err := os.Open(filepath.Join(source, entry.Name()))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		s.files[name] = &openFile{file: file}
		if strings.HasPrefix(entry.Name(), "MANIFEST") {
			manifest, err := io.ReadAll(file)
			if err != nil {
				return err
			}
			s.files[name].content = io.NewSectionReader(bytes.NewReader(manifest), 0, int64(len(manifest)))
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (s fileSet) copyTo(ctx context.Context, to persist.Layout, report func(done, total int64)) (done int64, err error) {
	const stepBytes = 8 << 20
	var total int64
	for _, open := range s.files {
		total += open.content.Size()
	}
	dirs := map[string]bool{to.Dir: true}
	for name, open := range s.files {
		for dir := filepath.Dir(to.Path(name)); dir != filepath.Clean(to.Dir); dir = filepath.Dir(dir) {
			dirs[dir] = true
		}
		if err := os.MkdirAll(filepath.Dir(to.Path(name)), 0o700); err != nil {
			return done, err
		}
		file, err := os.OpenFile(to.Path(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return done, err
		}
		for n := int64(stepBytes); n == stepBytes && err == nil; err = errors.Join(err, ctx.Err()) {
			n, err = io.Copy(file, io.LimitReader(open.content, stepBytes))
			done += n
			report(done, total)
		}
		if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
			return done, err
		}
	}
	return done, to.SyncDirs(slices.Collect(maps.Keys(dirs))...)
}

func (s fileSet) close() {
	for _, open := range s.files {
		_ = open.file.Close() // it was only read
	}
}

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// It mounts a file system, so it needs root.
func init() { registerOnRequest("frozen", (*bench).frozen) }

// cacheLoad is one sort of data for a cache of 200 MB, which so many keys fill.
type cacheLoad struct {
	name         string
	keys, fields int
	write        func(key, field int) []string
}

// frozen keeps writing to a full cache while its snapshot is stuck on a disk that does not answer.
func (b *bench) frozen() {
	header("Peak resident set above idle, times maxmemory 200mb", "BGSAVE on a frozen disk", "No snapshot")
	for _, load := range []cacheLoad{
		{"Hashes of 200 fields", 6000, 200, func(key, field int) []string {
			return []string{"HSET", keyName(key), keyName(field % 200), randomText(150)}
		}},
		{"Strings of 1 KB", 200_000, 1, func(key, _ int) []string { return []string{"SET", keyName(key), randomText(1000)} }},
	} {
		if b.rows.MatchString(load.name) {
			fmt.Printf("| %s | %.2f | %.2f |\n", load.name, b.peakOnFrozenDisk(load, true), b.peakOnFrozenDisk(load, false))
		}
	}
}

// peakOnFrozenDisk overwrites the keys of a full cache, and adds as many new ones.
func (b *bench) peakOnFrozenDisk(load cacheLoad, snapshot bool) float64 {
	const limitBytes, frozenFor, batch = 200 << 20, 6 * time.Second, 1000
	defer b.cleanUp()
	dir := b.mountOwnDisk()
	s := b.start(true, "--dir", dir, "--appendonly", "no", "--save", "", "--maxmemory", "200mb", "--maxmemory-policy", "allkeys-lru")
	idle, step := s.resident(), load.keys/50
	for key := 0; s.Do("INFO", "stats").InfoField("evicted_keys") == "0"; key += step {
		s.load(step*load.fields, func(i int) []string { return load.write(key+i/load.fields, i) })
	}
	s.Do("SAVE") // so that the next one meets the disk only after its cut
	b.output("fsfreeze", "--freeze", dir)
	b.Cleanup(func() { harness.Output("fsfreeze", "--unfreeze", dir) })
	s.load(load.keys, func(i int) []string { return load.write(i, i) })
	if snapshot {
		s.Do("BGSAVE")
	}
	peak := 0.0
	for started, writes := time.Now(), 0; time.Since(started) < frozenFor; writes += batch {
		s.load(batch, func(i int) []string { return load.write((writes+i)%(2*load.keys), writes/load.keys+i) })
		peak = max(peak, s.resident()-idle)
	}
	return peak / limitBytes
}

// mountOwnDisk returns the directory of a new file system, which nothing else uses.
func (b *bench) mountOwnDisk() string {
	image, dir := filepath.Join(b.TempDir(), "image"), b.TempDir()
	b.must(os.WriteFile(image, nil, 0o600))
	b.must(os.Truncate(image, 1<<30))
	b.output("mkfs.ext4", "-q", image)
	b.output("mount", "-o", "loop", image, dir)
	b.Cleanup(func() { harness.Output("umount", "-l", dir) })
	return dir
}

package rdb_test

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/rdb"
)

// rig is an engine whose data is in a real store.
type rig struct {
	t      *testing.T
	files  vfs.FS
	store  *rdb.Store
	server *enginetest.Server
	*enginetest.Client
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, files: vfs.NewMem()}
	r.start()
	t.Cleanup(func() { r.must(r.store.Close()) })
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) start() {
	var err error
	r.store, err = rdb.Open(rdb.Options{FS: r.files, Path: "store", Log: slog.New(slog.DiscardHandler)})
	r.must(err)
	r.server = enginetest.New(r.t)
	r.server.Unchecked, r.Client = true, r.server.Connect()
	if r.store.Meta().Version == 0 {
		return
	}
	e := r.server.Engine
	loader := e.NewLoader()
	defer loader.Close()
	r.must(loader.FromStore(r.store.Meta().Catalog))
	r.must(r.store.LoadPieces(loader.Add, image.PiecesInto(loader)))
	e.Lock()
	defer e.Unlock()
	r.must(e.Install(loader))
}

// save takes a snapshot, and returns the bytes of its rows. Meanwhile runs after the cut.
func (r *rig) save(meanwhile func()) int64 {
	before := r.store.Meta()
	snapshot := r.server.Engine.Snapshot(r.store.WantsFull(), func() {})
	meanwhile()
	w, err := r.store.NewWriter(snapshot.Catalog, snapshot.Full)
	r.must(err)
	r.must(snapshot.Write(w))
	r.must(w.Commit(0, []byte("0")))
	snapshot.Close(true)
	if after := r.store.Meta(); after.Deltas > 0 {
		return after.DeltaBytes - before.DeltaBytes
	}
	return r.store.Meta().BaseBytes
}

// restart loads the store, and expects the value that key k has now.
func (r *rig) restart() {
	r.t.Helper()
	want := r.Do("DUMP", "k").Text
	r.must(r.store.Close())
	r.start()
	// Equal payloads also show that the elements have kept their order.
	if got := r.Do("DUMP", "k").Text; got != want {
		r.t.Fatalf("the value differs after a restart: %d bytes in place of %d", len(got), len(want))
	}
}

// bigValues has commands for each type: one that adds, and some that change a
// value of n elements. # is a number below n, and @ one that rises.
var bigValues = map[string]struct {
	add     string
	changes []string
}{
	"string":     {"APPEND k @" + strings.Repeat("-", 40), []string{"SETRANGE k #0 @", "SETBIT k #00 1", "APPEND k @"}},
	"list":       {"RPUSH k the-element-number-@", []string{"LSET k # @", "LPUSH k @", "RPUSH k @", "LPOP k 50", "RPOP k", "LREM k 1 the-element-number-#"}},
	"set":        {"SADD k the-member-number-@", []string{"SADD k @", "SREM k the-member-number-#", "SPOP k"}},
	"hash":       {"HSET k field-@ value-@", []string{"HSET k field-# @", "HSET k @ v", "HDEL k field-#"}},
	"timed hash": {"HSETEX k PXAT 2000000000000 FIELDS 1 field-@ v", []string{"HSET k field-# @", "HEXPIRE k 9# FIELDS 1 field-#", "HDEL k field-#"}},
	"stream": {"XADD k @ field value-@", []string{
		"XADD k * field @", "XDEL k #", "XTRIM k MINID 9", "XACK k group #", "XCLAIM k group other 0 #", "XREADGROUP GROUP group third COUNT 3 STREAMS k >",
	}},
	"zset": {"ZADD k @ member-@", []string{"ZADD k # @", "ZINCRBY k # member-#", "ZPOPMIN k 50", "ZREM k member-#"}},
}

func (r *rig) run(random *rand.Rand, counter *int, n int, line string) {
	*counter++
	line = strings.NewReplacer("#", strconv.Itoa(random.IntN(n)), "@", strconv.Itoa(*counter)).Replace(line)
	if reply := r.Do(strings.Fields(line)...); reply.Kind == '-' && !strings.Contains(reply.Text, "out of range") {
		r.t.Fatalf("%s: %s", line, reply.Text)
	}
}

func (r *rig) fill(add string, n int) {
	before, after, _ := strings.Cut(add, "@")
	for i := 1; i <= n; i++ {
		r.Do(strings.Fields(fmt.Sprint(before, i, strings.ReplaceAll(after, "@", strconv.Itoa(i))))...)
	}
}

func TestASnapshotStoresOnlyWhatChangedInABigValue(t *testing.T) {
	const elements = 40_000
	for name, kind := range bigValues {
		t.Run(name, func(t *testing.T) {
			r, random, counter := newRig(t), rand.New(rand.NewPCG(1, 2)), elements
			change := func() { r.run(random, &counter, elements, kind.changes[random.IntN(len(kind.changes))]) }
			r.fill(kind.add, elements)
			if name == "stream" {
				r.Do("XGROUP", "CREATE", "k", "group", "0")
				r.Do("XREADGROUP", "GROUP", "group", "first", "COUNT", "30000", "STREAMS", "k", ">")
			}
			full := r.save(func() {})
			for round := range enginetest.Seeds(12) {
				change()
				first := r.save(change)
				if second := r.save(func() {}); max(first, second) > full/10 {
					t.Errorf("round %d: one change costs %d bytes and the next %d, of %d", round, first, second, full)
				}
				if round%3 != 0 {
					r.restart()
				}
			}
			for range enginetest.Seeds(4) {
				for range 30 << random.IntN(6) {
					change()
				}
				r.save(change)
				r.Do("PEXPIREAT", "k", "9000000000000")
				r.save(func() {})
				r.restart()
			}
		})
	}
}

func TestAnAbandonedSnapshotKeepsNothing(t *testing.T) {
	r := newRig(t)
	r.fill("SET key@ v", 3000)
	r.Do("SWAPDB", "0", "1")
	r.fill("HSET key@ field "+strings.Repeat("v", 100), 3000)
	e := r.server.Engine
	snapshot := e.Snapshot(false, func() {})
	r.fill("DEL key@", 1000)
	r.Do("SELECT", "1")
	r.Do("FLUSHDB")
	r.Do("SELECT", "0")
	e.Lock()
	image.Abandon(snapshot)
	e.Unlock()
	r.fill("HSET key@ field changed", 2000)
	r.server.Idle()
	if kept, retired := r.server.Info("mem_not_counted_for_evict"), r.server.Info("lazyfree_pending_objects"); kept != "0" || retired != "0" {
		t.Errorf("%s bytes and %s flushed keys are kept", kept, retired)
	}
	if err := snapshot.Write(nil); !errors.Is(err, image.ErrAbandoned) {
		t.Errorf("writing it gives %v", err)
	}
	snapshot.Close(false)
	r.save(func() { r.fill("HSET key@ field later", 3000) })
	r.must(r.store.Close())
	r.start()
	if changed, kept := r.Do("HGET", "key1", "field").Text, r.Do("HSTRLEN", "key3000", "field").Text; changed != "changed" || kept != "100" {
		t.Errorf("the next snapshot has %q and a value of %s bytes", changed, kept)
	}
}

func TestABigValueGivesWayToAnyOther(t *testing.T) {
	r, long := newRig(t), strings.Repeat("0123456789", 300_000)
	r.Do("SET", "ballast", long+long+long+long) // keeps the snapshots deltas
	for _, command := range [][]string{
		{"SET", "k", long}, {"SET", "k", "small"}, {"SET", "k", long[:200_000]}, {"SET", "k", long[:1<<20]}, {"DEL", "k"},
		{"RPUSH", "k", long[:300_000], "a", long[:100_000]}, {"LSET", "k", "1", "b"}, {"RENAME", "k", "other"},
		{"COPY", "other", "k"}, {"SET", "k", long[:100_000]},
	} {
		r.Do(command...)
		r.save(func() {})
		r.restart()
	}
}

func TestTheStoreShrinksWithTheData(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		r := newRig(t)
		r.fill("SET small@ v", 1000)
		r.fill("SETRANGE big@ 60000 v", 100)
		r.save(func() {})
		for i := range 100 {
			if r.Do("DEL", fmt.Sprint("big", i+1)); i%10 == 9 {
				r.save(func() {})
				if restarts {
					r.restart()
				}
			}
		}
		r.save(func() {})
		if m := r.store.Meta(); m.BaseBytes+m.DeltaBytes > 2<<20 {
			t.Errorf("the store holds %d bytes for 1000 small keys", m.BaseBytes+m.DeltaBytes)
		}
	}
}

func TestWhatASnapshotKeepsOfACollectionIsCounted(t *testing.T) {
	for name, kind := range bigValues {
		r, random, counter := newRig(t), rand.New(rand.NewPCG(1, 2)), 30_000
		r.fill(kind.add, counter)
		size, _ := strconv.Atoi(r.Do("MEMORY", "USAGE", "k").Text)
		kept := func() int { n, _ := strconv.Atoi(r.server.Info("mem_not_counted_for_evict")); return n }
		r.save(func() {
			r.run(random, &counter, 100, kind.changes[0])
			r.Do("PEXPIREAT", "k", "9000000000000")
			if name != "string" && kept() > size/10 {
				t.Errorf("%s: one change keeps %d bytes of %d", name, kept(), size)
			}
			r.Do("DEL", "k")
			if kept() < size*9/10 {
				t.Errorf("%s: deleting it keeps %d bytes of %d", name, kept(), size)
			}
		})
		if used, _ := strconv.Atoi(r.server.Info("used_memory_dataset")); used > 4096 || kept() > 0 {
			t.Errorf("%s: %d bytes are still counted", name, used)
		}
	}
}

package rdb

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// fixture is a store of one table, and what it must hold.
type fixture struct {
	*Store
	t     testing.TB
	table uint32
	model map[string]string
}

func newFixture(t testing.TB, compacts bool) *fixture {
	f := &fixture{t: t, table: 1, model: map[string]string{}, Store: &Store{options: Options{
		FS: vfs.Default, Path: t.TempDir(), Log: slog.New(slog.DiscardHandler), Fatal: func(err error) { t.Fatal(err) }, compacts: compacts,
	}}}
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// commit stores changes, in which an empty value is a deletion, and returns the bytes written.
func (f *fixture) commit(full bool, changes map[string]string) int64 {
	f.t.Helper()
	maps.Copy(f.model, changes)
	maps.DeleteFunc(f.model, func(_, value string) bool { return value == "" })
	if full {
		changes = f.model
	}
	var rows []codec.Row
	for key := range changes {
		rows = append(rows, codec.Row{Table: f.table, Hash: crc32.ChecksumIEEE([]byte(key)) &^ 0xff, Key: []byte(key)})
	}
	slices.SortFunc(rows, func(a, b codec.Row) int {
		if a.Hash != b.Hash {
			return cmp.Compare(a.Hash, b.Hash)
		}
		return codec.CompareKeys(a.Key, b.Key)
	})
	w, err := f.NewWriter(codec.Catalog{Tables: []codec.Table{{ID: f.table, Keys: len(f.model)}}}, full)
	f.must(err)
	for _, row := range rows {
		if value := changes[string(row.Key)]; value == "" {
			f.must(w.Delete(row))
		} else {
			enc := w.Begin(row)
			enc.Type(codec.TypeString)
			enc.String([]byte(value))
			f.must(w.End())
		}
	}
	f.must(w.Commit(0, nil))
	return w.FileBytes
}

func (f *fixture) reopen() (map[string]string, error) {
	f.must(f.Close())
	store, err := Open(f.options)
	if err != nil {
		return nil, err
	}
	f.Store = store
	got := map[string]string{}
	return got, f.Load(func(_ int, key []byte, _ int64, _ codec.Type, dec *codec.Decoder) error {
		got[string(key)] = string(dec.String())
		return nil
	})
}

func (f *fixture) check() {
	f.t.Helper()
	if got, err := f.reopen(); err != nil || !maps.Equal(got, f.model) {
		f.t.Fatalf("loaded %d keys, want %d: %v", len(got), len(f.model), err)
	}
}

func TestDeltasReplaceShrinkAndDeleteRows(t *testing.T) {
	f, random := newFixture(t, false), rand.New(rand.NewPCG(1, 1))
	for round := range 40 {
		changes := map[string]string{}
		if round%13 == 12 { // as after FLUSHDB
			f.table++
			clear(f.model)
		}
		for range 8 {
			key := strings.Repeat("k", random.IntN(4)*100) + strings.Repeat("x", random.IntN(5))
			changes[key] = strings.Repeat(fmt.Sprint(round%10), []int{0, 10, 70_000, 300_000}[random.IntN(4)])
		}
		if f.commit(round%17 == 0, changes); round%3 == 0 {
			f.check()
		}
	}
	clear(f.model)
	f.commit(true, nil)
	f.check()
}

func TestADamagedTableIsNamed(t *testing.T) {
	f := newFixture(t, false)
	f.commit(true, randomRows(rand.New(rand.NewPCG(1, 1)), 5000, 5000))
	tables, _ := filepath.Glob(filepath.Join(f.options.Path, "*.sst"))
	data, err := os.ReadFile(tables[0])
	data[len(data)/3] ^= 1
	f.must(errors.Join(err, os.WriteFile(tables[0], data, 0o600)))
	if _, err := f.reopen(); !errors.As(err, new(*DamageError)) || !strings.Contains(err.Error(), filepath.Base(tables[0])) {
		t.Errorf("got %v", err)
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	f := newFixture(t, false)
	w, err := f.NewWriter(codec.Catalog{}, true)
	f.must(err)
	w.meta.Version++
	f.must(w.Commit(0, nil))
	if _, err := f.reopen(); err == nil || !strings.Contains(err.Error(), "upgrade Lazuli") {
		t.Errorf("got %v", err)
	}
}

func randomRows(random *rand.Rand, count, keys int) map[string]string {
	rows := map[string]string{}
	for range count {
		rows[fmt.Sprintf("key:%012d", random.IntN(keys))] = fmt.Sprintf("%016x%016x%016x%016x", random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64())
	}
	return rows
}

// BenchmarkWriteAmplification stores deltas of 1%, and reports all that is written
// for each byte of them: with Pebble's compactions, and with full snapshots in their place.
func BenchmarkWriteAmplification(b *testing.B) {
	const keys, deltas = 500_000, 200
	for _, compacts := range []bool{true, false} {
		b.Run(fmt.Sprint("compactions=", compacts), func(b *testing.B) {
			for b.Loop() {
				f, random := newFixture(b, compacts), rand.New(rand.NewPCG(1, 1))
				base := f.commit(true, randomRows(random, 5*keys, keys))
				var written, delta, peak int64
				for i := range deltas {
					bytes := f.commit(!compacts && f.WantsFull(), randomRows(random, keys/100, keys))
					if written += bytes; i == 0 {
						delta = bytes
					}
					peak = max(peak, f.db.Metrics().Total().TablesSize)
				}
				written += int64(f.db.Metrics().Total().TableBytesCompacted)
				b.ReportMetric(float64(written)/float64(delta*deltas), "written/changed")
				b.ReportMetric(float64(peak)/float64(base), "peak-size/data")
			}
		})
	}
}

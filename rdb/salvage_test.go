package rdb

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

const salvageKeys = 3000

// layered returns a closed store of a full snapshot and a delta, and their tables.
func layered(t *testing.T) (f *fixture, base, delta string) {
	f, random := newFixture(t, false), rand.NewChaCha8([32]byte{})
	noise := func() string {
		value := make([]byte, 300)
		_, _ = random.Read(value)
		return string(value)
	}
	keys, changes := map[string]string{}, map[string]string{}
	for i := range salvageKeys {
		keys[fmt.Sprint(i)] = noise()
	}
	for i := 0; i < salvageKeys; i += 3 {
		changes[fmt.Sprint(i)] = noise()[:300*min(i%10, 1)]
	}
	f.commit(true, keys)
	f.commit(false, changes)
	tables, err := f.Tables()
	f.must(errors.Join(err, f.Inspect(), f.Close()))
	return f, tables[0], tables[1]
}

func (f *fixture) edit(path string, change func([]byte) []byte) {
	content, err := os.ReadFile(path)
	f.must(errors.Join(err, os.WriteFile(path, change(content), 0o600)))
}

func flipAt(share float64) func([]byte) []byte {
	return func(content []byte) []byte {
		content[int(share*float64(len(content)-1))] ^= 1
		return content
	}
}

func (f *fixture) remove(pattern string) {
	paths, _ := filepath.Glob(filepath.Join(f.options.Path, pattern))
	for _, path := range paths {
		f.must(os.Remove(path))
	}
}

// salvage fails the test if a key is wrong and not said to be in doubt. It returns how many are right, and in doubt.
func (f *fixture) salvage() (s *Salvage, right, doubted int) {
	s, err := OpenSalvage(f.t.Context(), f.options, f.t.TempDir())
	f.must(err)
	got, doubtful := map[string]string{}, map[string]bool{}
	f.must(errors.Join(s.Each(func(_ int, key []byte, _ int64, _ codec.Type, dec *codec.Decoder) error {
		if value := string(dec.String()); dec.Err() == nil {
			got[string(key)] = value
		}
		return dec.Err()
	}, func(int, []byte) {}, func(_ int, key []byte) { doubtful[string(key)] = true }), s.Close()))
	for key := range maps.Keys(got) {
		if got[key] == f.model[key] {
			right++
		} else if !doubtful[key] {
			f.t.Fatalf("key %s is wrong, and not in doubt", key)
		}
	}
	return s, right, len(doubtful)
}

func TestSalvageKeepsWhatCanBeReadAndNamesWhatIsInDoubt(t *testing.T) {
	const all, keysInABlock = salvageKeys - salvageKeys/30, 230
	cutInHalf := func(content []byte) []byte { return content[:len(content)/2] }
	for name, c := range map[string]struct {
		spoil                func(f *fixture, base, delta string)
		minRight, maxDoubted int
		described            bool
	}{
		"no manifest":      {func(f *fixture, _, _ string) { f.remove("MANIFEST*") }, all, 0, true},
		"a bad footer":     {func(f *fixture, base, _ string) { f.edit(base, flipAt(1)) }, all, 0, true},
		"a bad block":      {func(f *fixture, base, _ string) { f.edit(base, flipAt(0.5)) }, all - keysInABlock, 0, true},
		"one in a delta":   {func(f *fixture, _, delta string) { f.edit(delta, flipAt(0.4)) }, all - keysInABlock, 4 * keysInABlock, true},
		"half a delta":     {func(f *fixture, _, delta string) { f.edit(delta, cutInHalf) }, all * 3 / 4, salvageKeys * 2 / 3, true},
		"no delta":         {func(f *fixture, _, delta string) { f.remove(filepath.Base(delta)) }, all * 2 / 3, salvageKeys, true},
		"no full snapshot": {func(f *fixture, base, _ string) { f.remove(filepath.Base(base)) }, all * 3 / 10, 0, true},
		"no Meta of any age": {func(f *fixture, base, delta string) {
			f.remove("stored-*")
			f.edit(base, cutInHalf)
			f.edit(delta, cutInHalf)
		}, all / 3, salvageKeys, false},
	} {
		t.Run(name, func(t *testing.T) {
			f, base, delta := layered(t)
			c.spoil(f, base, delta)
			s, right, doubted := f.salvage()
			if right < c.minRight || doubted > c.maxDoubted || s.Current != c.described || len(s.Faults) == 0 {
				t.Errorf("%d keys are right and %d in doubt; described: %v; faults: %v", right, doubted, s.Current, s.Faults)
			}
		})
	}
}

func TestSalvageNoticesADeltaThatIsGoneFromBetweenTwoOthers(t *testing.T) {
	for _, alsoLost := range []string{"nothing", "MANIFEST*"} {
		f := newFixture(t, false)
		f.commit(true, map[string]string{"a": "old", "b": "old"})
		f.commit(false, map[string]string{"a": "new"})
		f.commit(false, map[string]string{"b": "new"})
		tables, err := f.Tables()
		f.must(errors.Join(err, f.Close(), os.Remove(tables[1])))
		f.remove(alsoLost)
		s, right, doubted := f.salvage()
		if named := strings.Contains(fmt.Sprint(s.Faults), tables[1]); right != 1 || doubted != 2 || named != (alsoLost == "nothing") {
			t.Errorf("with %s lost too, %d keys are right and %d in doubt; faults: %v", alsoLost, right, doubted, s.Faults)
		}
	}
}

func TestSalvageLeavesOutAValueThatLacksAChunk(t *testing.T) {
	f, huge := newFixture(t, false), make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(huge)
	f.commit(true, map[string]string{"a": "1", "huge": string(huge), "z": "2"})
	tables, err := f.Tables()
	f.must(errors.Join(err, f.Close()))
	f.edit(tables[0], flipAt(0.5))
	if _, right, _ := f.salvage(); right != 2 {
		t.Errorf("%d keys are right", right)
	}
}

func TestVerifyingFindsAFlippedBitAnywhereInATable(t *testing.T) {
	f := newFixture(t, false)
	f.commit(true, map[string]string{"a": strings.Repeat("v", 100)})
	tables, err := f.Tables()
	f.must(errors.Join(err, VerifyTable(vfs.Default, tables[0])))
	whole, err := os.ReadFile(tables[0])
	f.must(err)
	for at := 0; at < len(whole); at += 11 {
		whole[at] ^= 1 << (at % 8)
		f.must(os.WriteFile(tables[0], whole, 0o600))
		if VerifyTable(vfs.Default, tables[0]) == nil {
			if got, err := f.reopen(); err != nil || !maps.Equal(got, f.model) {
				t.Errorf("byte %d of %d passed, and a load gives %v", at, len(whole), err)
			}
		}
		whole[at] ^= 1 << (at % 8)
	}
}

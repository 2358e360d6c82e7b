package pages

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unsafe"
)

func contents(m *Map) map[string]string {
	all := map[string]string{}
	for key, value := range m.All() {
		all[string(key)] = string(value)
	}
	return all
}

func expectContents(t *testing.T, m *Map, want map[string]string) {
	t.Helper()
	if !maps.Equal(contents(m), want) || m.Len() != len(want) {
		t.Fatalf("a map of %d entries differs from its model of %d", m.Len(), len(want))
	}
	for key, value := range want {
		if got, found := m.Get([]byte(key)); !found || string(got) != value {
			t.Fatalf("looking up %q gives %q", key, got)
		}
	}
	counted := 0
	for _, p := range slices.Compact(slices.Clone(m.directory)) {
		counted += p.bytes()
	}
	if counted != m.pageBytes {
		t.Errorf("pages of %d bytes count for %d", counted, m.pageBytes)
	}
}

func TestMapAndItsForksMatchGoMaps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	m, model := NewMap(), map[string]string{}
	forks := map[*Map]map[string]string{}
	for step := range 120_000 {
		key := strconv.Itoa(random.IntN(6000))
		_, had := model[key]
		if growing := step/20_000%2 == 0; (random.IntN(20) > 0) == growing {
			model[key] = strings.Repeat("v", random.IntN(1+random.IntN(2)*maxInlineBytes*5/4))
			if m.Set([]byte(key), []byte(model[key])) == had {
				t.Fatalf("Set was wrong about whether %s is new", key)
			}
		} else if delete(model, key); m.Delete([]byte(key)) != had {
			t.Fatalf("Delete was wrong about whether %s was there", key)
		}
		if step%9000 == 0 {
			forks[m.Fork()] = maps.Clone(model)
		}
	}
	forks[m] = model
	for fork, want := range forks {
		expectContents(t, fork, want)
	}
	for key := range model {
		m.Delete([]byte(key))
	}
	if m.Bytes() > 1024 {
		t.Errorf("an emptied map counts %d bytes", m.Bytes())
	}
}

func TestMapGivesMemoryBackWhenValuesShrink(t *testing.T) {
	m := NewMap()
	fill := func(size int) int {
		for i := range 5000 {
			m.Set([]byte(strconv.Itoa(i)), make([]byte, size))
		}
		return m.Bytes()
	}
	if before, after := fill(400), fill(1); after > before/8 {
		t.Errorf("the map went from %d bytes to %d", before, after)
	}
}

// The allocator cannot reuse a buffer for one of another size.
func TestGrowingMapKeepsToTheSameBufferSizes(t *testing.T) {
	m := NewSeededMap(1)
	for i := range 60_000 {
		m.Set(fmt.Appendf(nil, "field:%010d", i), make([]byte, 23))
		if i < 10_000 || i%5000 != 0 {
			continue
		}
		bytesBySize, all := map[int]int{}, 0
		for _, p := range slices.Compact(slices.Clone(m.directory)) {
			for _, group := range p.groups {
				bytesBySize[cap(group)] += cap(group)
				all += cap(group)
			}
		}
		if full := bytesBySize[cap(resized(nil, groupEntries*41))]; full < all*3/4 || all > m.Len()*41*23/20 {
			t.Fatalf("%d entries take %d bytes, of which %d are in buffers of a full group's size", m.Len(), all, full)
		}
	}
	if size := unsafe.Sizeof(mapPage{}); size > pageHeaderBytes {
		t.Errorf("a page has %d bytes, but counts for %d", size, pageHeaderBytes)
	}
}

func TestGrowingMapLeavesLittleGarbage(t *testing.T) {
	var before, after runtime.MemStats
	m, key, value := NewSeededMap(1), make([]byte, 16), make([]byte, 23)
	runtime.ReadMemStats(&before)
	for i := range uint64(100_000) {
		binary.LittleEndian.PutUint64(key, i)
		m.Set(key, value)
	}
	runtime.ReadMemStats(&after)
	// The race detector makes a second allocation in resized.
	perBuffer := testing.AllocsPerRun(100, func() { key = resized(nil, m.Len()%2+100) })
	if allocated := float64(after.TotalAlloc - before.TotalAlloc); allocated > 1.25*perBuffer*float64(m.Bytes()) {
		t.Errorf("a map of %d bytes has allocated %.0f", m.Bytes(), allocated)
	}
}

func TestScanSeesWhatStaysWhileTheMapChanges(t *testing.T) {
	m, seen := NewMap(), map[string]bool{}
	for i := range 1000 {
		m.Set([]byte("stays"+strconv.Itoa(i)), nil)
	}
	for cursor, round := uint64(0), 0; round == 0 || cursor != 0; round++ {
		cursor = m.Scan(cursor, 10, func(key, _ []byte) { seen[string(key)] = true })
		for i := range 3000 {
			if key := []byte(strconv.Itoa(i)); round%2 == 0 {
				m.Set(key, nil)
			} else {
				m.Delete(key)
			}
		}
	}
	for i := range 1000 {
		if !seen["stays"+strconv.Itoa(i)] {
			t.Fatalf("entry %d was missed", i)
		}
	}
}

package pages

import (
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

// A repeated key gets its values joined, which shows their order. No fork may notice the loading.
func TestLoaderMatchesAGoMap(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		m, model := NewSeededMap(seed), map[string]string{}
		for _, count := range []int{3 * cachedEntries, 10, 5 * cachedEntries} {
			fork, before := m.Fork(), maps.Clone(model)
			loader := NewLoader(m, func(key, value []byte) {
				old, _ := m.Get(key)
				m.Set(key, []byte(string(old)+string(value)))
			}, func() {})
			for range count {
				n := random.IntN(8 * cachedEntries)
				if random.IntN(100) == 0 {
					n = 1 // more repeats than a page has places
				}
				key, value := strconv.Itoa(n), strconv.Itoa(random.IntN(1000))
				if n%50 == 0 {
					key += strings.Repeat("k", maxInlineBytes-15+n/50%20)
				}
				loader.Add([]byte(key), []byte(value))
				model[key] += value
			}
			loader.Finish()
			expectContents(t, m, model)
			expectContents(t, fork, before)
		}
		for key := range model {
			m.Delete([]byte(key))
		}
		if m.Bytes() > 1024 {
			t.Errorf("an emptied map counts %d bytes", m.Bytes())
		}
	}
}

func TestLoaderPinsLongKeys(t *testing.T) {
	m := NewMap()
	loader := NewLoader(m, nil, func() {})
	loader.PinnedKeyBytes = 4
	for i := range 3 * cachedEntries {
		loader.Add([]byte(strconv.Itoa(3*cachedEntries-i)), nil)
	}
	loader.Finish()
	for key := range m.All() {
		p := m.pageOf(m.hash(key))
		if pinned := p.offsets[p.find(byte(m.hash(key)), key)] >= spilled; pinned != (len(key) > 4) {
			t.Fatalf("key %s is pinned: %t", key, pinned)
		}
	}
}

func TestLoaderBoundsWhatWaits(t *testing.T) {
	m, padding := NewMap(), strings.Repeat("k", 400)
	loader := NewLoader(m, nil, func() {})
	for i := range cachedEntries + minPileBytes/len(padding) {
		loader.Add([]byte(padding+strconv.Itoa(i)), nil)
	}
	if stored := m.Len() - cachedEntries; stored*len(padding) < minPileBytes*9/10 {
		t.Errorf("only %d entries have left the bins", stored)
	}
}

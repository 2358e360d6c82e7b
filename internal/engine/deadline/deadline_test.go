package deadline

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

type modelled struct {
	index  *Index
	stamps []Stamp
}

// TestForksAreIndependent changes several forks at random, each beside a plain slice.
func TestForksAreIndependent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	all := []*modelled{{index: &Index{}}}
	for step := range 60_000 {
		m := all[random.IntN(len(all))]
		shrinking := step/15_000%2 == 1
		switch {
		case step%7000 == 6999:
			all = append(all, &modelled{m.index.Fork(), slices.Clone(m.stamps)})
		case len(m.stamps) > 0 && (random.IntN(8) == 0) != shrinking:
			at := random.IntN(len(m.stamps))
			hash, _ := m.stamps[at].Hashes()
			m.index.Move(hash, m.stamps[at].Deadline(), 0)
			m.stamps[at] = m.stamps[len(m.stamps)-1]
			m.stamps = m.stamps[:len(m.stamps)-1]
		default:
			hash, deadline := random.Uint32N(4)<<30, 1+random.Int64N(1000)
			m.index.Move(hash, 0, deadline)
			m.stamps = append(m.stamps, NewStamp(deadline, hash))
		}
	}
	for i, m := range all {
		slices.Sort(m.stamps)
		if !slices.Equal(slices.Collect(m.index.Before(math.MaxInt64)), m.stamps) || m.index.Len() != len(m.stamps) {
			t.Errorf("fork %d differs from its model", i)
		}
		want, _ := slices.BinarySearch(m.stamps, NewStamp(500, 0))
		if got := m.index.CountBefore(500, math.MaxInt); got != want {
			t.Errorf("fork %d has %d stamps before 500, want %d", i, got, want)
		}
		for _, s := range m.stamps {
			hash, _ := s.Hashes()
			m.index.Move(hash, s.Deadline(), 0)
		}
		if m.index.Bytes() != 0 {
			t.Errorf("fork %d is empty and counts %d bytes", i, m.index.Bytes())
		}
	}
}

func TestRandomDeadlinesFillTheBlocks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var index Index
	for count := 1; count <= 200_000; count++ {
		index.Move(random.Uint32(), 0, 1+random.Int64N(3_600_000))
		if count >= 50_000 && index.Bytes() > count*21/2 {
			t.Fatalf("%d stamps take %d bytes", count, index.Bytes())
		}
	}
}

package keyspace

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

func TestSamplingIsFairAfterDeletionsInScanOrder(t *testing.T) {
	const keys, deleted, added, draws = 50_000, 35_000, 150, 50_000
	space, random := NewSpace(1), rand.New(rand.NewPCG(1, 2))
	defer space.Close()
	table := space.NewTable()
	put := func(prefix string, count int) {
		for i := range count {
			entry := table.Find([]byte(prefix + strconv.Itoa(i)))
			entry.Put(Value{Kind: codec.String}, int64(1+i))
		}
	}
	put("old", keys)
	var doomed []string
	table.Scan(0, deleted, func(found Glimpse) { doomed = append(doomed, string(found.Key)) })
	for _, key := range doomed {
		entry := table.Find([]byte(key))
		entry.Delete()
	}
	put("new", added)
	for name, draw := range map[string]func(visit func(Glimpse)){
		"Random":         func(visit func(Glimpse)) { visit(table.Random(random)) },
		"RandomVolatile": func(visit func(Glimpse)) { visit(table.RandomVolatile(random)) },
		"Sample":         func(visit func(Glimpse)) { table.Sample(random, 5, visit) },
	} {
		var all, fresh float64
		for all < draws {
			draw(func(found Glimpse) {
				all++
				if found.Key[0] == 'n' {
					fresh++
				}
			})
		}
		if ratio := fresh / all * float64(table.Len()) / added; ratio < 0.7 || ratio > 1.4 {
			t.Errorf("%s gives the new keys %.2f times their share", name, ratio)
		}
	}
}

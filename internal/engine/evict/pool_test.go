package evict

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func TestThePoolPicksByPolicy(t *testing.T) {
	space, random := keyspace.NewSpace(1), rand.New(rand.NewPCG(1, 2))
	defer space.Close()
	table, limits := space.NewTable(), settings.Settings{MaxMemorySamples: 100}
	for i := range int64(10) { // key i was used at second i, and the odd ones expire, the last first
		entry := table.Find([]byte(strconv.FormatInt(i, 10)))
		entry.Put(keyspace.Value{Kind: codec.String}, i%2*(1_000_000-i))
		Meter{Settings: &limits, NowMs: i * 1000}.Touch(&entry, random)
	}
	for policy, want := range map[settings.EvictionPolicy]string{settings.AllKeysLRU: "0", settings.VolatileLRU: "1", settings.VolatileTTL: "9"} {
		limits.MaxMemoryPolicy = policy
		var pool Pool
		meter := Meter{Settings: &limits, NowMs: 20_000}
		pool.Sample(0, table, meter, random, 0)
		best := pool.Take()
		if entry := table.Find(best.Key); string(best.Key) != want || !best.Stands(&entry, policy) {
			t.Errorf("%v picks %s, not %s", policy, best.Key, want)
		}
	}
}

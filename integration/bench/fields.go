package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"
)

func init() { register("fields", (*bench).fields) }

// fields measures hash fields with TTLs, which need Redis 8 or Valkey 9 as the peer.
func (b *bench) fields() {
	probe := b.start(false, unsaved...)
	lacking := probe.Do("COMMAND", "INFO", "HSETEX").Items[0].Kind == '_'
	b.cleanUp()
	if lacking {
		b.Logf("field TTLs are left out: the peer has no HSETEX")
		return
	}
	b.fieldMemory()
	b.fieldThroughput()
	b.fieldExpiry()
}

func setField(key string, i int, expiry ...string) []string {
	return append(append([]string{"HSETEX", key}, expiry...), "FIELDS", "1", keyName(i), keyName(i))
}

func (b *bench) fieldMemory() {
	header("Resident bytes per field, of a million with TTLs", "Lazuli", "Peer", "Ratio", "Ratio above idle")
	for _, shape := range []struct {
		name   string
		fields int
	}{{"In one hash", million}, {"In hashes of 1,000", 1000}, {"In hashes of 10", 10}} {
		if !b.rows.MatchString(shape.name) {
			continue
		}
		var idle, full [2]float64
		for i := range full {
			s := b.start(i == 0, unsaved...)
			idle[i] = s.resident()
			s.load(million, func(i int) []string {
				return setField(keyName(i/shape.fields), i, "EX", strconv.Itoa(3600+rand.IntN(3600)))
			})
			full[i] = s.restingResident()
			b.cleanUp()
		}
		fmt.Printf("| %s | %.1f | %.1f | %.2f | %.2f |\n", shape.name, full[0]/million, full[1]/million, full[0]/full[1], (full[0]-idle[0])/(full[1]-idle[1]))
	}
}

func (b *bench) fieldThroughput() {
	servers := b.pair(unsaved...)
	defer b.cleanUp()
	oneHash := words("HSETEX myhash EX 3600 FIELDS 1 element:" + random + " " + value)
	manyHashes := words("HSETEX hash:" + random + " EX 3600 FIELDS 2 token " + value + " seen " + random)
	fmt.Println()
	throughputHeader()
	for _, r := range []row{
		{name: "HSETEX", load: load{command: oneHash}},
		{name: "HSETEX -P 16", load: load{command: oneHash, pipeline: 16}},
		{name: "HSETEX -P 16, in 100,000 small hashes", load: load{command: manyHashes, pipeline: 16, keys: 100_000}},
	} {
		if b.rows.MatchString(r.name) {
			r.before = func(s *server) {
				s.Do("FLUSHALL")
				s.settle()
			}
			b.compareThroughput(servers[:], r)
		}
	}
}

func (b *bench) fieldExpiry() {
	const name = "A million fields of one hash expire at once"
	if !b.rows.MatchString(name) {
		return
	}
	medians := b.alternate(b.pair(unsaved...), func(s *server) []float64 {
		deadline := time.Now().Add(5 * time.Second)
		s.load(million, func(i int) []string { return setField("huge", i, "PXAT", strconv.FormatInt(deadline.UnixMilli(), 10)) })
		time.Sleep(time.Until(deadline))
		var took time.Duration
		wait := s.longestWait(func() {
			for s.Do("DBSIZE").Text != "0" {
				time.Sleep(5 * time.Millisecond)
			}
			took = time.Since(deadline)
		})
		return []float64{float64(took.Milliseconds()), wait}
	})
	fmt.Println()
	header(name, "Lazuli", "Peer", "Ratio")
	compare("Time until all are gone, ms", "%.0f", medians[0])
	compare("Another client's longest wait, ms", "%.1f", medians[1])
}

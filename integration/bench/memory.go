package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"
)

func init() {
	register("memory", (*bench).memory)
	register("eviction", (*bench).eviction)
}

// unsaved keeps saves from running, whose memory is measured in the persistence section.
var unsaved = []string{"--save", "", "--auto-aof-rewrite-percentage", "0"}

func (b *bench) memory() {
	header("Resident bytes per key or element", "Lazuli", "Peer", "Ratio", "Ratio above idle")
	measure := func(name string, count int, command func(i int) []string) {
		if !b.rows.MatchString(name) {
			return
		}
		var idle, full [2]float64
		for i := range full {
			s := b.start(i == 0, unsaved...)
			idle[i] = s.resident()
			s.load(count, command)
			full[i] = s.restingResident()
			b.cleanUp()
		}
		fmt.Printf("| %s | %.1f | %.1f | %.2f | %.2f |\n", name,
			full[0]/float64(count), full[1]/float64(count), full[0]/full[1], (full[0]-idle[0])/(full[1]-idle[1]))
	}
	measure("5 million keys", 5*million, setKey)
	measure("5 million keys with TTLs", 5*million, func(i int) []string { return append(setKey(i), "EX", strconv.Itoa(3600+rand.IntN(3600))) })
	for _, kind := range []struct {
		name string
		add  func(key string, i int) []string
	}{
		{"list", func(key string, i int) []string { return []string{"RPUSH", key, keyName(i)} }},
		{"set", func(key string, i int) []string { return []string{"SADD", key, keyName(i)} }},
		{"hash", func(key string, i int) []string { return []string{"HSET", key, keyName(i), keyName(i)} }},
		{"sorted set", func(key string, i int) []string {
			return []string{"ZADD", key, strconv.Itoa(rand.IntN(million)), keyName(i)}
		}},
		{"stream", func(key string, i int) []string { return []string{"XADD", key, "*", "field", keyName(i)} }},
	} {
		const elements = 5 * million
		measure(fmt.Sprintf("Half a million of 10: %s", kind.name), elements, func(i int) []string { return kind.add(keyName(i/10), i) })
		measure(fmt.Sprintf("One of 5 million: %s", kind.name), elements, func(i int) []string { return kind.add("huge", i) })
	}
}

func (b *bench) eviction() {
	const limit = 256 * megabyte
	flags := func(bytes float64) []string {
		return []string{"--maxmemory", strconv.Itoa(int(bytes)), "--maxmemory-policy", "allkeys-lru"}
	}
	var peaks, deleted [2]float64
	for i, s := range b.pair(flags(limit)...) {
		idle, source := s.resident(), randomText(megabyte)
		// The sizes shift, so memory that held one size must come to hold another.
		for phase, size := range []int{200, 20_000, 1000, 200_000, 60, 5000, 50_000, 400, 2000, 100_000} {
			for part := range 16 {
				s.load(limit/16/(size+16), func(n int) []string {
					return []string{"SET", fmt.Sprint(phase, ":", part, ":", n), source[n%1000:][:size/2+rand.IntN(size)]}
				})
				peaks[i] = max(peaks[i], s.resident()-idle)
			}
		}
		s.Do("FLUSHALL")
		time.Sleep(2 * time.Second)
		deleted[i] = (s.restingResident() - idle) / megabyte
		s.Kill()
	}
	header("maxmemory 256mb, allkeys-lru", "Lazuli", "Peer", "Ratio")
	compare("Peak resident set above idle, over the limit", "%.2f", [2]float64{peaks[0] / limit, peaks[1] / limit})
	compare("Resident MB above idle after FLUSHALL", "%.0f", deleted)

	// The peer goes first, and Lazuli gets a limit at which it takes no more memory.
	var hits, resident [2]float64
	peer := b.start(false, append(flags(limit), unsaved...)...)
	hits[1], resident[1] = peer.hitRate(), peer.resident()/megabyte
	peer.Kill()
	lazuli := b.start(true, append(flags(resident[1]*megabyte-44*megabyte), unsaved...)...)
	hits[0], resident[0] = lazuli.hitRate(), lazuli.resident()/megabyte
	compare("Hit rate on a Zipf load, %", "%.1f", hits)
	compare("Resident MB in that run", "%.0f", resident)
}

// hitRate uses the server as a cache of 20 million values, and counts once it is full.
func (s *server) hitRate() float64 {
	const batch, warming, counted = 1000, 5 * million, 2 * million
	zipf, source := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 1, 20*million), randomText(1000)
	hits := 0
	for done := 0; done < warming+counted; done += batch {
		gets := []string{"MGET"}
		for range batch {
			gets = append(gets, keyName(int(zipf.Uint64())))
		}
		var sets [][]string
		for i, reply := range s.Do(gets...).Items {
			if key := gets[1+i]; reply.Kind == '_' {
				sets = append(sets, []string{"SET", key, source[:50+int(number(key[13:]))*7%900]})
			} else if done >= warming {
				hits++
			}
		}
		s.Pipeline(append(sets, []string{"PING"})...)
	}
	return 100 * float64(hits) / counted
}

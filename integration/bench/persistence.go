package main

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

func init() { register("persistence", (*bench).persistence) }

func (b *bench) persistence() {
	header("Work", "Lazuli", "Peer", "Ratio")
	for _, keys := range []int{million / 2, 5 * million} {
		servers := b.pair(unsaved...)
		idle := map[*server]float64{servers[0]: servers[0].resident(), servers[1]: servers[1].resident()}
		medians := b.alternate(servers, func(s *server) []float64 {
			s.load(keys, setKey)
			full := s.timed("SAVE")
			s.load(keys/100, func(int) []string { return setKey(rand.IntN(keys)) })
			delta := s.timed("SAVE")
			s.Do("BGREWRITEAOF") // so that the peer, too, starts from a snapshot
			s.settle()
			s.Kill()
			started := time.Now()
			s.Serve()
			restart := time.Since(started).Seconds() * 1000
			s.Client = s.connect()
			s.Expect("DBSIZE", fmt.Sprint(":", keys))
			return []float64{full, delta, restart, (s.restingResident() - idle[s]) / float64(keys)}
		})
		size := fmt.Sprintf("%g million keys: ", float64(keys)/million)
		for i, name := range []string{"full save, ms", "save after 1% changed, ms", "restart, ms", "resident bytes per key after it, above idle"} {
			compare(size+name, "%.0f", medians[i])
		}
		if keys > million {
			medians = b.alternate(servers, func(s *server) []float64 {
				s.load(keys, setKey)
				return s.saveUnderLoad(load{command: setRandom, keys: keys})
			})
			compare(size+"memory growth in a full save under SET -P 16, %", "%.1f", medians[0])
			compare(size+"longest wait meanwhile, ms", "%.1f", medians[1])
		}
		b.cleanUp()
	}
	servers := b.pair(unsaved...)
	for _, s := range servers {
		s.load(5*million, func(i int) []string { return []string{"SADD", "huge", keyName(i)} })
	}
	medians := b.alternate(servers, func(s *server) []float64 {
		return s.saveUnderLoad(load{command: []string{"SADD", "huge", randomKey}, keys: 5_500_000})
	})
	compare("One set of 5 million: memory growth in a save under SADD -P 16, %", "%.1f", medians[0])
	compare("One set of 5 million: longest wait meanwhile, ms", "%.1f", medians[1])
}

// saveUnderLoad returns the growth of memory in percent, and the longest wait.
func (s *server) saveUnderLoad(l load) []float64 {
	l.pipeline, l.stop = 16, new(atomic.Bool)
	var loading sync.WaitGroup
	loading.Go(func() { s.offer(l) })
	defer loading.Wait()
	defer l.stop.Store(true)
	time.Sleep(time.Second)
	before := s.resident()
	peak := before
	wait := s.longestWait(func() {
		for s.Do("BGSAVE"); s.Do("INFO", "persistence").InfoField("rdb_bgsave_in_progress") == "1"; time.Sleep(100 * time.Millisecond) {
			peak = max(peak, s.residentWithChildren())
		}
	})
	return []float64{100 * (peak - before) / before, wait}
}

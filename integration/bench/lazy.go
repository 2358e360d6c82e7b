package main

import (
	"fmt"
	"io"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
)

func init() { register("lazy", (*bench).lazy) }

func (b *bench) lazy() {
	servers := b.pair(unsaved...)
	for _, s := range servers {
		for name, size := range map[string]int{"small": 1000, "large": million} {
			s.load(size, func(i int) []string { return []string{"SADD", name + "1", keyName(i)} })
			s.load(size, func(i int) []string { return []string{"SADD", name + "2", keyName(i + size/2)} })
		}
	}
	medians := b.alternate(servers, func(s *server) []float64 {
		var took float64
		s.Do("UNLINK", "result")
		time.Sleep(time.Second) // the peer frees it in the background
		wait := s.longestWait(func() {
			if s.lazuli {
				took = s.timed("LAZY", "SINTERSTORE", "result", "large1", "large2") + s.timed("SCARD", "result")
			} else {
				took = s.timed("SINTERSTORE", "result", "large1", "large2")
			}
		})
		return []float64{wait, took}
	})
	header("Intersecting two sets of a million", "Lazuli, with LAZY", "Peer", "Ratio")
	compare("Another client's longest wait, ms", "%.1f", medians[0])
	compare("Time to the result, ms", "%.0f", medians[1])

	servers[1].Kill()
	s := servers[0]
	fmt.Println()
	header("Lazuli alone", "First", "Second", "Ratio")
	s.Do("CONFIG", "SET", "lazy-queue-enabled", "no")
	var receipts [2][]float64
	for range 2000 {
		for i, name := range []string{"large", "small"} {
			receipts[i] = append(receipts[i], 1000*s.timed("LAZY", "SINTERSTORE", "result", name+"1", name+"2"))
		}
	}
	compare("Reply to LAZY SINTERSTORE: sets of a million, of a thousand, µs", "%.1f", [2]float64{median(receipts[0]), median(receipts[1])})
	s.Do("FLUSHALL")
	s.Do("CONFIG", "SET", "lazy-queue-enabled", "yes")

	switchedOff := b.start(true, append(unsaved, "--lazy-queue-enabled", "no")...)
	pair := [2]*server{s, switchedOff}
	s.load(million, setKey)
	switchedOff.load(million, setKey)
	for _, command := range [][]string{getRandom, setRandom} {
		compare(command[0]+" -P 16: a queue that has emptied, one never used, µs CPU", "%.3f", b.alternate(pair, func(s *server) []float64 {
			_, micros := s.drive(load{command: command, pipeline: 16})
			return []float64{micros}
		})[0])
	}
	compare("Loading 2 million keys: replies off, replies on, ms", "%.0f", b.alternate(pair, func(other *server) []float64 {
		return []float64{s.massLoad(2*million, other == s)}
	})[0])
}

// massLoad sends SETs down one connection, and returns the milliseconds until all are confirmed.
func (s *server) massLoad(count int, silent bool) float64 {
	var requests []byte
	replyBytes := len("+OK\r\n") * (count + 1)
	if silent {
		requests, replyBytes = protocol.AppendCommand(nil, "CLIENT", "REPLY", "OFF"), len("+OK\r\n")
	}
	for i := range count {
		requests = protocol.AppendCommand(requests, "SET", keyName(i), value)
	}
	requests = protocol.AppendCommand(requests, "CLIENT", "REPLY", "ON")
	s.Do("FLUSHALL")
	s.restingResident()
	c, started := s.connect(), time.Now()
	go func() { _, _ = c.Conn.Write(requests) }() // a failure shows in the read
	_, err := io.CopyN(io.Discard, c.Conn, int64(replyBytes))
	s.bench.must(err)
	return time.Since(started).Seconds() * 1000
}

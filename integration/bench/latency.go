package main

import (
	"fmt"
	"net"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

func init() { register("latency", (*bench).latency) }

func (b *bench) latency() {
	servers := b.pair(unsaved...)
	for _, s := range servers {
		s.load(million, setKey)
	}
	header("At half of the peer's top rate, ms", "Lazuli", "Peer", "Ratio")
	for _, c := range []struct {
		name    string
		command []string
		saving  bool
	}{{"GET", getRandom, false}, {"SET", setRandom, false}, {"SET with BGSAVE every 2 s", setRandom, true}} {
		if !b.rows.MatchString(c.name) {
			continue
		}
		top, _ := servers[1].drive(load{command: c.command})
		medians := b.alternate(servers, func(s *server) []float64 {
			waits := s.paced(c.command, top/2, 3*b.duration, c.saving)
			at := func(fraction float64) float64 { return waits[int(fraction*float64(len(waits)-1))].Seconds() * 1000 }
			return []float64{at(0.5), at(0.99), at(0.999), at(1)}
		})
		for i, figure := range []string{"p50", "p99", "p99.9", "longest"} {
			compare(fmt.Sprintf("%s, %.0f k/s: %s", c.name, top/2000, figure), "%.2f", medians[i])
		}
	}
}

// paced sends a command on a schedule, whether or not the server keeps up, and
// returns their sorted waits. A wait counts from when the request was due.
func (s *server) paced(command []string, rate float64, duration time.Duration, saving bool) (waits []time.Duration) {
	const connections, saveInterval = 50, 2 * time.Second
	polled := make([]unix.PollFd, connections)
	for i := range polled {
		client := s.connect()
		defer client.Close()
		raw, err := client.Conn.(*net.TCPConn).SyscallConn()
		s.bench.must(err)
		s.bench.must(raw.Control(func(fd uintptr) { polled[i] = unix.PollFd{Fd: int32(fd), Events: unix.POLLIN} }))
	}
	saver := s.connect()
	defer saver.Close()
	total := int(rate * duration.Seconds())
	dueAt := func(request int) time.Duration { return time.Duration(float64(request) / rate * float64(time.Second)) }
	waits = make([]time.Duration, 0, total)
	var answered [connections]int
	var scanners [connections]replyScanner
	requests := newCaller(nil, load{command: command})
	replies, saves := make([]byte, 64<<10), 0
	for started, sent := time.Now(), 0; len(waits) < total; {
		if saving && time.Since(started) > time.Duration(saves)*saveInterval+saveInterval/4 {
			saves++
			s.bench.must(saver.Send([]string{"BGSAVE", "SCHEDULE"}))
		}
		for burst := 0; sent < total && dueAt(sent) <= time.Since(started) && burst < connections; sent, burst = sent+1, burst+1 {
			_, err := unix.Write(int(polled[sent%connections].Fd), requests.nextPipeline())
			s.bench.must(err)
		}
		_, _ = unix.Poll(polled, 0)
		for i := range polled {
			if polled[i].Revents == 0 {
				continue
			}
			n, _ := unix.Read(int(polled[i].Fd), replies)
			s.bench.must(scanners[i].scan(replies[:max(n, 0)]))
			for -scanners[i].awaited > answered[i] { // it counts down from 0
				waits = append(waits, time.Since(started)-dueAt(answered[i]*connections+i))
				answered[i]++
			}
		}
	}
	slices.Sort(waits)
	return waits
}

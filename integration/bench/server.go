package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	million    = 1_000_000
	valueBytes = 64
	megabyte   = 1 << 20
)

// server is Lazuli or the peer, with its journal on.
type server struct {
	*harness.Process
	*harness.Client
	bench  *bench
	lazuli bool
}

func (b *bench) startOn(core string, lazuli bool, args ...string) *server {
	if lazuli {
		return b.startProgram(core, harness.Binary(), args...)
	}
	return b.startProgram(core, b.peer, args...)
}

func (b *bench) startProgram(core, program string, args ...string) *server {
	lazuli, own := program == harness.Binary(), []string{"--appendonly", "yes", "--repl-diskless-sync-delay", "0"}
	if lazuli {
		own = append([]string{"--metrics-port", strconv.Itoa(harness.FreePort(b))}, b.flags...)
	}
	p := harness.NewServer(b, program, append(own, args...)...)
	if !b.unpinned {
		p.Command = append([]string{"taskset", "--cpu-list", core}, p.Command...)
	} else {
		p.Command = append([]string{"env"}, p.Command...)
	}
	return &server{Process: p.Serve(), Client: p.Client(), bench: b, lazuli: lazuli}
}

func (b *bench) start(lazuli bool, args ...string) *server { return b.startOn("0", lazuli, args...) }

func (b *bench) pair(args ...string) [2]*server {
	return [2]*server{b.start(true, args...), b.start(false, args...)}
}

func (s *server) connect() *harness.Client { return s.Process.Client() }

// settle waits for background saves, so that they do not run into the other server's turn.
func (s *server) settle() {
	harness.Eventually(s.bench, "the server is idle", func() bool {
		info := s.Do("INFO", "persistence")
		return info.InfoField("rdb_bgsave_in_progress") == "0" && info.InfoField("aof_rewrite_in_progress") == "0"
	})
}

// cpu returns the processor time of the server and of its finished children.
func (s *server) cpu() (total time.Duration) {
	info := s.Do("INFO", "cpu")
	for _, field := range []string{"sys", "user", "sys_children", "user_children"} {
		total += time.Duration(number(info.InfoField("used_cpu_"+field)) * float64(time.Second))
	}
	return total
}

func number(text string) float64 {
	n, _ := strconv.ParseFloat(text, 64)
	return n
}

func procBytes(path, field string) float64 {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), "\n"+field+":")
	return 1024 * number(append(strings.Fields(rest), "0")[0])
}

func (s *server) resident() float64 {
	return procBytes(fmt.Sprintf("/proc/%d/status", s.PID()), "VmRSS")
}

// residentWithChildren adds what a forked child does not share.
func (s *server) residentWithChildren() float64 {
	total := s.resident()
	children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", s.PID(), s.PID()))
	for child := range strings.FieldsSeq(string(children)) {
		total += procBytes("/proc/"+child+"/smaps_rollup", "Private_Dirty")
	}
	return total
}

// restingResident gives the server two seconds to hand back what it no longer needs.
func (s *server) restingResident() float64 {
	s.settle()
	time.Sleep(2 * time.Second)
	return s.resident()
}

// keyName returns a key of 16 bytes, as randomKey does.
func keyName(i int) string { return "key:" + strconv.Itoa(1e12 + i)[1:] }

// randomText returns a value that does not compress.
func randomText(size int) string {
	text := make([]byte, size+8)
	for i := 0; i < size; i += 8 {
		for j, bits := 0, rand.Uint64(); j < 8; j, bits = j+1, bits>>8 {
			text[i+j] = byte(bits)
		}
	}
	return string(text[:size])
}

// load sends count commands with replies off, and waits until they are done.
func (s *server) load(count int, command func(i int) []string) {
	buffer := protocol.AppendCommand(nil, "CLIENT", "REPLY", "OFF")
	for i := range count {
		if buffer = protocol.AppendCommand(buffer, command(i)...); len(buffer) > 256<<10 || i == count-1 {
			s.bench.must(s.Conn.SetDeadline(time.Now().Add(harness.Patience)))
			_, err := s.Conn.Write(buffer)
			s.bench.must(err)
			buffer = buffer[:0]
		}
	}
	s.Expect("CLIENT REPLY ON", "OK")
}

func setKey(i int) []string { return []string{"SET", keyName(i), randomText(valueBytes)} }

// timed returns how many milliseconds a command takes.
func (s *server) timed(args ...string) float64 {
	started := time.Now()
	if reply := s.Do(args...); reply.IsError() {
		s.bench.Fatalf("%s: %s", args[0], reply)
	}
	return time.Since(started).Seconds() * 1000
}

// longestWait pings the server during work, and returns the longest wait in milliseconds.
func (s *server) longestWait(work func()) float64 {
	pinger, done, result := s.connect(), make(chan struct{}), make(chan time.Duration)
	defer pinger.Close()
	go func() {
		var longest time.Duration
		for {
			select {
			case <-done:
				result <- longest
				return
			case <-time.After(time.Millisecond):
			}
			started := time.Now()
			pinger.Do("PING")
			longest = max(longest, time.Since(started))
		}
	}()
	work()
	close(done)
	return (<-result).Seconds() * 1000
}

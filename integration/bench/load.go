package main

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// random, anywhere in an argument of a load, becomes twelve digits that differ in each request.
	random = "__rand_int__"
	// randomKey is one of the keys that keyName gives.
	randomKey = "key:" + random
)

// load is a closed loop: each connection sends a pipeline of one command, reads
// the replies and sends the next. It must cost less than the server that it
// measures, so one thread drives all connections through io_uring.
type load struct {
	command []string
	// connections is 50 unless set, pipeline 1, and keys, the range of random, a million.
	connections, pipeline, keys int
	// requests, if set, ends the load after about that many. Otherwise -seconds does.
	requests int
	// stop, if set, ends the load instead.
	stop *atomic.Bool
	// tls, if set, sends the load to the server's TLS port.
	tls *tls.Config
}

// words splits a command at its spaces.
func words(command string) []string { return strings.Fields(command) }

// drive runs a load once. It returns requests per second, and microseconds of
// the server's processor time per request, background saves included. An error
// reply ends the benchmark.
func (s *server) drive(l load) (rate, micros float64) {
	s.settle()
	before := s.cpu()
	answered, took := s.offer(l)
	s.settle()
	return float64(answered) / took.Seconds(), float64(s.cpu()-before) / float64(time.Microsecond) / float64(answered)
}

// offer runs a load and nothing else. Without tls it leaves the server's own
// client alone, so it may run on another goroutine.
func (s *server) offer(l load) (answered int64, took time.Duration) {
	address := s.Addr()
	if l.tls != nil {
		address = "127.0.0.1:" + s.Do("CONFIG", "GET", "tls-port").Items[1].Text
	}
	callers := make([]*caller, cmp.Or(l.connections, 50))
	for i := range callers {
		conn, err := net.DialTimeout("tcp", address, harness.Patience)
		s.bench.must(err)
		if l.tls != nil {
			config := l.tls.Clone()
			config.ServerName = "127.0.0.1"
			conn = tls.Client(conn, config)
		}
		defer conn.Close()
		harness.Over(s.bench, conn).Do("PING") // so that the clock starts with all of them accepted
		callers[i] = newCaller(conn, l)
	}
	started := time.Now()
	run := &progress{limit: int64(cmp.Or(l.requests, math.MaxInt)), stop: l.stop}
	if l.stop == nil {
		run.stop = new(atomic.Bool)
		if l.requests == 0 {
			run.deadline = started.Add(s.bench.duration)
		}
	}
	err := errors.ErrUnsupported
	if l.tls == nil {
		err = callFromRing(callers, run)
	}
	if errors.Is(err, errors.ErrUnsupported) {
		err = callFromGoroutines(callers, run)
	}
	if err != nil {
		s.bench.Fatalf("%s: %v", l.command[0], err)
	}
	return run.answered.Load(), time.Since(started)
}

// progress is how far a load has got.
type progress struct {
	answered atomic.Int64
	limit    int64
	deadline time.Time
	stop     *atomic.Bool
}

func (p *progress) over() bool {
	return p.stop.Load() || p.answered.Load() >= p.limit || (!p.deadline.IsZero() && time.Until(p.deadline) <= 0)
}

// callFromGoroutines is for TLS, and for a kernel that refuses io_uring. It can be the bottleneck.
func callFromGoroutines(callers []*caller, run *progress) error {
	var wg sync.WaitGroup
	failures := make([]error, len(callers))
	for i, c := range callers {
		wg.Go(func() {
			buffer := make([]byte, 16<<10)
			err := c.conn.SetDeadline(time.Time{})
			for err == nil && !run.over() {
				_, err = c.conn.Write(c.nextPipeline())
				for err == nil && c.replies.awaited > 0 {
					var n int
					if n, err = c.conn.Read(buffer); err == nil {
						err = c.replies.scan(buffer[:n])
					}
				}
				run.answered.Add(int64(c.pipeline))
			}
			failures[i] = err
		})
	}
	wg.Wait()
	return cmp.Or(failures...)
}

// caller is one connection of a load.
type caller struct {
	conn     net.Conn
	pipeline int
	keys     uint64
	requests []byte
	randoms  []int // where in requests the digits go
	source   *rand.PCG
	replies  replyScanner
}

func newCaller(conn net.Conn, l load) *caller {
	c := &caller{conn: conn, pipeline: max(l.pipeline, 1), keys: uint64(cmp.Or(l.keys, million)), source: rand.NewPCG(rand.Uint64(), 0)}
	c.requests = bytes.Repeat(protocol.AppendCommand(nil, l.command...), c.pipeline)
	for at := 0; ; at += len(random) {
		next := bytes.Index(c.requests[at:], []byte(random))
		if next < 0 {
			return c
		}
		at += next
		c.randoms = append(c.randoms, at)
	}
}

func (c *caller) nextPipeline() []byte {
	for _, at := range c.randoms {
		digits := c.requests[at : at+len(random)]
		copy(digits, "000000000000")
		for i, n := len(digits)-1, c.source.Uint64()>>32*c.keys>>32; n > 0; i, n = i-1, n/10 {
			digits[i] = '0' + byte(n%10)
		}
	}
	c.replies.awaited = c.pipeline
	return c.requests
}

// replyScanner finds where RESP2 replies end, in bytes that arrive in any pieces.
type replyScanner struct {
	awaited int    // values still to come, those inside arrays too
	skip    int    // bytes left of a bulk string
	partial []byte // the start of a line
}

func (r *replyScanner) scan(data []byte) error {
	for len(data) > 0 {
		if r.skip > 0 {
			n := min(r.skip, len(data))
			data, r.skip = data[n:], r.skip-n
			if r.skip == 0 {
				r.awaited--
			}
			continue
		}
		end := bytes.IndexByte(data, '\n')
		if end < 0 {
			r.partial = append(r.partial, data...)
			return nil
		}
		line := data[:end]
		if len(r.partial) > 0 {
			line = append(r.partial, line...)
			r.partial = r.partial[:0]
		}
		data = data[end+1:]
		switch line[0] {
		case '-':
			return fmt.Errorf("the server answered %s", bytes.TrimSpace(line))
		case '$', '*':
			n, _ := strconv.Atoi(string(line[1 : len(line)-1]))
			if line[0] == '$' && n >= 0 {
				r.skip = n + len("\r\n")
			} else {
				r.awaited += max(n, 0) - 1
			}
		default:
			r.awaited--
		}
	}
	return nil
}

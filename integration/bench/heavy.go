package main

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

func init() { register("heavy", (*bench).heavy) }

// heavyGroup is commands that share their data.
type heavyGroup struct {
	fill func(s *server)
	// A command that names the key "copy" gets one of source, and one that names "payload" its DUMP.
	source   string
	commands []string
}

// fillMillion adds a million elements to a key, a hundred to a command.
func (s *server) fillMillion(command, key string, element func(i int) []string) {
	const batch = 100
	s.load(million/batch, func(n int) []string {
		args := []string{command, key}
		for i := range batch {
			args = append(args, element(n*batch+i)...)
		}
		return args
	})
}

// scattered is a permutation of the numbers below a million.
func scattered(i int) string { return strconv.Itoa(i * 387_419 % million) }

func heavyGroups() []heavyGroup {
	return []heavyGroup{
		{func(s *server) {
			s.fillMillion("SADD", "a", func(i int) []string { return []string{keyName(i)} })
			s.fillMillion("SADD", "b", func(i int) []string { return []string{keyName(i + million/2)} })
		}, "a", []string{
			"SMEMBERS a", "SRANDMEMBER a 500000", "SINTER a b", "SINTERCARD 2 a b", "SINTERSTORE result a b", "SUNIONSTORE result a b",
			"SDIFFSTORE result a b", "SPOP copy 500000", "DUMP a", "RESTORE result 0 payload",
		}},
		{func(s *server) {
			s.fillMillion("HSET", "h", func(i int) []string { return []string{keyName(i), keyName(i)} })
		}, "", []string{"HGETALL h", "HRANDFIELD h 500000"}},
		{func(s *server) {
			s.fillMillion("ZADD", "y", func(i int) []string { return []string{scattered(i), keyName(i)} })
			s.fillMillion("ZADD", "z", func(i int) []string { return []string{scattered(i), keyName(i + million/2)} })
		}, "z", []string{
			"ZRANGE z 0 -1 WITHSCORES", "ZUNIONSTORE result 2 y z", "ZINTERSTORE result 2 y z", "ZDIFFSTORE result 2 y z",
			"ZRANGESTORE result z 0 499999", "ZREMRANGEBYRANK copy 0 899999", "ZREMRANGEBYSCORE copy 250000 749999",
		}},
		{func(s *server) {
			s.fillMillion("RPUSH", "l", func(i int) []string { return []string{keyName(i % 1000)} })
			s.fillMillion("RPUSH", "n", func(i int) []string { return []string{scattered(i)} })
		}, "l", []string{"LRANGE l 0 -1", "LPOS l absent", "LREM copy 0 " + keyName(7), "SORT n", "SORT l ALPHA STORE result"}},
		{func(s *server) {
			random := rand.New(rand.NewPCG(1, 1))
			degrees := func() string { return strconv.FormatFloat(random.Float64(), 'f', 6, 64) }
			s.fillMillion("GEOADD", "g", func(i int) []string { return []string{degrees(), degrees(), keyName(i)} })
		}, "", []string{"GEOSEARCH g FROMLONLAT 0.5 0.5 BYRADIUS 100 km ASC"}},
		{func(s *server) {
			s.load(million, func(i int) []string { return []string{"XADD", "x", strconv.Itoa(i + 1), "field", keyName(i)} })
		}, "", []string{"XRANGE x - +"}},
		{func(s *server) {
			for key, size := range map[string]int{"s": 64 * megabyte, "t": 64 * megabyte, "u": 5000, "v": 5000} {
				s.Do("SET", key, randomText(size))
			}
		}, "", []string{"GET s", "BITCOUNT s", "BITOP XOR result s t", "LCS u v"}},
		{func(s *server) { s.load(2*million, func(i int) []string { return []string{"SET", keyName(i), "v"} }) },
			"", []string{"KEYS *", "KEYS *99"}},
	}
}

func (b *bench) heavy() {
	servers := b.pair(append([]string{"--auto-aof-rewrite-percentage", "0"}, unsaved...)...)
	header("Command", "Own time: Lazuli, ms", "Peer, ms", "Ratio", "Another client's longest wait: Lazuli, ms", "Peer, ms", "Ratio")
	for _, group := range heavyGroups() {
		filled := false
		for _, command := range group.commands {
			if !b.rows.MatchString(command) {
				continue
			}
			for i := 0; i < len(servers) && !filled; i++ {
				servers[i].Do("FLUSHALL")
				group.fill(servers[i])
			}
			filled = true
			medians := b.alternate(servers, func(s *server) []float64 { return s.measureHeavy(command, group.source) })
			fmt.Print("| `", command, "` |")
			for _, figure := range medians {
				fmt.Printf(" %.1f | %.1f | %.2g |", figure[0], figure[1], figure[0]/figure[1])
			}
			fmt.Println()
		}
	}
	if b.rows.MatchString("replica") {
		b.heavyOnAReplica(servers)
	}
}

// measureHeavy returns the time to the reply's last byte, and another client's longest wait meanwhile.
func (s *server) measureHeavy(command, source string) []float64 {
	args := strings.Fields(command)
	s.Do("DEL", "result", "copy")
	for i, arg := range args {
		switch arg {
		case "copy":
			s.Expect("COPY "+source+" copy", ":1")
		case "payload":
			args[i] = s.Do("DUMP", source).Text
		}
	}
	// The reply is not parsed, which would take longer than making it. An ECHO shows where it ends.
	const end = "the end of the reply"
	request := protocol.AppendCommand(protocol.AppendCommand(nil, args...), "ECHO", end)
	reader := bufio.NewReaderSize(s.Conn, megabyte)
	time.Sleep(100 * time.Millisecond) // for the journal to take what came before
	var took time.Duration
	wait := s.longestWait(func() {
		started := time.Now()
		s.bench.must(s.Conn.SetDeadline(started.Add(harness.Patience)))
		_, err := s.Conn.Write(request)
		s.bench.must(err)
		if first, _ := reader.Peek(1); string(first) == "-" {
			line, _ := reader.ReadString('\n')
			s.bench.Fatalf("%s: %s", command, line)
		}
		s.bench.must(discardThrough(reader, end+"\r\n"))
		took = time.Since(started)
	})
	return []float64{took.Seconds() * 1000, wait}
}

// discardThrough reads until what has arrived ends with end.
func discardThrough(reader *bufio.Reader, end string) error {
	for need := len(end); ; need = len(end) + 1 {
		if _, err := reader.Peek(need); err != nil {
			return err
		}
		arrived, _ := reader.Peek(reader.Buffered())
		if string(arrived[len(arrived)-len(end):]) == end {
			return nil
		}
		_, _ = reader.Discard(len(arrived) - len(end))
	}
}

// heavyOnAReplica measures a replica's reader while the primary's SINTERSTORE arrives. The
// primary shares the load's core. Lazuli's leaves the command queued, so that only the replica works.
func (b *bench) heavyOnAReplica(replicas [2]*server) {
	primaries := map[*server]*server{}
	for _, replica := range replicas {
		primary := b.startOn("1", replica.lazuli, unsaved...)
		replica.Do("FLUSHALL")
		replica.Do("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
		replica.AwaitInfo("master_link_status", "up")
		heavyGroups()[0].fill(primary)
		primary.Do("CONFIG", "SET", "lazy-queue-enabled", "no")
		primary.Expect("WAIT 1 0", ":1")
		primaries[replica] = primary
	}
	fmt.Println()
	header("Intersecting two sets of a million", "Lazuli, with LAZY", "Peer", "Ratio")
	compare("Longest wait of a replica's reader, ms", "%.1f", b.alternate(replicas, func(replica *server) []float64 {
		primary, command := primaries[replica], strings.Fields("LAZY SINTERSTORE result a b")
		if !primary.lazuli {
			command = command[1:]
		}
		primary.Do("DEL", "result")
		primary.Expect("WAIT 1 0", ":1")
		return []float64{replica.longestWait(func() {
			primary.timed(command...)
			primary.Expect("WAIT 1 0", ":1")
			replica.Expect("SCARD result", ":500000")
		})}
	})[0])
}

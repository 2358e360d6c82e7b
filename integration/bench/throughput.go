package main

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func init() { register("throughput", (*bench).throughput) }

// row is one line of a table of throughput.
type row struct {
	name string
	load load
	// before runs ahead of each run, and after behind the last.
	before, after func(s *server)
}

func run(command string) func(*server) { return func(s *server) { s.Do(words(command)...) } }

func pushes(count int) func(*server) {
	return func(s *server) {
		s.Do("DEL", "mylist")
		s.load(count/100, func(int) []string { return append([]string{"RPUSH", "mylist"}, slices.Repeat([]string{value}, 100)...) })
	}
}

var (
	value     = strings.Repeat("x", valueBytes)
	getRandom = []string{"GET", randomKey}
	setRandom = []string{"SET", randomKey, value}
)

// headlineRows are GET and SET, as most applications send them.
func headlineRows() (rows []row) {
	for _, shape := range []struct {
		suffix   string
		pipeline int
	}{{"", 1}, {" -P 16", 16}} {
		get, set := load{command: getRandom, pipeline: shape.pipeline}, load{command: setRandom, pipeline: shape.pipeline}
		rows = append(rows, row{name: "GET" + shape.suffix, load: get}, row{name: "SET" + shape.suffix, load: set}, row{
			name: "SET" + shape.suffix + ", appendfsync always", load: set,
			before: run("CONFIG SET appendfsync always"), after: run("CONFIG SET appendfsync everysec"),
		})
	}
	for _, connections := range []int{1, 1000} {
		for _, command := range [][]string{getRandom, setRandom} {
			rows = append(rows, row{name: fmt.Sprintf("%s -c %d", command[0], connections), load: load{command: command, connections: connections}})
		}
	}
	return rows
}

func otherRows(keys harness.Keys) []row {
	const script, sha = "return redis.call('GET',KEYS[1])", "620cd258c2c9c88c9d10db67812ccf663d96bdc6"
	rows := []row{{name: "SET -P 64", load: load{command: setRandom, pipeline: 64}}}
	for _, command := range [][]string{
		{"INCR", "counter:" + random}, {"LPUSH", "mylist", value}, {"HSET", "myhash", "element:" + random, value}, {"SADD", "myset", "element:" + random},
		{"ZADD", "myzset", random, "element:" + random}, {"XADD", "mystream", "*", "field", value},
	} {
		remove := run("DEL " + command[1])
		rows = append(rows, row{name: command[0] + " -P 16", load: load{command: command, pipeline: 16, requests: million}, before: remove, after: remove})
	}
	return append(rows,
		row{name: "LPOP -P 16", load: load{command: words("LPOP mylist"), pipeline: 16, requests: million}, before: pushes(million + 1000)},
		row{name: "MSET of 10 -P 16", load: load{command: append(words("MSET"), slices.Repeat(setRandom[1:], 10)...), pipeline: 16}},
		row{name: "LRANGE of 100", load: load{command: words("LRANGE mylist 0 99")}, before: pushes(1000)},
		row{name: "ZRANGE of 100", load: load{command: words("ZRANGE myzset 0 99")}, before: func(s *server) {
			s.load(1000, func(i int) []string { return []string{"ZADD", "myzset", strconv.Itoa(i), keyName(i)} })
		}},
		row{name: "EVALSHA -P 16", load: load{command: []string{"EVALSHA", sha, "1", randomKey}, pipeline: 16}, before: func(s *server) { s.Do("SCRIPT", "LOAD", script) }},
		row{name: "SET -P 16, TLS", load: load{command: setRandom, pipeline: 16, tls: keys.Client}},
		row{name: "SET of 100 KB", load: load{command: []string{"SET", randomKey, randomText(100_000)}, keys: 1000, requests: 5000}},
		row{name: "GET of 100 KB", load: load{command: getRandom, keys: 1000}, before: func(s *server) {
			s.load(1000, func(i int) []string { return []string{"SET", keyName(i), randomText(100_000)} })
		}},
	)
}

// throughputHeader starts a table for compareThroughput. More has a column for each server after the peer.
func throughputHeader(more ...string) {
	header(append([]string{"Work", "Lazuli, k/s", "Peer, k/s", "Ratio", "Spread", "Lazuli, µs CPU", "Peer, µs CPU"}, more...)...)
}

// compareThroughput prints a row for Lazuli, the peer and any further servers, and returns the ratio to the peer.
func (b *bench) compareThroughput(servers []*server, r row) float64 {
	rates, micros := make([][]float64, len(servers)), make([][]float64, len(servers))
	var ratios []float64
	for run := range b.runs {
		for i, s := range servers {
			if r.before != nil {
				r.before(s)
			}
			rate, cpu := s.drive(r.load)
			rates[i], micros[i] = append(rates[i], rate/1000), append(micros[i], cpu)
		}
		ratios = append(ratios, rates[0][run]/rates[1][run])
	}
	own, peer := median(rates[0]), median(rates[1])
	fmt.Printf("| %s | %.0f | %.0f | %.2f | %.2f to %.2f | %.2f | %.2f |",
		r.name, own, peer, own/peer, slices.Min(ratios), slices.Max(ratios), median(micros[0]), median(micros[1]))
	for _, other := range rates[2:] {
		fmt.Printf(" %.2f |", own/median(other))
	}
	fmt.Println()
	if r.after != nil {
		for _, s := range servers {
			r.after(s)
		}
	}
	return own / peer
}

func (b *bench) throughput() {
	keys := harness.NewKeys(b)
	programs, columns := []string{harness.Binary(), b.peer}, []string(nil)
	if b.beside != "" {
		programs, columns = append(programs, b.beside), []string{"Ratio to " + b.title(b.beside)}
	}
	withTLS := !slices.ContainsFunc(programs, func(program string) bool { return !b.servesTLS(program, keys) })
	var servers []*server
	for _, program := range programs {
		args := unsaved
		if withTLS {
			args = slices.Concat(args, keys.Flags(harness.FreePort(b)))
		}
		s := b.startProgram("0", program, args...)
		s.load(million, setKey)
		servers = append(servers, s)
	}
	throughputHeader(columns...)
	headlines := headlineRows()
	var bars []bar
	for i, r := range slices.Concat(headlines, otherRows(keys)) {
		if !b.rows.MatchString(r.name) {
			continue
		}
		if r.load.tls != nil && !withTLS {
			b.Logf("%s is left out: a server was built without TLS", r.name)
			continue
		}
		// The chart has the headlines, and every loss.
		if ratio := b.compareThroughput(servers, r); i < len(headlines) || ratio < 1 {
			bars = append(bars, bar{r.name, ratio})
		}
	}
	if b.chart != "" {
		b.must(os.WriteFile(b.chart, []byte(chart(bars, b.title(b.peer))), 0o644))
	}
}

// servesTLS reports whether a program was built with TLS.
func (b *bench) servesTLS(program string, keys harness.Keys) bool {
	port := harness.FreePort(b)
	p := harness.NewServer(b, program, keys.Flags(port)...).Start()
	defer p.Kill()
	harness.Eventually(b, program+" listens or exits", func() bool {
		client, err := harness.Connect(b, harness.Address(port))
		if err == nil {
			client.Close()
		}
		return err == nil || p.Exited()
	})
	return !p.Exited()
}

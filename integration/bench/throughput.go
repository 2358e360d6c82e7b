package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// row is one load of redis-benchmark.
type row struct {
	name     string
	requests int
	// flags follow -c 50 -r 1000000 -d 64, and may end in a command.
	flags string
	// before runs ahead of each run, and after behind the last.
	before, after func(s *server)
}

func run(command string) func(*server) { return func(s *server) { s.Do(strings.Fields(command)...) } }

func pushes(count int) func(*server) {
	return func(s *server) {
		s.Do("DEL", "mylist")
		s.load(count/100, func(int) []string { return append([]string{"RPUSH", "mylist"}, slices.Repeat([]string{value}, 100)...) })
	}
}

var value = strings.Repeat("x", valueBytes)

func (b *bench) throughputRows(keys harness.Keys) []row {
	const script, sha = "return redis.call('GET',KEYS[1])", "620cd258c2c9c88c9d10db67812ccf663d96bdc6"
	rows := []row{
		{name: "SET -P 64", requests: 4 * million, flags: "-P 64 -t set"},
		{name: "SET -P 16", requests: 3 * million, flags: "-P 16 -t set"},
		{name: "SET -P 16, appendfsync always", requests: 2 * million, flags: "-P 16 -t set",
			before: run("CONFIG SET appendfsync always"), after: run("CONFIG SET appendfsync everysec")},
		{name: "GET -P 16", requests: 3 * million, flags: "-P 16 -t get"},
	}
	for _, connections := range []int{1, 50, 1000} {
		for _, command := range []string{"GET", "SET"} {
			rows = append(rows, row{
				name: fmt.Sprintf("%s -c %d", command, connections), requests: min(60_000*connections, 250_000), flags: fmt.Sprintf("-c %d -t %s", connections, command),
			})
		}
	}
	for _, c := range [][3]string{
		{"INCR", "-t incr"}, {"LPUSH", "-t lpush", "mylist"}, {"HSET", "-t hset", "myhash"}, {"SADD", "-t sadd", "myset"},
		{"ZADD", "ZADD myzset __rand_int__ element:__rand_int__", "myzset"}, {"XADD", "XADD mystream * field " + value, "mystream"},
	} {
		remove := run("DEL " + c[2])
		rows = append(rows, row{name: c[0] + " -P 16", requests: 3 * million / 2, flags: "-P 16 " + c[1], before: remove, after: remove})
	}
	return append(rows,
		row{name: "LPOP -P 16", requests: 2 * million, flags: "-P 16 -t lpop", before: pushes(2 * million)},
		row{name: "MSET of 10 -P 16", requests: million / 3, flags: "-P 16 -t mset"},
		row{name: "LRANGE of 100", requests: 100_000, flags: "LRANGE mylist 0 99", before: pushes(1000)},
		row{name: "ZRANGE of 100", requests: 100_000, flags: "ZRANGE myzset 0 99", before: func(s *server) {
			s.load(1000, func(i int) []string { return []string{"ZADD", "myzset", strconv.Itoa(i), keyName(i)} })
		}},
		row{name: "EVALSHA -P 16", requests: million, flags: "-P 16 EVALSHA " + sha + " 1 key:__rand_int__", before: func(s *server) { s.Do("SCRIPT", "LOAD", script) }},
		row{name: "SET -P 16, TLS", requests: million, flags: "-P 16 -t set --tls --cacert " + keys.CertFile},
		row{name: "SET of 100 KB", requests: 10_000, flags: "-r 1000 -d 100000 -t set"},
		row{name: "GET of 100 KB", requests: 20_000, flags: "-r 1000 -d 100000 -t get", before: func(s *server) {
			s.load(1000, func(i int) []string { return []string{"SET", keyName(i), randomText(100_000)} })
		}},
	)
}

// drive runs a row once. It returns requests per second, and microseconds of
// the server's processor time per request, background saves included.
func (s *server) drive(r row) (rate, micros float64) {
	if r.before != nil {
		r.before(s)
	}
	s.settle()
	port := strconv.Itoa(s.Port)
	if strings.Contains(r.flags, "--tls") {
		port = s.Do("CONFIG", "GET", "tls-port").Items[1].Text
	}
	args := strings.Fields(fmt.Sprintf("-p %s -c 50 -r %d -d %d -n %d --csv %s", port, million, valueBytes, r.requests, r.flags))
	errorsBefore, before := s.Info("total_error_replies"), s.cpu()
	lines := strings.Split(strings.TrimSpace(s.bench.output("redis-benchmark", args...)), "\n")
	if s.settle(); s.Info("total_error_replies") != errorsBefore {
		s.bench.Fatalf("%s got errors: %s", r.name, s.Do("INFO", "errorstats"))
	}
	rate = number(strings.Split(lines[len(lines)-1], `","`)[1])
	return rate, float64(s.cpu()-before) / float64(time.Microsecond) / float64(r.requests)
}

func throughputHeader() {
	header("Work", "Lazuli, k/s", "Peer, k/s", "Ratio", "Ratio in each run", "Lazuli, µs CPU", "Peer, µs CPU")
}

func (b *bench) compareThroughput(servers [2]*server, r row) {
	var rates, ratios []float64
	medians := b.alternate(servers, func(s *server) []float64 {
		rate, micros := s.drive(r)
		if rates = append(rates, rate); len(rates)%2 == 0 {
			ratios = append(ratios, rates[len(rates)-2]/rate)
		}
		return []float64{rate, micros}
	})
	rate, micros := medians[0], medians[1]
	fmt.Printf("| %s | %.0f | %.0f | %.2f | %.2f to %.2f | %.2f | %.2f |\n",
		r.name, rate[0]/1000, rate[1]/1000, rate[0]/rate[1], slices.Min(ratios), slices.Max(ratios), micros[0], micros[1])
	for _, s := range servers {
		if r.after != nil {
			r.after(s)
		}
	}
}

func (b *bench) throughput() {
	keys := harness.NewKeys(b)
	var servers [2]*server
	for i := range servers {
		servers[i] = b.start(i == 0, append(keys.Flags(harness.FreePort(b)), "--tls-auth-clients", "no")...)
		servers[i].load(million, setKey)
		servers[i].settle()
	}
	throughputHeader()
	for _, r := range b.throughputRows(keys) {
		if b.rows.MatchString(r.name) {
			b.compareThroughput(servers, r)
		}
	}
}

func (b *bench) growth() {
	header("Keys", "GET -P 16, µs CPU", "SET -P 16, µs CPU", "Longest wait while loading, ms")
	for _, keys := range []int{million, 10 * million} {
		for i, name := range []string{"Lazuli", "Peer"} {
			s := b.start(i == 0, "--save", "", "--auto-aof-rewrite-percentage", "0")
			wait := s.longestWait(func() { s.load(keys, setKey) })
			_, get := s.drive(row{requests: 3 * million, flags: fmt.Sprintf("-P 16 -r %d -t get", keys)})
			_, set := s.drive(row{requests: 3 * million, flags: fmt.Sprintf("-P 16 -r %d -t set", keys)})
			fmt.Printf("| %s, %d million | %.2f | %.2f | %.1f |\n", name, keys/million, get, set, wait)
			b.cleanUp()
		}
	}
}

func (b *bench) replication() {
	primaries := b.pair()
	var replicas [2]*server
	for i, primary := range primaries {
		primary.load(million, setKey)
		primary.settle()
		replicas[i] = b.startOn("1", primary.lazuli)
	}
	header("Work", "Lazuli", "Peer", "Ratio")
	compare("Full sync of a million keys, ms", "%.0f", b.alternate(primaries, func(primary *server) []float64 {
		replica := replicas[slices.Index(primaries[:], primary)]
		replica.Do("REPLICAOF", "NO", "ONE")
		replica.Do("FLUSHALL")
		replica.settle()
		primary.load(million, setKey) // so that no stored snapshot is current
		primary.settle()
		started := time.Now()
		replica.Do("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
		replica.AwaitInfo("master_link_status", "up")
		took := time.Since(started)
		replica.settle()
		return []float64{took.Seconds() * 1000}
	})[0])
	fmt.Println()
	throughputHeader()
	b.compareThroughput(primaries, row{name: "SET -P 16 with a replica", requests: 2 * million, flags: "-P 16 -t set", before: func(*server) {
		for i, primary := range primaries {
			primary.Do("SET", "mark", "1")
			primary.Expect("WAIT 1 0", ":1")
			replicas[i].settle()
		}
	}})
}

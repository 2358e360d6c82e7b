package main

import (
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func init() { register("scripts", (*bench).scripts) }

const (
	compareAndDelete = `
if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end
return 0`

	tokenBucket = `
local rate, capacity, now, wanted = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local state = redis.call('HMGET', KEYS[1], 'tokens', 'time')
local tokens, last = tonumber(state[1]) or capacity, tonumber(state[2]) or now
tokens = math.min(capacity, tokens + math.max(0, now - last) * rate / 1000)
local allowed = tokens >= wanted
if allowed then tokens = tokens - wanted end
redis.call('HSET', KEYS[1], 'tokens', tokens, 'time', now)
redis.call('PEXPIRE', KEYS[1], 600000)
return {allowed and 1 or 0, math.floor(tokens)}`

	codecs = `
local job = cjson.decode(ARGV[1])
job.attempts = job.attempts + 1
local copy = cmsgpack.unpack(cmsgpack.pack(job))
return cjson.encode(copy)`

	smallTable = `{"id":184467,"name":"send-welcome-mail","attempts":2,"delay":1.5,"tags":["mail","eu","new"],"to":{"user":"u:1001","active":true}}`

	buildStrings = `
local parts = {}
for i = 1, 100 do parts[#parts + 1] = 'item:' .. i end
local count = 0
for name, number in string.gmatch(table.concat(parts, ','), '(%a+):(%d+)') do count = count + #name + #number end
return count`

	numericLoop = `
local numbers, sum = {}, 0
for i = 1, 1000 do numbers[i] = i * 2 end
for i = 1, #numbers do sum = sum + numbers[i] end
return sum`
)

// scriptRow is a script with its key count and arguments.
type scriptRow struct {
	name, source string
	args         []string
	before       func(s *server)
}

// scripts compares the server's processor time, as the load's own limits the rate of the shortest scripts.
func (b *bench) scripts() {
	const locks = 100_000
	servers := b.pair(unsaved...)
	header("Server CPU", "Lazuli", "Peer", "Times as fast")
	for _, r := range []scriptRow{
		{"Compare and delete", compareAndDelete, []string{"1", randomKey, value}, func(s *server) {
			s.load(locks, func(i int) []string { return []string{"SET", keyName(i), value} })
		}},
		{"Token bucket", tokenBucket, []string{"1", "bucket:" + random, "10", "100", "1700000000000", "1"}, nil},
		{"A small table through cjson and cmsgpack", codecs, []string{"0", smallTable}, nil},
		{"Build 100 strings, join and match them", buildStrings, []string{"0"}, nil},
		{"Fill and sum 1,000 numbers", numericLoop, []string{"0"}, nil},
	} {
		if !b.rows.MatchString(r.name) {
			continue
		}
		compareCost(r.name+", µs", b.alternate(servers, func(s *server) []float64 {
			l := load{command: append([]string{"EVALSHA", s.Do("SCRIPT", "LOAD", r.source).Text}, r.args...), pipeline: 16, keys: locks}
			if r.before != nil {
				// Twice as many tries as there are locks, so that about four in ten find one.
				r.before(s)
				l.requests = 2 * locks
			}
			_, micros := s.drive(l)
			return []float64{micros}
		})[0])
	}
	if b.rows.MatchString("BullMQ") {
		b.bullMQ(servers)
	}
}

func compareCost(name string, costs [2]float64) {
	fmt.Printf("| %s | %.2f | %.2f | %.2f |\n", name, costs[0], costs[1], costs[1]/costs[0])
}

//go:embed bullmq.js
var bullMQProgram []byte

// bullMQ needs node, and the packages bullmq and ioredis where that finds them, such as in NODE_PATH.
func (b *bench) bullMQ(servers [2]*server) {
	const jobs = 20_000
	program := filepath.Join(b.TempDir(), "bullmq.js")
	b.must(os.WriteFile(program, bullMQProgram, 0o600))
	if _, installed := harness.Output("node", program, "--check"); !installed {
		b.Logf("BullMQ is left out: install node, and bullmq and ioredis in NODE_PATH")
		return
	}
	compareCost("BullMQ adds and processes 20,000 jobs, s", b.alternate(servers, func(s *server) []float64 {
		s.Do("FLUSHALL")
		before := s.cpu()
		b.output("node", program, strconv.Itoa(s.Port), strconv.Itoa(jobs))
		return []float64{float64(s.cpu()-before) / float64(time.Second)}
	})[0])
}

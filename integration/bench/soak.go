package main

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

func init() { registerOnRequest("soak", (*bench).soak) }

// soak runs Lazuli alone: every family of commands, LAZY, expiry, eviction,
// snapshots and a replica, over ten thousand connections.
func (b *bench) soak() {
	const connections, minutes = 10_000, 10
	primary := b.start(true, "--maxmemory", "100mb", "--maxmemory-policy", "allkeys-lru", "--maxclients", "11000", "--save", "10", "1")
	replica := b.startOn("1", true, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port))
	clients := make([]*harness.Client, connections)
	for i := range clients {
		clients[i] = primary.connect()
	}
	generator, source := workload.NewGenerator(1), randomText(4000)
	generator.Expiring = true
	header("Minute", "Commands, millions", "Evicted, millions", "Expired, millions", "Resident MB", "Disk MB, peak", "Replica's resident MB", "Replica's disk MB, peak")
	for minute, started := 1, time.Now(); minute <= minutes; minute++ {
		var disk [2]float64
		for round := 0; time.Since(started) < time.Duration(minute)*time.Minute; round++ {
			generator.NowMs = time.Now().UnixMilli()
			var batch [][]string
			for range 8 {
				key, text := keyName(rand.IntN(5*million)), source[:rand.IntN(1+rand.IntN(len(source)))]
				batch = append(batch, []string{"SET", key, text, "EX", strconv.Itoa(1 + rand.IntN(60))}, []string{"LAZY", "APPEND", key, "x"}, []string{"GET", keyName(rand.IntN(5 * million))})
				// The rest would empty the cache, walk all of it or make the client wait.
				if command := generator.Next(); !slices.Contains([]string{"flushall", "flushdb", "swapdb", "keys", "select"}, command.Name()) && !slices.Contains(command.Args, "0.001") {
					batch = append(batch, append([]string{"LAZY"}, command.Args...)[rand.IntN(2):])
				}
			}
			if clients[round%connections].Pipeline(batch...); round%1000 == 0 {
				disk = [2]float64{max(disk[0], primary.diskBytes()), max(disk[1], replica.diskBytes())}
			}
		}
		count := func(field string) float64 { return number(primary.Info(field)) / million }
		fmt.Printf("| %d | %.0f | %.1f | %.1f | %.0f | %.0f | %.0f | %.0f |\n", minute, count("total_commands_processed"), count("evicted_keys"), count("expired_keys"),
			primary.resident()/megabyte, disk[0]/megabyte, replica.resident()/megabyte, disk[1]/megabyte)
	}
	primary.timed("EVAL", "for _, key in ipairs(redis.call('keys', '*')) do redis.call('persist', key) end", "0") // so that the data stands still
	harness.Eventually(b, "the replica equals the primary", func() bool {
		primary.Do("SET", "mark", "1")
		primary.Do("WAIT", "1", "0")
		return primary.Do("DEBUG", "DIGEST").Text == replica.Do("DEBUG", "DIGEST").Text
	})
	fmt.Printf("\nThe replica's %s keys equal the primary's, after %s full sync.\n", replica.Do("DBSIZE").Text, primary.Info("sync_full"))
}

func (s *server) diskBytes() (total float64) {
	_ = filepath.Walk(s.Dir, func(_ string, info fs.FileInfo, _ error) error {
		if info != nil { // a file may go meanwhile
			total += float64(info.Size())
		}
		return nil
	})
	return total
}

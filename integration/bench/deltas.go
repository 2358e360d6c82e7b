package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
)

func init() { register("deltas", (*bench).deltas) }

// deltas measures what a snapshot costs after ten changes to one big value.
func (b *bench) deltas() {
	const elements, changes = 2 * million, 10
	header("One value of 2 million elements", "Full save, MB", "Ten changes, KB", "Share", "After a restart", "Full save, ms", "Ten changes, ms", "Peer, ms")
	anywhere := func() int { return rand.IntN(elements) }
	for _, kind := range []struct {
		name   string
		add    func(i int) []string
		change func() []string
	}{
		{"string", func(int) []string { return []string{"APPEND", "k", randomText(16)} },
			func() []string { return []string{"SETRANGE", "k", strconv.Itoa(16 * anywhere()), randomText(16)} }},
		{"list", func(int) []string { return []string{"RPUSH", "k", randomText(16)} },
			func() []string { return []string{"LSET", "k", strconv.Itoa(anywhere()), randomText(16)} }},
		{"set", func(int) []string { return []string{"SADD", "k", randomText(16)} },
			func() []string { return []string{"SADD", "k", randomText(16)} }},
		{"hash", func(i int) []string { return []string{"HSET", "k", keyName(i), randomText(16)} },
			func() []string { return []string{"HSET", "k", keyName(anywhere()), randomText(16)} }},
		{"sorted set", func(i int) []string { return []string{"ZADD", "k", strconv.Itoa(anywhere()), keyName(i)} },
			func() []string { return []string{"ZADD", "k", strconv.Itoa(anywhere()), keyName(anywhere())} }},
		{"stream", func(i int) []string { return []string{"XADD", "k", strconv.Itoa(i + 1), "field", randomText(16)} },
			func() []string { return []string{"XDEL", "k", strconv.Itoa(1 + anywhere())} }},
	} {
		if !b.rows.MatchString(kind.name) {
			continue
		}
		servers := b.pair(unsaved...)
		for _, s := range servers {
			s.load(elements, kind.add)
			s.Do("WAITAOF", "1", "0", "0") // so that no save waits for the journal
		}
		s := servers[0]
		save := func(count int) (bytes, ms float64) {
			written := func() float64 { return number(s.Info("snapshot_written_bytes")) }
			before := written()
			s.load(count, func(int) []string { return kind.change() })
			ms = s.timed("SAVE")
			return written() - before, ms
		}
		fullBytes, fullMs := save(1)
		var sizes, times []float64
		for range max(b.runs, 5) {
			bytes, ms := save(changes)
			sizes, times = append(sizes, bytes), append(times, ms)
		}
		s.Kill()
		s.Serve()
		s.Client = s.connect()
		restarted, _ := save(changes)
		fmt.Printf("| %s | %.0f | %.0f | 1/%.0f | 1/%.0f | %.0f | %.1f | %.0f |\n", kind.name, fullBytes/megabyte, median(sizes)/1024,
			fullBytes/median(sizes), fullBytes/restarted, fullMs, median(times), servers[1].timed("SAVE"))
		b.cleanUp()
	}
}

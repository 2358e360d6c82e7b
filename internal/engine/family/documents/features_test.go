package documents_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func arrayOf(element string, count int) string {
	return "[" + strings.Repeat(element+",", count-1) + element + "]"
}

func number(t *testing.T, s *enginetest.Server, field string) int {
	t.Helper()
	n, err := strconv.Atoi(s.Info(field))
	if err != nil {
		t.Fatalf("%s: %v", field, err)
	}
	return n
}

func TestOnlyAChangeIsMadeKnown(t *testing.T) {
	for _, heavyElements := range []int{0, 2048} {
		for command, event := range map[string]string{
			`JSON.SET d $.n 2`: "json.set", `JSON.MSET d $.n 2`: "json.mset", `JSON.MERGE d $ '{"n":2}'`: "json.merge",
			`JSON.FORGET d $.n`: "json.del", `JSON.DEL d $.*`: "json.del", `JSON.CLEAR d $.a`: "json.clear", `JSON.TOGGLE d $.t`: "json.toggle",
			`JSON.NUMINCRBY d $..n 1`: "json.numincrby", `JSON.STRAPPEND d $.s '"x"'`: "json.strappend", `JSON.ARRPOP d $.a`: "json.arrpop",
			`JSON.ARRAPPEND d $.a 1`: "json.arrappend", `JSON.ARRTRIM d $.a 0 5`: "json.arrtrim", `LAZY JSON.SET d $.n 2`: "json.set",
			`EVAL "redis.call('JSON.SET', 'd', 'n', 2)" 1 d`: "json.set", `BF.ADD f b`: "bf.add", `BF.INSERT f ITEMS b`: "bf.insert",

			`JSON.SET d $.n 2 NX`: "", `JSON.SET d $.n junk`: "", `JSON.DEL d $.none`: "", `JSON.NUMINCRBY d $.s 1`: "",
			`JSON.MSET d $.n 2 d $.x.y 1`: "", `JSON.ARRPOP d $.empty`: "", `JSON.CLEAR d $.empty`: "", `BF.MADD f a`: "",
		} {
			s := enginetest.New(t, func(s *core.Settings) {
				s.HeavyElements, s.NotifyClasses = heavyElements, notify.KeyeventChannel|notify.ModuleEvents
			})
			writer, watcher, cache, listener := s.Connect(), s.Connect(), s.Connect(), s.Connect()
			writer.Do("JSON.SET", "d", "$", `{"n":1,"t":true,"s":"","empty":[],"a":`+arrayOf("0", 1100)+`}`)
			writer.Do("BF.ADD", "f", "a")
			watcher.Send("WATCH d f", "MULTI")
			cache.Send("HELLO 3", "CLIENT TRACKING ON", "JSON.MGET d $.n", "BF.EXISTS f a")
			listener.Send("PSUBSCRIBE *")
			writer.Send(command, "EXISTS d", "BF.CARD f", "JSON.TYPE d")
			_, _ = watcher.Replies(), writer.Replies()
			if event == "" {
				watcher.Script("EXEC => []")
			} else {
				watcher.Script("EXEC => (nil)")
			}
			invalidated, heard := strings.Contains(fmt.Sprint(cache.Replies()), "invalidate"), listener.Replies()[1:]
			if invalidated != (event != "") || (len(heard) == 1) != invalidated || (invalidated && heard[0].Items[2].Text != "__keyevent@0__:"+event) {
				t.Errorf("%s: invalidated %t, events %v", command, invalidated, heard)
			}
			s.Unchecked = heavyElements == 0 // once is enough
		}
	}
}

func TestACommandLeavesTheLockByWhatItDoes(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("JSON.SET", "big", "$", `{"o":{"n":1},"s":"`+strings.Repeat("x", 600_000)+`","a":`+arrayOf("0", 30_000)+`}`)
	c.Do("JSON.SET", "small", "$", strings.Repeat("[", 40)+arrayOf("0", 900)+strings.Repeat("]", 40))
	for command, leaves := range map[string]bool{
		`JSON.GET big $.o.*`: false, `JSON.GET big INDENT "  " $.a[5:9]`: false, `JSON.MGET big small $.o`: false, `JSON.ARRLEN big $.a`: false,
		`JSON.SET big $.a[7] 1`: false, `JSON.ARRAPPEND big $.a 1`: false, `JSON.STRLEN big s`: false, `JSON.TYPE big`: false,

		`JSON.GET big`: true, `JSON.MGET small big $.a`: true, `JSON.TYPE big $..n`: true, `JSON.ARRINDEX big a 5`: true,
		`JSON.STRAPPEND big s '"y"'`: true, `JSON.NUMINCRBY big $.a[:1000] 1`: true, `JSON.TYPE small $..*..none`: true,
		`JSON.GET small INDENT ` + strings.Repeat("-", 50): true,
	} {
		before := number(t, s, "heavy_commands")
		c.Send(command)
		if reply := c.Replies()[0].String(); reply[0] == '-' || (number(t, s, "heavy_commands") > before) != leaves {
			t.Errorf("%.50s gave %.50s; it should leave the lock: %t", command, reply, leaves)
		}
	}
}

func TestTheBudgetIsForTheWholeCommand(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Do("JSON.SET", "d", "$", strings.Repeat("[", 60)+strings.Repeat("]", 60))
	const costly = "$..*..*..none"
	c.Script("JSON.GET d " + costly + " => []")
	paths := []string{"JSON.GET", "d"}
	for i := range 20 {
		paths = append(paths, costly+strconv.Itoa(i))
	}
	for _, command := range [][]string{
		paths,
		slices.Concat([]string{"JSON.MGET"}, slices.Repeat([]string{"d"}, 20), []string{costly}),
		append([]string{"JSON.MSET"}, slices.Repeat([]string{"d", "$[?(@..*..*..none || true)][0][0]", "[" + strings.Repeat("[", 56) + strings.Repeat("]", 57)}, 20)...),
		{"JSON.STRAPPEND", "s", "$[0" + strings.Repeat(",0", 4000) + "]", `"` + strings.Repeat("x", 1000) + `"`},
	} {
		c.Do("JSON.SET", "s", "$", `[""]`)
		if reply := c.Do(command...).String(); !strings.Contains(reply, "-ERR the command visits or matches too many values") {
			t.Errorf("%s gave %.80s", command[0], reply)
		}
	}
}

// The writer keeps the sum of an array at 0, by changes that are made in place unless a view shares the page.
func TestViewsAndSnapshotsSeeOneMoment(t *testing.T) {
	const count, rounds = 1500, 60
	s := enginetest.New(t, func(s *core.Settings) { s.HeavyElements = 100 })
	writer, round := s.Connect(), 0
	writer.Do("JSON.SET", "d", "$", `{"o":{"a":`+arrayOf("0", count)+`}}`)
	write := func() {
		round++
		writer.Send("MULTI", fmt.Sprintf("JSON.NUMINCRBY d o.a[%d] %d", round*7%count, round), fmt.Sprintf("JSON.NUMINCRBY d o.a[%d] -%d", round*701%count, round), "EXEC")
		writer.Replies()
	}
	var readers sync.WaitGroup
	for _, command := range []string{"JSON.GET d o.a", "JSON.NUMINCRBY d $.o.a[*] 0"} {
		reader := s.Connect()
		readers.Go(func() {
			for range rounds {
				var elements []int
				err, sum := json.Unmarshal([]byte(reader.Do(strings.Fields(command)...).Text), &elements), 0
				for _, n := range elements {
					sum += n
				}
				if err != nil || len(elements) != count || sum != 0 {
					t.Errorf("%s: %d elements add up to %d, %v", command, len(elements), sum, err)
					return
				}
			}
		})
	}
	for range rounds {
		write()
		s.Snapshot(write)
	}
	readers.Wait()
}

func TestMemoryIsCountedAndLimited(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("JSON.SET", "d", "$", `{"a":`+arrayOf(`"x"`, 2000)+`}`)
	usage := c.Do("MEMORY", "USAGE", "d").String()
	for _, element := range []string{`"` + strings.Repeat("y", 100_000) + `"`, arrayOf("1", 5000), "1234567890123456789"} {
		before := number(t, s, "used_memory")
		c.Do("JSON.SET", "d", "a[9]", element)
		if grown := number(t, s, "used_memory") - before; grown < len(element)/3 {
			t.Errorf("%d bytes of text have taken %d", len(element), grown)
		}
		c.Do("JSON.SET", "d", "a[9]", `"x"`)
		c.Script("MEMORY USAGE d => " + usage)
	}
	limit := int64(number(t, s, "used_memory")) + 1<<20
	s.Configure(func(s *core.Settings) { s.MaxMemoryBytes = limit })
	c.Script(`
		BF.RESERVE f 0.01 1000000 => OK
		BF.ADD f a                => -OOM...
		JSON.SET d a[0] 1         => -OOM...
		JSON.ARRAPPEND d a 1      => -OOM...
		JSON.ARRPOP d a           => "x"
		JSON.DEL d a[0]           => :1`)
	s.Configure(func(s *core.Settings) { s.MaxMemoryPolicy = settings.AllKeysRandom })
	c.Script("JSON.SET e $ 1 => OK\nEXISTS f => :0")
}

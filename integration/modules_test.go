package integration

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// shown is the value of one of go-redis's calls, or its error.
func shown[T any](value T, err error) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(value)
}

func pointedTo(values []*int64, err error) string {
	if err != nil || len(values) != 1 || values[0] == nil {
		return fmt.Sprint(values, err)
	}
	return strconv.FormatInt(*values[0], 10)
}

func TestGoRedisUsesJSONAndBloom(t *testing.T) {
	t.Parallel()
	server, ctx := harness.Lazuli(t), t.Context()
	for _, protocol := range []int{2, 3} {
		c := redis.NewClient(&redis.Options{Addr: server.Addr(), Protocol: protocol, ReadTimeout: harness.Patience})
		t.Cleanup(func() { _ = c.Close() })
		must(t, c.FlushAll(ctx).Err())
		for i, call := range [][2]string{
			{shown(c.JSONSet(ctx, "d", "$", `{"a":[1],"s":"x","t":true,"n":1}`).Result()), "OK"},
			{shown(c.JSONSetMode(ctx, "d", "$.n", 2, "NX").Result()), redis.Nil.Error()},
			{shown(c.JSONMSet(ctx, "e", "$", `{"n":5}`).Result()), "OK"},
			{shown(c.JSONMerge(ctx, "e", "$", `{"m":6}`).Result()), "OK"},
			{shown(c.JSONGetWithArgs(ctx, "e", &redis.JSONGetArgs{Space: " "}).Result()), `{"n": 5,"m": 6}`},
			{shown(c.JSONMGet(ctx, "$.n", "d", "e").Result()), "[[1] [5]]"},
			{shown(c.JSONNumIncrBy(ctx, "d", "$.n", 1.5).Result()), "[2.5]"},
			{shown(c.JSONArrAppend(ctx, "d", "$.a", 2, 3).Result()), "[3]"},
			{shown(c.JSONArrInsert(ctx, "d", "$.a", 0, 0).Result()), "[4]"},
			{shown(c.JSONArrIndex(ctx, "d", "$.a", 2).Result()), "[2]"},
			{shown(c.JSONArrPop(ctx, "d", "$.a", -1).Result()), "[3]"},
			{shown(c.JSONArrTrimWithArgs(ctx, "d", "$.a", &redis.JSONArrTrimArgs{Start: 1, Stop: new(2)}).Result()), "[2]"},
			{shown(c.JSONArrLen(ctx, "d", "$.a").Result()), "[2]"},
			{pointedTo(c.JSONStrAppend(ctx, "d", "$.s", `"y"`).Result()), "2"},
			{pointedTo(c.JSONStrLen(ctx, "d", "$.s").Result()), "2"},
			{pointedTo(c.JSONToggle(ctx, "d", "$.t").Result()), "0"},
			{pointedTo(c.JSONObjLen(ctx, "d", "$").Result()), "4"},
			{shown(c.JSONObjKeys(ctx, "d", "$").Result()), "[[a s t n]]"},
			{shown(c.JSONType(ctx, "d", "$.a").Result()), map[int]string{2: "[array]", 3: "[[array]]"}[protocol]},
			{shown(c.JSONClear(ctx, "d", "$.a").Result()), "1"},
			{shown(c.JSONDel(ctx, "d", "$.n").Result()), "1"},
			{shown(c.JSONGet(ctx, "d", "$").Result()), `[{"a":[],"s":"xy","t":false}]`},

			{shown(c.BFReserveExpansion(ctx, "f", 0.001, 2, 3).Result()), "OK"},
			{shown(c.BFAdd(ctx, "f", "a").Result()), "true"},
			{shown(c.BFMAdd(ctx, "f", "a", "b").Result()), "[false true]"},
			{shown(c.BFInsert(ctx, "f", &redis.BFInsertOptions{NoCreate: true}, "c").Result()), "[true]"},
			{shown(c.BFMExists(ctx, "f", "c", "d").Result()), "[true false]"},
			{shown(c.BFCard(ctx, "f").Result()), "3"},
			{shown(c.BFInfo(ctx, "f").Result()), "{8 360 2 3 3}"},
			{shown(c.BFInfoFilters(ctx, "f").Result()), "{0 0 2 0 0}"},
		} {
			if call[0] != call[1] {
				t.Errorf("RESP%d, call %d: %s, want %s", protocol, i, call[0], call[1])
			}
		}
		for chunk := c.BFScanDump(ctx, "f", 0).Val(); chunk.Iter != 0; chunk = c.BFScanDump(ctx, "f", chunk.Iter).Val() {
			must(t, c.BFLoadChunk(ctx, "copy", chunk.Iter, chunk.Data).Err())
		}
		expectText(t, shown(c.BFExists(ctx, "copy", "c").Result()), "true")
	}
}

func TestJSONAndBloomSurviveKillsAndReplication(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	generator := workload.NewGenerator(1)
	generator.Newer, generator.Invalid = workload.Modules, 3
	write := func() {
		// The filter is big enough to be saved in pieces.
		requests := [][]string{{"BF.INSERT", "big", "CAPACITY", "200000", "ITEMS", generator.Next().Args[0]}}
		for len(requests) < 600 {
			switch command := generator.Next(); {
			case !command.Newer:
			case len(requests)%5 == 0:
				requests = append(requests, append([]string{"LAZY"}, command.Args...))
			default:
				requests = append(requests, command.Args)
			}
		}
		primary.process.Client().Pipeline(requests...)
	}
	write()
	replica := primary.replica()
	for range 3 * scale() {
		write()
		primary.process.Client().Expect("SAVE", "OK")
		write()
		replica.converge(primary)
		replica.Expect("DEBUG DIGEST", primary.Do("DEBUG", "DIGEST").String())
		want := primary.process.Client().Dump()
		primary.process.Kill()
		primary.restart()
		expectData(t, want, primary.process)
	}
}

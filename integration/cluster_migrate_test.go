package integration

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestMigrate(t *testing.T) {
	from, to := harness.Lazuli(t), harness.Lazuli(t, "--requirepass", "secret")
	source, target := from.Client(), to.Client()
	target.Expect("AUTH secret", "OK")
	target.AwaitInfo("loading", "0")
	migrate := func(rest, want string) {
		t.Helper()
		args := strings.Fields(fmt.Sprint("MIGRATE 127.0.0.1 ", to.Port, " ", rest))
		args[3] = strings.Trim(args[3], `"`)
		if got := source.Do(args...).String(); !strings.HasPrefix(got, want) {
			t.Fatalf("MIGRATE %s gave %s, want %s", rest, got, want)
		}
	}
	const refused = "-ERR Target instance replied with error: "
	source.Expect("MSET a 1 b 2 c 3 d 4", "OK")
	source.Expect("EXPIRE a 1000", ":1")

	migrate("a 0 x", "-ERR value is not an integer")
	migrate("a 0 0 AUTH", "-ERR syntax error")
	migrate("a 0 0 KEYS b", "-ERR When using MIGRATE KEYS option")
	migrate("missing 0 0", "NOKEY")
	migrate("a 0 60000 AUTH wrong", refused+"WRONGPASS")
	migrate("a 99 60000 AUTH secret", refused+"ERR DB index is out of range")
	target.Expect("DBSIZE", ":0")
	migrate("a 0 60000 COPY AUTH2 default secret", "OK")
	migrate("b 0 60000", refused+"NOAUTH")
	if ttl, _ := strconv.Atoi(target.Do("TTL", "a").Text); ttl < 900 || ttl > 1000 {
		t.Errorf("the key arrived with a TTL of %d", ttl)
	}
	migrate(`"" 0 60000 AUTH secret KEYS a b missing`, refused+"BUSYKEY")
	source.Expect("MGET a b", "[1 (nil)]")
	source.AwaitInfo("migrate_cached_sockets", "1")
	target.Expect("CLIENT KILL TYPE normal", ":...")
	migrate("a 0 60000 REPLACE AUTH secret", "OK")
	migrate("c 5 60000 AUTH secret", "OK")
	target.Expect("MGET a b c", "[1 2 (nil)]")
	source.Expect("COMMAND GETKEYS MIGRATE h 1 k 0 0 AUTH KEYS", "[k]")
	source.Expect("LAZY MIGRATE h 1 d 0 0", "-ERR...")

	to.Kill()
	migrate("d 0 60000", "-IOERR error or timeout connecting")
	to.Serve().Freeze()
	migrate("d 0 200", "-IOERR error or timeout")
	from.Kill()
	from.Serve().Client().Expect("KEYS *", "[d]")
}

func TestMigrateToRedisAndBack(t *testing.T) {
	ours, theirs := harness.Lazuli(t), harness.Redis(t)
	c := ours.Client()
	for _, command := range []string{"SETRANGE s 300000 x", "RPUSH l a b", "HSET h f v", "SADD t 1 x", "ZADD z 1.5 m", "XADD x 1-1 f v"} {
		c.Do(strings.Fields(command)...)
	}
	want := c.Dump()
	for _, way := range [][2]*harness.Process{{ours, theirs}, {theirs, ours}} {
		source := way[0].Client()
		reply := source.Do("MIGRATE", "127.0.0.1", strconv.Itoa(way[1].Port), "", "0", "60000", "KEYS", "s", "l", "h", "t", "z", "x")
		if got := way[1].Client().Dump(); reply.Text != "OK" || len(got) != 6 || !maps.Equal(got, want) {
			t.Fatalf("MIGRATE gave %s, and the target has %.80q", reply, got)
		}
		source.Expect("DBSIZE", ":0")
	}
}

package integration

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/integration/workload"
)

// needsNewerState picks out the commands that may leave what Redis 7.0 cannot hold.
func needsNewerState(command workload.Command) bool {
	name := command.Name()
	if name == "hsetex" || name == "hgetex" || strings.HasSuffix(name, "expireat") && name[0] == 'h' {
		return slices.ContainsFunc(command.Args, func(arg string) bool { return strings.HasPrefix(arg, "400000000") })
	}
	return name == "xnack" || name == "xcfgset"
}

// TestOldReplicaFollowsNewerCommands holds effects to the oldest form that says them.
func TestOldReplicaFollowsNewerCommands(t *testing.T) {
	t.Parallel()
	t.Run("redis", func(t *testing.T) { followNewerCommands(t, redisNode(t)) })
	t.Run("released", func(t *testing.T) { followNewerCommands(t, nodeOf(t, releasedServer(t))) })
}

func followNewerCommands(t *testing.T, replica *replNode) {
	primary := lazuliNode(t, workload.SmallLimits()...)
	replica.follow(primary)
	generator := workload.NewGenerator(1)
	generator.Repeatable, generator.Newer = true, workload.AllServers&^workload.Modules
	c := primary.process.Client()
	for range 20 * scale() {
		var requests [][]string
		for len(requests) < 400 {
			command := generator.Next()
			switch {
			case needsNewerState(command) || (!command.Newer && len(requests)%2 == 0):
			case len(requests)%5 == 0:
				requests = append(requests, append([]string{"LAZY"}, command.Args...))
			default:
				requests = append(requests, command.Args)
			}
		}
		c.Pipeline(requests...)
		replica.converge(primary)
	}
	// A write of its own makes the replica need a full sync, which must be in an old version too.
	replica.Expect("REPLICAOF NO ONE", "OK")
	replica.Expect("SET diverged 1", "OK")
	replica.follow(primary)
	replica.converge(primary)
	primary.expectInfo("sync_full", "2")
}

// TestOldReplicaStopsAtNewerData sends each kind of data that the replicas cannot hold.
func TestOldReplicaStopsAtNewerData(t *testing.T) {
	t.Parallel()
	source := lazuliNode(t)
	source.Expect("HSETEX h EX 1000 FIELDS 1 f v", ":1")
	for _, command := range [][]string{
		strings.Fields("HSETEX h EX 100 FIELDS 1 f v"),
		strings.Fields("XNACK s g FAIL IDS 1 1-1 FORCE"),
		strings.Fields("XADD s IDMP producer 1 * f v"),
		{"RESTORE", "h", "0", source.Do("DUMP", "h").Text},
	} {
		send := func(t *testing.T, replica *replNode) {
			primary := lazuliNode(t)
			primary.Expect("XADD s 1-1 f v", "1-1")
			primary.Expect("XGROUP CREATE s g 0", "OK")
			replica.follow(primary)
			primary.Expect("SET before 1", "OK")
			replica.converge(primary)
			primary.Do(command...)
			primary.Expect("SET after 1", "OK")
		}
		t.Run("released/"+command[0], func(t *testing.T) {
			replica := nodeOf(t, releasedServer(t))
			send(t, replica)
			replica.AwaitInfo("master_link_halted", "1")
			replica.awaitLog("replication has stopped")
			replica.Expect("MGET before after", "[1 (nil)]")
		})
		t.Run("redis/"+command[0], func(t *testing.T) {
			t.Parallel()
			replica := redisNode(t)
			if !strings.HasPrefix(replica.Info("redis_version"), "7.0.") {
				t.Skip("this Redis may know the command")
			}
			send(t, replica)
			replica.awaitLog("This replica is sending an error to its master")
		})
	}
}

// TestReplicaTakesNewerEffects compares Lazuli with a peer's own replica, so that
// it does not matter where a peer fails to relay a change.
func TestReplicaTakesNewerEffects(t *testing.T) {
	t.Parallel()
	for _, peer := range newerPeers {
		t.Run(peer.name, func(t *testing.T) {
			primary := peer.start(t, "--repl-diskless-sync-delay", "0")
			theirs, ours := peer.start(t, replicaOf(primary.Port)...).Client(), harness.Lazuli(t, replicaOf(primary.Port)...).Client()
			theirs.AwaitInfo("master_link_status", "up")
			ours.AwaitInfo("master_link_status", "up")
			c := primary.Client()
			for commands := range slices.Chunk(peer.commands(7, 8000*scale()), 400) {
				requests := argsOf(commands)
				if peer.speaks == workload.Redis8 {
					iid := strconv.Itoa(len(commands[0].Args))
					requests = append(requests, strings.Fields("XADD events IDMP p "+iid+" MAXLEN ~ 2 DELREF * f v"), strings.Fields("XADD events IDMPAUTO q * f "+iid),
						strings.Fields("XREADGROUP GROUP group0 idle COUNT 2 CLAIM 0 STREAMS queue >"))
				}
				c.Pipeline(append(requests, strings.Fields("SET last 1"), strings.Fields("WAIT 2 0"))...)
				if diff := cmp.Diff(theirs.Dump(), ours.Dump()); diff != "" {
					t.Fatalf("the data differs (-peer +Lazuli):\n%s", diff)
				}
			}
		})
	}
}

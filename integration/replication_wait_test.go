package integration

import "testing"

func TestWaitCountsTheReplicasThatHaveTheWrite(t *testing.T) {
	primary := lazuliNode(t, "--lazy-queue-enabled", "no")
	replica := primary.replica()
	primary.Expect("LAZY SADD s x", "LAZY-ENQUEUED")
	primary.Expect("WAIT 1 0", ":1")
	replica.Expect("SCARD s", ":1")
	primary.Expect("WAIT 2 20", ":1")
	replica.Expect("WAIT 0 0", "-ERR WAIT cannot be used with replica instances...")

	replica.freeze()
	primary.Do("EVAL", "redis.call('SET', 'a', 1)", "0")
	primary.Expect("WAIT 1 20", ":0")
	primary.Expect("EVAL return(redis.call('WAIT',1,100)) 0", ":0")
	primary.Expect("EVAL return(redis.call('WAITAOF',0,1,0)[2]) 0", ":0")
	primary.process.Client().Expect("WAIT 1 0", ":1") // it has written nothing

	// What a blocked client pops is its own write too.
	waiter := primary.process.Client()
	primary.block(waiter, "BLPOP first second 0")
	primary.Expect("RPUSH second a b", ":2")
	expectNext(t, waiter, "[second a]")
	primary.block(waiter, "WAIT 1 0")
	replica.thaw()
	expectNext(t, waiter, ":1")
	replica.Expect("LRANGE second 0 -1", "[b]")
}

func TestWaitCanBeUnblocked(t *testing.T) {
	primary := lazuliNode(t, "--appendfsync", "no")
	waiter := primary.process.Client()
	id := waiter.Do("CLIENT", "ID").Text
	waiter.Expect("SET a 1", "OK")
	for command, timedOut := range map[string]string{"WAIT 1 0": ":0", "WAITAOF 1 1 0": "[:0 :0]"} {
		primary.block(waiter, command)
		primary.Expect("CLIENT UNBLOCK "+id, ":1")
		expectNext(t, waiter, timedOut)
		primary.block(waiter, command)
		primary.Expect("CLIENT UNBLOCK "+id+" ERROR", ":1")
		expectNext(t, waiter, "-UNBLOCKED client unblocked via CLIENT UNBLOCK")
		waiter.Expect("MULTI", "OK")
		waiter.Expect(command, "QUEUED")
		waiter.Expect("EXEC", "["+timedOut+"]")
	}
	primary.block(waiter, "WAITAOF 1 0 0")
	primary.Expect("CONFIG SET appendonly no", "OK")
	expectNext(t, waiter, "-ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	waiter.Expect("WAIT 1 -1", "-ERR timeout is negative")
	waiter.Expect("WAITAOF 2 0 0", "-ERR value is out of range...")
}

func TestWaitAOFCountsSyncedCopies(t *testing.T) {
	primary := lazuliNode(t)
	primary.Expect("SET a 1", "OK")
	primary.Expect("WAITAOF 1 0 0", "[:1 :0]")
	primary.expectInfo("journal_unsynced_bytes", "0")

	replica := primary.replica("--appendfsync", "no")
	primary.Expect("SET a 2", "OK")
	primary.Expect("WAIT 1 0", ":1")
	primary.Expect("WAITAOF 1 0 0", "[:1 :0]")
	primary.Expect("WAITAOF 0 1 150", "[:1 :0]")
	replica.Expect("CONFIG SET appendfsync always", "OK")
	primary.Expect("WAITAOF 1 1 0", "[:1 :1]")

	replica.Expect("CONFIG SET appendonly no", "OK")
	primary.Expect("SET a 3", "OK")
	primary.Expect("WAITAOF 1 0 0", "[:1 :0]")
	primary.Expect("WAITAOF 0 1 150", "[:1 :0]")
}

func TestDemotionEvictsWaiters(t *testing.T) {
	primary, node := lazuliNode(t), lazuliNode(t)
	waiter := node.process.Client()
	node.block(waiter, "BLPOP list 0")
	node.follow(primary)
	expectNext(t, waiter, "-UNBLOCKED force unblock")
	if reply, err := waiter.Receive(); err == nil {
		t.Fatalf("the waiter is still connected, and got %v", reply)
	}
	primary.Expect("RPUSH list a b", ":2")
	node.catchUp(primary)
	node.Expect("LRANGE list 0 -1", "[a b]")
}

func TestFailoverExchangesRoles(t *testing.T) {
	type starter func(*testing.T, ...string) *replNode
	for name, pair := range map[string][2]starter{
		"lazuli": {lazuliNode, lazuliNode}, "from redis": {redisNode, lazuliNode}, "to redis": {lazuliNode, redisNode},
	} {
		t.Run(name, func(t *testing.T) {
			old, heir := pair[0](t), pair[1](t)
			heir.follow(old)
			old.Expect("SET a 1", "OK")
			old.Expect("WAIT 1 0", ":1")
			heir.freeze()
			old.Expect("SET a 2", "OK")
			old.Expect("FAILOVER TO 127.0.0.1 "+heir.port(), "OK")
			old.expectInfo("master_failover_state", "waiting-for-sync")
			writer := old.process.Client()
			old.block(writer, "SET a 3")
			heir.thaw()
			expectNext(t, writer, "-READONLY")

			heir.Expect("INCR a", ":3")
			old.converge(heir)
			old.expectInfo("master_failover_state", "no-failover")
			heir.expectInfo("sync_full", "0")
		})
	}
}

func TestFailoverThatDoesNotGoThrough(t *testing.T) {
	primary := lazuliNode(t)
	primary.Expect("FAILOVER", "-ERR FAILOVER requires connected replicas.")
	primary.Expect("FAILOVER ABORT", "-ERR No failover in progress.")
	replica := primary.replica()
	replica.Expect("FAILOVER", "-ERR FAILOVER is not valid when server is a replica.")
	replica.Expect("PSYNC unknown 1 FAILOVER", "-ERR PSYNC FAILOVER replid must match my replid.")
	primary.Expect("FAILOVER TO 127.0.0.1 1", "-ERR FAILOVER target HOST and PORT is not a replica.")
	primary.Expect("FAILOVER FORCE", "-ERR FAILOVER with force option...")
	primary.Expect("FAILOVER TIMEOUT 0", "-ERR FAILOVER timeout must be greater than 0")

	replica.freeze()
	primary.Expect("SET a 1", "OK")
	primary.Expect("FAILOVER TIMEOUT 10", "OK")
	primary.Expect("SET a 2", "OK") // once the timeout has ended the pause

	primary.Expect("FAILOVER TO 127.0.0.1 "+replica.port()+" TIMEOUT 10 FORCE", "OK")
	primary.AwaitInfo("master_failover_state", "failover-in-progress")
	primary.Expect("REPLICAOF NO ONE", "-ERR REPLICAOF not allowed while failing over.")
	primary.Expect("FAILOVER ABORT", "OK")
	primary.Expect("SET a 3", "OK")
	replica.thaw()
	replica.converge(primary)

	replica.Expect("ACL SETUSER default -psync", "OK")
	primary.Expect("FAILOVER", "OK")
	primary.AwaitInfo("master_failover_state", "no-failover")
	primary.Expect("SET a 4", "OK")
	replica.converge(primary)
}

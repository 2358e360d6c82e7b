package replication

import "github.com/lazuli-db/lazuli/engine"

func (n *Node) registerCommands() {
	const (
		admin       = engine.Admin | engine.NoScript
		changesRole = admin | engine.OKStale
	)
	e := n.engine
	e.Register(engine.Family("server", 0,
		&engine.Command{Name: "replicaof", Arity: 3, Flags: changesRole, Run: forClients(n.replicaOf),
			Syntax: "host port|NO ONE", Summary: "Follows a primary, or becomes one."},
		&engine.Command{Name: "slaveof", Arity: 3, Flags: changesRole, Run: forClients(n.replicaOf),
			Syntax: "host port|NO ONE", Summary: "Is the older name of REPLICAOF."},
		&engine.Command{Name: "failover", Arity: -1, Flags: changesRole, Run: forClients(n.failoverCommand),
			Syntax: "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]", Summary: "Exchanges roles with a replica, once that has every write."},
		&engine.Command{Name: "psync", Arity: -3, Flags: admin | engine.NoMulti, Run: forClients(n.psync),
			Syntax: "replicationid offset", Summary: "Asks for the replication stream from an offset, or else for a snapshot first."},
		&engine.Command{Name: "sync", Arity: 1, Flags: admin | engine.NoMulti, Run: forClients(n.sync),
			Summary: "Asks for a snapshot and the replication stream after it."},
		&engine.Command{Name: "replconf", Arity: -1, Flags: admin | engine.OKLoading | engine.OKStale | engine.OKBusy, Run: n.replconf,
			Syntax: "[option value ...]", Summary: "Describes a replica to its primary, and carries its acknowledgements."},
		&engine.Command{Name: "role", Arity: 1, Flags: engine.NoScript | engine.OKLoading | engine.OKStale | engine.Fast, Run: n.role,
			Categories: engine.InAdmin | engine.InDangerous, Summary: "Returns the role, the offset, and the replicas or the primary."},
	)...)
	e.Register(engine.Family("generic", engine.InConnection,
		&engine.Command{Name: "wait", Arity: 3, Run: n.wait,
			Syntax: "numreplicas timeout", Summary: "Waits until replicas have the connection's writes."},
		&engine.Command{Name: "waitaof", Arity: 4, Flags: engine.NoScript, Run: n.waitAOF,
			Syntax: "numlocal numreplicas timeout", Summary: "Waits until the connection's writes are synced to disk, here or on replicas."},
	)...)
	engine.RegisterDebug(e, &engine.Command{
		Name: "change-repl-id", Arity: 2, Flags: engine.OKStale, Run: forClients(n.changeID),
		Summary: "Forgets the replication history, so that the next sync is a full one.",
	})
}

// forClients keeps a command from running when it is found in a stream.
func forClients(run func(c *engine.Call)) func(c *engine.Call) {
	return func(c *engine.Call) {
		if c.Client.Origin == engine.FromNetwork {
			run(c)
		} else {
			c.Error("ERR Command is not valid in the replication stream.")
		}
	}
}

package replication

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/introspection"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

func (n *Node) registerCommands() {
	const (
		admin       = spec.Admin | spec.NoScript
		changesRole = admin | spec.OKStale
	)
	e := n.engine
	e.Register(core.Family("server", 0,
		&core.Command{Name: "replicaof", Arity: 3, Flags: changesRole, Run: forClients(n.replicaOf),
			Syntax: "host port|NO ONE", Summary: "Follows a primary, or becomes one."},
		&core.Command{Name: "slaveof", Arity: 3, Flags: changesRole, Run: forClients(n.replicaOf),
			Syntax: "host port|NO ONE", Summary: "Is the older name of REPLICAOF."},
		&core.Command{Name: "failover", Arity: -1, Flags: changesRole, Run: forClients(n.failoverCommand),
			Syntax: "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]", Summary: "Exchanges roles with a replica, once that has every write."},
		&core.Command{Name: "psync", Arity: -3, Flags: admin | spec.NoMulti, Run: forClients(n.psync),
			Syntax: "replicationid offset", Summary: "Asks for the replication stream from an offset, or else for a snapshot first."},
		&core.Command{Name: "sync", Arity: 1, Flags: admin | spec.NoMulti, Run: forClients(n.sync),
			Summary: "Asks for a snapshot and the replication stream after it."},
		&core.Command{Name: "replconf", Arity: -1, Flags: admin | spec.OKLoading | spec.OKStale | spec.OKBusy, Run: n.replconf,
			Syntax: "[option value ...]", Summary: "Describes a replica to its primary, and carries its acknowledgements."},
		&core.Command{Name: "role", Arity: 1, Flags: spec.NoScript | spec.OKLoading | spec.OKStale | spec.Fast, Run: n.role,
			Categories: spec.InAdmin | spec.InDangerous, Summary: "Returns the role, the offset, and the replicas or the primary."},
	)...)
	e.Register(core.Family("generic", spec.InConnection,
		&core.Command{Name: "wait", Arity: 3, Run: n.wait,
			Syntax: "numreplicas timeout", Summary: "Waits until replicas have the connection's writes."},
		&core.Command{Name: "waitaof", Arity: 4, Run: n.waitAOF,
			Syntax: "numlocal numreplicas timeout", Summary: "Waits until the connection's writes are synced to disk, here or on replicas."},
	)...)
	introspection.RegisterDebug(e, &core.Command{
		Name: "change-repl-id", Arity: 2, Flags: spec.OKStale, Run: forClients(n.changeID),
		Summary: "Forgets the replication history, so that the next sync is a full one.",
	})
}

// forClients keeps a command from running when it is found in a stream.
func forClients(run func(c *core.Call)) func(c *core.Call) {
	return func(c *core.Call) {
		if c.Client.Origin == core.FromNetwork {
			run(c)
		} else {
			c.Error("ERR Command is not valid in the replication stream.")
		}
	}
}

package server

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/server/internal/cluster"
	"github.com/lazuli-db/lazuli/server/internal/cluster/bus"
	"github.com/lazuli-db/lazuli/server/internal/cluster/commands"
	"github.com/lazuli-db/lazuli/server/internal/migrate"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// The parts of lazuli-data that say which node of a cluster this is, and what it has seen.
const (
	nodeIDFile = "cluster-node"
	seenFile   = "cluster-seen"
)

func (s *Server) setUpCluster() error {
	e, cfg := s.engine, s.config()
	e.Lock()
	defer e.Unlock()
	closeTargets := migrate.Register(e, s.dialNode, s.group.Settle)
	s.closers = append(s.closers, func() error { closeTargets(); return nil })
	if !cfg.Engine.ClusterEnabled {
		commands.Register(e, nil)
		return nil
	}
	if len(cfg.Cluster.EtcdEndpoints) == 0 {
		return errors.New("cluster-enabled needs cluster-etcd-endpoints")
	}
	pool, err := s.openEtcd()
	if err != nil {
		return err
	}
	layout := persist.Layout{FS: osfs.Disk(), Dir: s.dump.Home}
	node, err := cluster.New(cluster.Options{
		Engine: e, Replication: s.replication, Broker: s.parts.Broker, Config: s.config, Port: s.nodePort, Log: s.log.Logger,
		Group: s.group, Journal: s.disk.Journal(), Etcd: pool, IDFile: layout.Path(nodeIDFile), SeenFile: layout.Path(seenFile),
		Bus: bus.Options{
			Dial: s.dialNode, Login: s.nodeLogin, AwaitJournal: s.awaitJournal, Deliver: s.parts.Broker.Deliver, Log: s.log.Logger,
		},
	})
	if err != nil {
		return err
	}
	commands.Register(e, node)
	e.AddInfo("Clients", func(i *info.Section) { i.Int("cluster_connections", len(node.Bus.Links())) })
	e.AddInfo("Memory", func(i *info.Section) {
		queued := 0
		for _, link := range node.Bus.Links() {
			queued += link.QueuedBytes
		}
		i.Int("mem_cluster_links", queued)
	})
	s.shutdown.node = node
	s.gate.Veto = func() error { return cmp.Or(node.Acknowledge(), s.group.Veto()) }
	s.services = append(s.services, node.Run)
	s.unready = append(s.unready, node.Err)
	return nil
}

func (s *Server) dialNode(ctx context.Context, address string) (net.Conn, error) {
	return s.ports.Dial(ctx, address, s.config().TLS.Cluster)
}

func (s *Server) nodePort() int {
	if tls := &s.config().TLS; tls.Cluster && tls.Port != 0 {
		return tls.Port
	}
	return s.port()
}

func (s *Server) nodeLogin() []string {
	cfg := s.config()
	if r := &cfg.Replication; r.PrimaryPassword != "" {
		return []string{"AUTH", cmp.Or(r.PrimaryUser, "default"), r.PrimaryPassword}
	}
	if cfg.RequirePass != "" {
		return []string{"AUTH", cfg.RequirePass}
	}
	return nil
}

func (s *Server) awaitJournal() {
	s.engine.Lock()
	output := peer.Output{Fence: s.engine.Fence(), Reveals: true, Era: math.MaxUint32}
	s.engine.Unlock()
	_ = s.disk.Journal().Commit(aof.Fence(output.Fence)) // like a read, a message still goes out if the disk has failed
	s.gate.Await(&output, s.ctx.Done())
}

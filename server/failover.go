package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/lazuli-db/lazuli/server/internal/cluster"
	"github.com/lazuli-db/lazuli/server/internal/conn"
	"github.com/lazuli-db/lazuli/server/internal/dumpfile"
	"github.com/lazuli-db/lazuli/server/internal/etcdpool"
	"github.com/lazuli-db/lazuli/server/internal/group"
	"github.com/lazuli-db/lazuli/server/internal/listen"
	"github.com/lazuli-db/lazuli/server/internal/nodecall"
	"github.com/lazuli-db/lazuli/server/internal/osfs"
	"github.com/lazuli-db/lazuli/server/internal/persist"
	"github.com/lazuli-db/lazuli/server/internal/sentinel"
)

// setUpSynchrony comes before replication, which it oversees.
func (s *Server) setUpSynchrony() (err error) {
	if err := s.config().CheckFailover(); err != nil {
		return err
	}
	s.engine.Lock()
	defer s.engine.Unlock()
	s.group, err = group.New(group.Options{
		Engine: s.engine, Journal: s.disk.Journal(), Gate: s.gate, Config: s.config, Log: s.log.Logger,
		Layout: persist.Layout{FS: osfs.Disk(), Dir: s.dump.Home}, HasData: dumpfile.HasData(s.dump.Home),
	})
	if err != nil {
		return err
	}
	s.gate.Veto = s.group.Veto
	s.live.Watch(s.group.Reconfigure)
	s.services = append(s.services, s.group.Run)
	s.draining = append(s.draining, s.group.Resign)
	s.unready = append(s.unready, s.group.Err)
	s.closers = append(s.closers, s.group.Close)
	s.metrics.Probe("/primary", func() error { return s.checkRole(false) })
	s.metrics.Probe("/replica", func() error { return s.checkRole(true) })
	return nil
}

// checkRole fails unless the node has that role and should get its traffic.
func (s *Server) checkRole(replica bool) error {
	s.engine.Lock()
	defer s.engine.Unlock()
	switch {
	case s.engine.IsReplica() && !replica:
		return errors.New("this node is a replica")
	case !s.engine.IsReplica() && replica:
		return errors.New("this node is a primary")
	case replica && s.engine.LinkDown:
		return errors.New("this replica has no link to its primary")
	}
	return nil
}

func (s *Server) openEtcd() (*etcdpool.Pool, error) {
	pool, err := etcdpool.Open(&s.config().Cluster)
	if err == nil {
		s.closers = append(s.closers, func() error { pool.Close(); return nil })
	}
	return pool, err
}

func (s *Server) setUpGroup() error {
	name := s.config().Failover.Group
	if name == "" {
		return nil
	}
	pool, err := s.openEtcd()
	if err != nil {
		return err
	}
	keeper := &group.Keeper{Node: s.group, Etcd: pool, Name: name, Locate: s.locate, Changed: func() {}, Log: s.log.Logger}
	if port := s.config().Failover.SentinelPort; port != 0 {
		listeners, err := listen.TCP(s.config().Bind, port)
		if err != nil {
			return fmt.Errorf("sentinel-port: %w", err)
		}
		answers := sentinel.New(sentinel.Options{
			Name: name, View: s.group.View, Admit: s.admitToSentinel, Log: s.log.Logger,
			Password: func() string { return s.config().Failover.SentinelPassword },
			Nodes:    nodecall.Caller{Dial: s.dialReplication, Login: s.nodeLogin},
		}, listeners)
		keeper.Changed = answers.Refresh
		s.closers = append(s.closers, func() error { answers.Close(); return nil })
		s.services = append(s.services, func(ctx context.Context) {
			answers.Accept()
			<-ctx.Done()
			answers.Close()
		})
	}
	s.engine.Lock()
	defer s.engine.Unlock()
	s.group.Use(keeper)
	s.group.Manage("")
	s.services = append(s.services, keeper.Run)
	return nil
}

func (s *Server) locate(ctx context.Context) (host string, port, sentinelPort int, err error) {
	cfg, announced := s.config(), s.replicationSettings()
	if announced.AnnounceIP == "" {
		host, err = cluster.ReachableHost(ctx, cfg)
	}
	return cmp.Or(announced.AnnounceIP, host), announced.AnnouncePort, cfg.Failover.SentinelPort, err
}

// admitToSentinel counts the port's clients toward maxclients, which keeps descriptors free for persistence.
func (s *Server) admitToSentinel(raw net.Conn) (wire net.Conn, leave func()) {
	cfg, wire := s.config(), raw
	if cfg.TLS.Replication {
		wire = s.ports.Encrypt(raw)
	}
	switch {
	case cfg.ProtectedMode && !conn.PeerOf(raw).Local && s.parts.Users.Open() && cfg.Failover.SentinelPassword == "":
		s.refuse(raw, wire, errProtected, "protected-mode")
	case !s.conns.Admit(cfg.MaxClients):
		s.refuse(raw, wire, "ERR max number of clients reached", "maxclients")
	default:
		return wire, s.conns.Cancel
	}
	return nil, nil
}

package server

import (
	"context"
	"errors"
	"net"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/replication"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/conn"
)

func (s *Server) setUpReplication() error {
	s.engine.Lock()
	defer s.engine.Unlock()
	s.replication = replication.New(replication.Options{
		Engine: s.engine, Broker: s.parts.Broker, Journal: s.disk.Journal(), Store: s.disk, Log: s.log.Logger,
		Settings: s.replicationSettings, RecordPrimary: s.recordPrimary, Hijack: conn.Hijack, ReadRDB: s.disk.ReadRDB,
		Overseer: s.group, Dial: s.dialReplication,
	})
	core.RedirectTo(s.engine, func() string {
		if primary := s.group.View().Record.Primary; primary.Host != "" {
			return primary.Host + ":" + strconv.Itoa(primary.Port)
		}
		r := &s.config().Replication
		return r.PrimaryHost + ":" + strconv.Itoa(r.PrimaryPort) // as in MOVED, IPv6 gets no brackets
	})
	if r := s.config().Replication; r.PrimaryHost != "" {
		s.replication.Rejoin(r.PrimaryHost, r.PrimaryPort)
	}
	s.services = append(s.services, s.replication.Run)
	s.draining = append(s.draining, s.replication.AwaitReplicas)
	s.unready = append(s.unready, s.checkSynced)
	return nil
}

func (s *Server) dialReplication(ctx context.Context, address string) (net.Conn, error) {
	return s.ports.Dial(ctx, address, s.config().TLS.Replication)
}

func (s *Server) replicationSettings() replication.Settings {
	cfg := s.config()
	r := &cfg.Replication
	port := r.AnnouncePort
	if port == 0 && cfg.TLS.Replication {
		port = cfg.TLS.Port
	}
	if port == 0 {
		port = s.port()
	}
	return replication.Settings{
		User: r.PrimaryUser, Password: r.PrimaryPassword, AnnounceIP: r.AnnounceIP, AnnouncePort: port,
		Priority: r.Priority, Announced: r.Announced, MinReplicas: r.MinReplicas, MaxLagSeconds: r.MaxLagSeconds,
		Timeout: time.Duration(r.TimeoutSeconds) * time.Second, PingPeriod: time.Duration(r.PingSeconds) * time.Second,
		BacklogBytes: r.BacklogBytes, MaxLagBytes: r.MaxLagBytes,
		AppendOnly: cfg.AppendOnly, NeverSync: cfg.AppendFsync == "no",
	}
}

// recordPrimary lets CONFIG GET and CONFIG REWRITE see the role.
func (s *Server) recordPrimary(host string, port int) {
	if cfg := s.config(); cfg.Engine.ClusterEnabled || cfg.Failover.Group != "" {
		return // the role is in etcd, and a replicaof directive would stop the next start
	}
	err := s.live.Change(func(next *config.Config) error {
		next.Replication.PrimaryHost, next.Replication.PrimaryPort = host, port
		return nil
	})
	if err != nil {
		s.log.Error("cannot put the new role into the settings", "error", err)
	}
}

func (s *Server) checkSynced() error {
	s.engine.Lock()
	defer s.engine.Unlock()
	if _, synced := s.replication.Progress(); !synced {
		return errors.New("this replica has yet to sync with its primary")
	}
	return nil
}

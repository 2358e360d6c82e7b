package server

import (
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/conn"
	"github.com/lazuli-db/lazuli/server/internal/listen"
)

const errProtected = "DENIED Lazuli is in protected mode, because the default user has no password, and takes only local clients. " +
	"Set a password with requirepass or an ACL, or if the network is trusted, set protected-mode no."

func (s *Server) setUpPorts() (err error) {
	s.conns, err = conn.Start(conn.Options{
		Engine: s.engine, Journal: s.disk.Journal(), Gate: s.gate, Config: s.config, Log: s.log.Logger,
		Yielder: s.yielder, Embedded: s.options.Listener != nil,
	})
	if err != nil {
		return err
	}
	if err := s.fitMaxClients(); err != nil {
		return err
	}
	if s.ports, err = listen.Open(s.config(), s.options.Listener, s.log.Logger, s.accept); err != nil {
		return err
	}
	s.live.Watch(s.ports.Reconfigure)
	return nil
}

// fitMaxClients keeps maxclients so low that clients cannot take the file descriptors that persistence needs.
func (s *Server) fitMaxClients() error {
	wanted := s.config().MaxClients
	limit, room := listen.ClientRoom(s.conns.Descriptors())
	needed := limit + wanted - room
	if room < 1 {
		return fmt.Errorf("the limit of %d open files leaves none for clients: raise ulimit -n to %d", limit, max(needed, 1024))
	}
	s.live.Watch(func(old, next *config.Config) error {
		if _, room := listen.ClientRoom(s.conns.Descriptors()); next.MaxClients > max(room, old.MaxClients) {
			return fmt.Errorf("%s, try with %d", "The operating system is not able to handle the specified number of clients", room)
		}
		return nil
	})
	if wanted <= room {
		return nil
	}
	s.log.Warn("lowering maxclients to fit the limit on open files: raise ulimit -n", "maxclients", room, "wanted", wanted, "limit", limit, "needed", needed)
	s.engine.Lock()
	defer s.engine.Unlock()
	return s.live.Change(func(next *config.Config) error {
		next.MaxClients = room
		return nil
	})
}

// port returns the TCP port that others should be told of.
func (s *Server) port() int {
	cfg := s.config()
	if s.options.Listener != nil {
		if tcp, ok := s.options.Listener.Addr().(*net.TCPAddr); ok {
			return tcp.Port
		}
	}
	if cfg.Port == 0 {
		return cfg.TLS.Port
	}
	return cfg.Port
}

// accept must not block: the port's other clients are waiting.
func (s *Server) accept(raw, wire net.Conn) {
	switch cfg := s.config(); {
	case cfg.ProtectedMode && !conn.PeerOf(raw).Local && s.parts.Users.Open():
		s.refuse(raw, wire, errProtected, "protected-mode")
	case !s.conns.Admit(cfg.MaxClients):
		s.refuse(raw, wire, "ERR max number of clients reached", "maxclients")
	case isPlain(wire):
		s.conns.Serve(raw, wire)
	default:
		s.running.Go(func() {
			if err := listen.Handshake(s.ctx, wire); err != nil {
				s.log.Debug("TLS handshake failed", "client", raw.RemoteAddr().String(), "error", err)
				_ = raw.Close()
				s.conns.Cancel()
				return
			}
			s.conns.Serve(raw, wire)
		})
	}
}

// isPlain reports whether a connection is a bare socket, which needs no handshake and takes a short write at once.
func isPlain(wire net.Conn) bool {
	switch wire.(type) {
	case *net.TCPConn, *net.UnixConn:
		return true
	}
	return false
}

// refusals bounds what refused connections can cost.
type refusals struct {
	underWay atomic.Int32
	loggedAt atomic.Int64 // in Unix seconds
}

// refuse turns a connection away. Telling a TLS client why takes a handshake, and
// so a descriptor for some time. When many are being told, the next is only closed.
func (s *Server) refuse(raw, wire net.Conn, message, setting string) {
	const maxUnderWay = 8
	total := s.engine.Stats.RejectedConnections.Add(1)
	if now := time.Now().Unix(); s.refusals.loggedAt.Swap(now) != now {
		s.log.Warn("refusing a client because of "+setting, "client", conn.PeerOf(raw).Addr, "rejected_connections", total)
	}
	switch {
	case isPlain(wire):
		conn.Refuse(wire, message)
	case s.refusals.underWay.Add(1) > maxUnderWay:
		s.refusals.underWay.Add(-1)
		_ = raw.Close()
	default:
		s.running.Go(func() {
			defer s.refusals.underWay.Add(-1)
			conn.Refuse(wire, message)
		})
	}
}

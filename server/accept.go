package server

import (
	"net"
	"sync"

	"github.com/lazuli-db/lazuli/server/internal/conn"
	"github.com/lazuli-db/lazuli/server/internal/listen"
)

const errProtected = "DENIED Lazuli is in protected mode, because the default user has no password, and takes only local clients. " +
	"Set a password with requirepass or an ACL, or if the network is trusted, set protected-mode no."

func (s *Server) setUpPorts() (err error) {
	if s.ports, err = listen.Open(s.config(), s.options.Listener, s.log.Logger, s.accept); err != nil {
		return err
	}
	s.live.Watch(s.ports.Reconfigure)
	return nil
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
	cfg := s.config()
	c := conn.New(&s.host, raw, wire)
	var refusal string
	if cfg.ProtectedMode && !conn.PeerOf(raw).Local && s.parts.Users.Open() {
		refusal = errProtected
	} else if !s.conns.add(c, cfg.MaxClients) {
		refusal = "ERR max number of clients reached"
	}
	s.running.Go(func() {
		if refusal != "" {
			s.engine.Stats.RejectedConnections.Add(1)
			conn.Refuse(wire, refusal)
			return
		}
		defer s.conns.remove(c)
		if err := listen.Handshake(s.ctx, wire); err != nil {
			s.log.Debug("TLS handshake failed", "client", raw.RemoteAddr().String(), "error", err)
			_ = raw.Close()
			return
		}
		c.Serve()
	})
}

// connections is the open client connections.
type connections struct {
	mu   sync.Mutex
	open map[*conn.Conn]struct{}
}

func (cs *connections) add(c *conn.Conn, limit int) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.open == nil {
		cs.open = map[*conn.Conn]struct{}{}
	}
	if len(cs.open) >= limit {
		return false
	}
	cs.open[c] = struct{}{}
	return true
}

func (cs *connections) remove(c *conn.Conn) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	delete(cs.open, c)
}

func (cs *connections) each(do func(*conn.Conn)) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for c := range cs.open {
		do(c)
	}
}

func (cs *connections) poke()     { cs.each((*conn.Conn).Poke) }
func (cs *connections) closeAll() { cs.each((*conn.Conn).Close) }

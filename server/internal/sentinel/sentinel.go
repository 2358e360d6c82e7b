// Package sentinel answers what clients ask a Redis Sentinel, for one failover
// group. It reports the group's record, and passes SENTINEL FAILOVER on to the
// primary. It watches nothing, and votes on nothing.
//
// A Server is safe for concurrent use.
package sentinel

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/group"
	"github.com/lazuli-db/lazuli/server/internal/nodecall"
)

// switchChannel is where a Sentinel announces a new primary.
const switchChannel = "+switch-master"

// Options is what a Server needs. Its functions may be called from any goroutine.
type Options struct {
	Name string
	View func() group.View
	// Password returns what clients must give, or "".
	Password func() string
	// Admit returns what to serve a new connection over, and what to call when it
	// has ended. Otherwise it returns nil, and has closed the connection.
	Admit func(raw net.Conn) (wire net.Conn, leave func())
	// Nodes is the way to the primary.
	Nodes nodecall.Caller
	Log   *slog.Logger
}

// Server is the Sentinel port of one node.
type Server struct {
	options   Options
	listeners []net.Listener
	running   sync.WaitGroup

	mu      sync.Mutex
	clients map[*client]struct{} // nil once closed
	// primary is the last that subscribers know of.
	primary insync.Member
}

// New returns a server that owns the listeners. Clients wait until Accept.
func New(options Options, listeners []net.Listener) *Server {
	return &Server{options: options, listeners: listeners, clients: map[*client]struct{}{}}
}

// Accept starts to serve.
func (s *Server) Accept() {
	const retryDelay = 100 * time.Millisecond
	for _, listener := range s.listeners {
		s.options.Log.Info("answering as a Sentinel", "address", listener.Addr().String(), "name", s.options.Name)
		s.running.Go(func() {
			for {
				raw, err := listener.Accept()
				if errors.Is(err, net.ErrClosed) {
					return
				} else if err != nil {
					time.Sleep(retryDelay) // descriptors may come free
				} else if wire, leave := s.options.Admit(raw); wire != nil {
					s.running.Go(func() {
						defer leave()
						s.serve(raw, wire)
					})
				}
			}
		})
	}
}

func (s *Server) serve(raw, wire net.Conn) {
	c := newClient(s, raw, wire)
	defer raw.Close()
	s.mu.Lock()
	open := s.clients != nil
	if open {
		s.clients[c] = struct{}{}
	}
	s.mu.Unlock()
	if open {
		c.serve()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.clients, c)
}

// Refresh tells subscribers if the group has another primary. It does not block.
func (s *Server) Refresh() {
	s.mu.Lock()
	defer s.mu.Unlock()
	view := s.options.View()
	old, next := s.primary, view.Record.Primary
	// Clients check the role at once, so a node announces itself only when it has that.
	if !view.Current || (next.ID == view.Self.ID && !view.Leading) || old.Address() == next.Address() {
		return
	}
	if s.primary = next; old.Host == "" {
		return
	}
	message := fmt.Sprintf("%s %s %d %s %d", s.options.Name, old.Host, old.Port, next.Host, next.Port)
	for c := range s.clients {
		c.notify(message)
	}
}

// Close ends all connections, and waits for that.
func (s *Server) Close() {
	for _, listener := range s.listeners {
		_ = listener.Close()
	}
	s.mu.Lock()
	for c := range s.clients {
		_ = c.raw.Close()
	}
	s.clients = nil
	s.mu.Unlock()
	s.running.Wait()
}

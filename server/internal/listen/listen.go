// Package listen opens the ports that clients connect to, and holds the TLS
// settings for both directions.
//
// Ports is safe for concurrent use.
package listen

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

// Handler takes a new connection. Wire is raw itself, or TLS over it.
type Handler func(raw, wire net.Conn)

type port struct {
	net.Listener
	encrypted bool
	// closed is needed because an embedder's listener may answer its Close with any error.
	closed atomic.Bool
}

func (p *port) close() {
	p.closed.Store(true)
	_ = p.Close()
}

// Ports is the listeners of a server.
type Ports struct {
	log       *slog.Logger
	handle    Handler
	keys      atomic.Pointer[keys]
	keepAlive atomic.Int64
	source    atomic.Pointer[string] // bind-source-addr
	given     bool                   // the caller has supplied the plain listener

	mu        sync.Mutex
	fixed     []*port // the given listener and the Unix socket
	tcp       []*port
	accepting bool
	loops     sync.WaitGroup
}

// Open opens the ports. Clients wait in the kernel's queue until Accept.
func Open(cfg *config.Config, given net.Listener, log *slog.Logger, handle Handler) (*Ports, error) {
	p := &Ports{log: log, handle: handle, given: given != nil}
	if p.given {
		p.fixed = append(p.fixed, &port{Listener: given})
	}
	p.keepAlive.Store(int64(cfg.TCPKeepAliveSeconds))
	p.source.Store(new(cfg.Host.SourceAddress))
	err := p.loadKeys(cfg)
	if err == nil {
		err = p.openTCP(cfg)
	}
	if err == nil && cfg.UnixSocket != "" {
		err = p.openUnix(cfg.UnixSocket, fs.FileMode(cfg.UnixSocketPerm))
	}
	if err == nil && len(p.fixed)+len(p.tcp) == 0 {
		err = errors.New("nothing to listen on: set port, tls-port or unixsocket")
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// TCP listens on a port at each of the addresses of a bind directive.
func TCP(bind []string, port int) (listeners []net.Listener, err error) {
	for _, address := range bind {
		host, optional := strings.CutPrefix(address, "-")
		network := "tcp4"
		if strings.Contains(host, ":") {
			network = "tcp6"
		}
		if host == "*" || host == "::*" {
			host = ""
		}
		listener, err := net.Listen(network, net.JoinHostPort(host, strconv.Itoa(port)))
		if err == nil {
			listeners = append(listeners, listener)
		} else if !optional || errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES) {
			for _, opened := range listeners {
				_ = opened.Close()
			}
			return nil, err
		}
	}
	return listeners, nil
}

func (p *Ports) openTCP(cfg *config.Config) error {
	for i, number := range []int{cfg.Port, cfg.TLS.Port} {
		encrypted := i == 1
		if number == 0 || (p.given && !encrypted) {
			continue
		}
		listeners, err := TCP(cfg.Bind, number)
		if err != nil {
			p.closeTCP()
			return err
		}
		for _, listener := range listeners {
			p.tcp = append(p.tcp, &port{Listener: listener, encrypted: encrypted})
			if id := cfg.Host.SocketMark; id != 0 {
				if err := mark(listener, id); err != nil {
					p.log.Warn("cannot obey socket-mark-id", "error", err)
				}
			}
		}
	}
	return nil
}

func (p *Ports) closeTCP() {
	for _, open := range p.tcp {
		open.close()
	}
	p.tcp = nil
}

func (p *Ports) openUnix(path string, mode fs.FileMode) error {
	// A killed server leaves its socket behind. A live one answers.
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if probe, err := net.Dial("unix", path); err == nil {
			_ = probe.Close()
		} else {
			_ = os.Remove(path)
		}
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return err
	}
	p.fixed = append(p.fixed, &port{Listener: listener})
	if mode != 0 {
		return os.Chmod(path, mode)
	}
	return nil
}

// Accept starts to hand connections to the handler.
func (p *Ports) Accept() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.accepting = true
	p.start(slices.Concat(p.fixed, p.tcp))
}

func (p *Ports) start(ports []*port) {
	for _, open := range ports {
		p.log.Info("listening", "address", open.Addr().String(), "tls", open.encrypted)
		p.loops.Go(func() { p.acceptLoop(open) })
	}
}

func (p *Ports) acceptLoop(open *port) {
	const retryDelay = 100 * time.Millisecond
	for {
		raw, err := open.Accept()
		if errors.Is(err, net.ErrClosed) || (err != nil && open.closed.Load()) {
			return
		} else if err != nil {
			p.log.Warn("cannot accept a client", "error", err)
			time.Sleep(retryDelay) // descriptors may come free
			continue
		}
		if tcp, ok := raw.(*net.TCPConn); ok {
			idle := time.Duration(p.keepAlive.Load()) * time.Second
			_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: idle > 0, Idle: idle, Interval: idle / 3, Count: 3})
		}
		wire := raw
		if open.encrypted {
			wire = p.Encrypt(raw)
		}
		p.handle(raw, wire)
	}
}

// Reconfigure is a config.Watcher. Its errors start with Redis's words.
func (p *Ports) Reconfigure(old, next *config.Config) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	previous := p.keys.Load()
	if old.TLS != next.TLS {
		if err := p.loadKeys(next); err != nil {
			return fmt.Errorf("%s: %w", "Unable to update TLS configuration", err)
		}
	}
	rebound := !slices.Equal(old.Bind, next.Bind)
	if p.accepting && (rebound || old.Port != next.Port || old.TLS.Port != next.TLS.Port) {
		defer func() { p.start(p.tcp) }()
		p.closeTCP()
		if err := p.openTCP(next); err != nil {
			p.keys.Store(previous)
			what := "Unable to listen on this port"
			if rebound {
				what = "Failed to bind to specified addresses"
			}
			return fmt.Errorf("%s. %w", what, errors.Join(err, p.openTCP(old)))
		}
	}
	p.keepAlive.Store(int64(next.TCPKeepAliveSeconds))
	p.source.Store(new(next.Host.SourceAddress))
	return nil
}

// Addr returns the address of the first listener, or nil.
func (p *Ports) Addr() net.Addr {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := slices.Concat(p.tcp, p.fixed)
	if p.given {
		all = p.fixed
	}
	if len(all) == 0 {
		return nil
	}
	return all[0].Addr()
}

// Close closes the listeners, and returns once the handler will not be called again.
func (p *Ports) Close() {
	p.mu.Lock()
	p.accepting = false
	p.closeTCP()
	for _, open := range p.fixed {
		open.close()
	}
	p.mu.Unlock()
	p.loops.Wait()
}

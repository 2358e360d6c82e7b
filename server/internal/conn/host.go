package conn

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/driver"
	"github.com/lazuli-db/lazuli/server/internal/pace"
)

// Options is what connections need of their server.
type Options struct {
	Engine  *core.Engine
	Journal *aof.Journal
	// Gate is asked about each output, once the journal has released it.
	Gate    *commit.Gate
	Config  func() *config.Config
	Log     *slog.Logger
	Yielder *pace.Yielder
	// Embedded says that connections come from the listener of another program, whose sockets are best left to it.
	Embedded bool
}

// Host is all the connections of a server, and their loops. It is safe for concurrent use.
type Host struct {
	Options
	started time.Time

	// Plain sockets go to main, and all else to portable. The two may be the same.
	main, portable *group
	loops          []*loop
	committer      committer
	seats          seats
	budget         budget
	scaler         scaler
	stopWatching   func()

	// spareProcessors is how many of Go's processors have no loop to run.
	spareProcessors atomic.Int32
	// away counts the connections whose Task or script is running.
	away atomic.Int32

	mu      sync.Mutex
	open    map[*Conn]struct{}
	serial  int
	closing bool

	// running counts the connections, and their disconnections. looping counts the loops.
	running, looping sync.WaitGroup
}

// group is the loops that have one kind of driver.
type group struct {
	kind   driver.Kind
	loops  []*loop
	active atomic.Int32 // how many of them are given connections
}

func (g *group) loopFor(c *Conn) *loop { return g.loops[c.serial%int(g.active.Load())] }

// Start starts the loops. The engine must not be in use yet.
func Start(options Options) (*Host, error) {
	h := &Host{Options: options, started: time.Now(), open: map[*Conn]struct{}{}}
	cfg := h.Config()
	drivers, kind, err := h.nativeDrivers(cfg)
	if err != nil {
		return nil, err
	}
	var portable []driver.Driver
	for range max(cfg.IOThreads, 1) {
		portable = append(portable, driver.NewPortable(h.Yielder.Yield))
	}
	h.portable = h.newGroup(driver.Portable, portable, len(portable))
	h.main = h.portable
	if kind != driver.Portable {
		h.main = h.newGroup(kind, drivers, max(cfg.IOThreads, 1))
	}
	h.scaler.automatic = cfg.IOThreads == 0 && len(h.main.loops) > 1
	h.measure(sweepEvery) // for the first reading to start from
	h.countProcessors()
	h.committer.host, h.committer.asked, h.committer.done = h, make(chan struct{}, 1), make(chan struct{})
	h.stopWatching = h.Gate.Watch(h.announceMove)
	h.attachToEngine()
	go h.committer.run()
	for _, l := range h.loops {
		h.looping.Add(1)
		go l.run()
	}
	h.Log.Info("serving connections", "io-backend", kind, "loops", h.main.active.Load(), "at-most", len(h.main.loops))
	return h, nil
}

// nativeDrivers returns a driver for each loop that may be needed, of the best kind that works. For Portable it returns none.
func (h *Host) nativeDrivers(cfg *config.Config) ([]driver.Driver, driver.Kind, error) {
	count := cfg.IOThreads
	if count == 0 {
		count = min(runtime.GOMAXPROCS(0), maxAutomaticLoops)
	}
	automatic := cfg.IOBackend == "auto"
	switch kind := driver.Kind(cfg.IOBackend); {
	case kind == driver.Portable, automatic && (h.Embedded || runtime.GOOS != "linux"):
		return nil, driver.Portable, nil
	case !automatic:
		drivers, err := newDrivers(kind, count)
		if err != nil {
			err = fmt.Errorf("io-backend %s cannot be used here: %w", kind, err)
		}
		return drivers, kind, err
	}
	for _, kind := range []driver.Kind{driver.IOUring, driver.Epoll} {
		drivers, err := newDrivers(kind, count)
		if err == nil {
			return drivers, kind, nil
		}
		h.Log.Info("this system does not allow "+string(kind), "error", err)
	}
	return nil, driver.Portable, nil
}

func newDrivers(kind driver.Kind, count int) (drivers []driver.Driver, err error) {
	for range count {
		d, err := driver.NewNative(kind)
		if err != nil {
			for _, opened := range drivers {
				err = errors.Join(err, opened.Close())
			}
			return nil, err
		}
		drivers = append(drivers, d)
	}
	return drivers, nil
}

func (h *Host) newGroup(kind driver.Kind, drivers []driver.Driver, active int) *group {
	g := &group{kind: kind}
	for _, d := range drivers {
		g.loops = append(g.loops, &loop{host: h, group: g, driver: d})
	}
	g.active.Store(int32(active))
	h.loops = append(h.loops, g.loops...)
	return g
}

func (h *Host) attachToEngine() {
	e := h.Engine
	// A connection learns of its client under the lock, before the engine can call it.
	core.OnConnect(e, func(cl *core.Client) {
		if c, ok := cl.Conn.(*Conn); ok {
			c.client = cl
		}
	})
	e.AddInfo("Server", func(i *info.Section) {
		i.Text("io_backend", string(h.main.kind))
		i.Int("io_loops", int(h.main.active.Load()))
		i.Flag("io_threads_active", h.main.active.Load() > 1)
	})
	e.AddInfo("Memory", func(i *info.Section) { i.Int64("mem_clients_normal", h.budget.usedBytes.Load()) })
	e.AddInfo("Stats", func(i *info.Section) { i.Int64("evicted_clients", h.budget.evicted.Load()) })
	core.OnResetStats(e, func() { h.budget.evicted.Store(0) })
	h.reportLoops()
}

// Descriptors returns how many file descriptors the loops take for themselves.
func (h *Host) Descriptors() int {
	return driver.Descriptors * (len(h.loops) - len(h.portable.loops))
}

func (h *Host) now() time.Duration { return time.Since(h.started) }

// announceMove tells the loops that output which they hold may be free to go.
func (h *Host) announceMove() {
	for _, l := range h.loops {
		l.moved.Store(true)
		if l.holding.Load() {
			l.announce()
		}
	}
}

// Serve gives a connection to a loop, and does not block. Wire is raw itself, or TLS over it.
func (h *Host) Serve(raw, wire net.Conn) {
	h.Yielder.Stir() // the next connection, too, will need the goroutine that accepts
	c, g := &Conn{host: h, identity: PeerOf(raw), token: detached}, h.portable
	if h.main != h.portable {
		if socket, err := driver.Adopt(wire); err == nil {
			c.socket, g = socket, h.main
		}
	}
	if c.socket == nil {
		c.socket = driver.Wrap(raw, wire)
	}
	c.identity.FD = c.socket.FD()
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closing {
		c.socket.Close(0)
		h.Cancel()
		return
	}
	c.serial = h.serial
	h.serial++
	h.open[c] = struct{}{}
	h.running.Add(1)
	c.loop.Store(g.loopFor(c))
	c.post(look)
}

func (h *Host) forget(c *Conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.open, c)
	h.seats.free(c.offered)
	h.running.Done()
}

func (h *Host) each(do func(*Conn)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for c := range h.open {
		do(c)
	}
}

// Close closes all connections, and returns once their Tasks and the loops have ended.
func (h *Host) Close() {
	h.mu.Lock()
	h.closing = true
	h.mu.Unlock()
	h.each((*Conn).Close)
	h.running.Wait()
	h.stopWatching()
	for _, l := range h.loops {
		l.stopDue.Store(true)
		l.announce()
	}
	h.looping.Wait()
	close(h.committer.asked)
	<-h.committer.done
	for _, l := range h.loops {
		if err := l.driver.Close(); err != nil {
			h.Log.Warn("cannot close the network driver", "error", err)
		}
	}
}

package conn

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/driver"
	"github.com/lazuli-db/lazuli/server/internal/pace"
)

// rig is an engine behind a Host, without a disk.
type rig struct {
	*Host
	t       *testing.T
	address string
	// proceed ends one LATER.
	proceed chan struct{}
}

// onEveryDriver runs a test on each driver, with one loop and with four.
func onEveryDriver(t *testing.T, test func(t *testing.T, r *rig)) {
	t.Parallel()
	for _, kind := range []driver.Kind{driver.IOUring, driver.Epoll, driver.Portable} {
		for _, loops := range []int{1, 4} {
			t.Run(fmt.Sprint(kind, "/", loops), func(t *testing.T) { test(t, newRig(t, kind, loops)) })
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T, kind driver.Kind, loops int) *rig {
	if kind != driver.Portable {
		probe, err := driver.NewNative(kind)
		if err != nil {
			t.Skipf("no %s here: %v", kind, err)
		}
		must(t, probe.Close())
	}
	cfg, journal := config.Default(), aof.New(aof.Options{})
	cfg.IOBackend, cfg.IOThreads = string(kind), loops
	cfg.Engine.BusyReplyThresholdMs = 10
	yielder, err := pace.NewYielder()
	must(t, err)
	e, _ := family.NewEngine(core.Options{Settings: cfg.Engine, Clock: pace.NewClock().Nanos, Journal: journal, Yield: yielder.Yield})
	r := &rig{t: t, proceed: make(chan struct{})}
	e.Register(&core.Command{Name: "hijack", Arity: 1, Run: echoHijacked}, &core.Command{Name: "later", Arity: 1, Run: r.later})
	r.Host, err = Start(Options{
		Engine: e, Journal: journal, Gate: commit.NewGate(), Config: func() *config.Config { return &cfg },
		Log: slog.New(slog.DiscardHandler), Yielder: yielder,
	})
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	r.address = listener.Addr().String()
	var accepting sync.WaitGroup
	accepting.Go(func() { r.accept(listener) })
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		close(r.proceed)
		r.Close()
		if used := r.budget.usedBytes.Load(); used != 0 || r.seats.taken != 0 || r.away.Load() != 0 {
			t.Errorf("after the last connection, %d bytes, %d seats and %d tasks are left", used, r.seats.taken, r.away.Load())
		}
		e.Close()
		must(t, yielder.Close())
	})
	return r
}

func (r *rig) accept(listener net.Listener) {
	for {
		raw, err := listener.Accept()
		if err != nil {
			return
		}
		_ = raw.(*net.TCPConn).SetWriteBuffer(64 << 10) // so that sends fall short
		r.Admit(1000)
		r.Serve(raw, raw)
	}
}

// echoHijacked takes the connection, and sends back all that it gets.
func echoHijacked(c *core.Call) {
	client := c.Client
	c.Defer(func(*protocol.Writer) {
		if wire, unread, ok := Hijack(client); ok {
			_, _ = io.Copy(wire, io.MultiReader(strings.NewReader(string(unread)), wire))
		}
	})
}

func (r *rig) later(c *core.Call) {
	c.Defer(func(reply *protocol.Writer) {
		<-r.proceed
		reply.Status("DONE")
	})
}

// client is a connection that can also send raw text, and stop sending.
type client struct {
	*harness.Client
	t *testing.T
}

func (r *rig) connect() client {
	c, err := harness.Connect(r.t, r.address)
	must(r.t, err)
	r.t.Cleanup(c.Close)
	return client{c, r.t}
}

func (c client) write(text string) {
	c.t.Helper()
	must(c.t, c.Conn.SetDeadline(time.Now().Add(harness.Patience)))
	_, err := io.WriteString(c.Conn, text)
	must(c.t, err)
}

func (c client) closeWrite() { must(c.t, c.Conn.(*net.TCPConn).CloseWrite()) }

func (c client) receives(want ...string) {
	c.t.Helper()
	for _, text := range want {
		if got, err := c.Receive(); err != nil || got.String() != text {
			c.t.Fatalf("got %.60s and %v, want %.60s", got, err, text)
		}
	}
}

func (c client) isClosed() {
	c.t.Helper()
	if got, err := c.Receive(); err == nil || strings.Contains(err.Error(), "timeout") {
		c.t.Fatalf("got %.60s and %v, want the end", got, err)
	}
}

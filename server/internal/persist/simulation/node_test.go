package simulation

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// node is a server, across its restarts.
type node struct {
	sim  *simulation
	name string
	cfg  config.Config
	disk *disk

	// The process.
	*persist.Manager
	engine *core.Engine
	client *client
	link   *link

	// The model.
	live state
	promises
	// evicted is the evictions and expiries that the model has yet to follow.
	evicted []command
	// spoiled says that a file was damaged, and that no scrub has been through since.
	spoiled bool
	// sound says that the disk has had room since the last scrub.
	sound bool
	// mustStart says that the last stop reported success.
	mustStart        bool
	stored, attempts int
}

// errFatal is what a node panics with where a server would exit.
var errFatal = errors.New("fatal")

func (s *simulation) newEngine(cfg *config.Config, journal *aof.Journal) *core.Engine {
	e, _ := family.NewEngine(core.Options{
		Settings: cfg.Engine, Clock: s.engineClock, Seed: s.random.Uint64(), Journal: journal, Yield: func() {},
	})
	return e
}

func (n *node) options() persist.Options {
	return persist.Options{
		Layout: persist.Layout{FS: n.disk, Dir: "/"}, Config: func() *config.Config { return &n.cfg },
		Log: slog.New(slog.NewTextHandler(n.sim, &slog.HandlerOptions{ReplaceAttr: withoutTime})).With("node", n.name), Now: func() time.Time { return n.sim.now },
		Fatal: func(error) { panic(errFatal) }, SegmentBytes: 16 << 10, Diskless: persist.CanDoWithoutDisk(&n.cfg),
	}
}

func withoutTime(_ []string, attr slog.Attr) slog.Attr {
	if attr.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return attr
}

func (n *node) start() (err error) {
	if n.Manager, err = persist.Open(n.options()); err != nil {
		return err
	}
	n.engine = n.sim.newEngine(&n.cfg, n.Journal())
	n.Attach(n.engine)
	n.locked(func() {
		n.engine.SetReplica(n != n.sim.primary)
		n.KeepBacklog()
		core.OnEvent(n.engine, func(db int, event notify.Event, name []byte) {
			n.sim.counts[event.Name]++
			n.evicted = append(n.evicted, command{db, []string{"DEL", string(name)}})
		})
	})
	if survives(func() { err = n.Recover(context.Background()) }) && err == nil {
		n.engine.Loading = false
		n.client = connect(n.engine)
		return nil
	}
	n.end()
	return errors.Join(err, errors.New("no start"))
}

// survives reports whether work ends without the process having to exit.
func survives(work func()) (ok bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != errFatal { //nolint:errorlint // it is the very value
			panic(cause)
		}
	}()
	work()
	return true
}

// end ends the process, which leaves no further trace on its disk.
func (n *node) end() {
	n.disk.change(func() { n.disk.dead, n.disk.fuse = true, 0 })
	n.engine.Close()
}

func (n *node) locked(work func()) {
	n.engine.Lock()
	defer n.engine.Unlock()
	work()
}

func (n *node) offset() aof.Offset { return n.Journal().Status().Offset }

func (n *node) info(name string) (value int) {
	n.locked(func() {
		for _, field := range n.engine.Info("persistence")[0].Fields {
			if field.Name == name {
				value, _ = strconv.Atoi(field.Value)
			}
		}
	})
	return value
}

// client is a connection without a socket.
type client struct {
	*core.Client
	engine *core.Engine
	output peer.Output
}

func connect(e *core.Engine) *client {
	c := &client{engine: e}
	c.Client = e.Connect(c, peer.Identity{}, core.FromNetwork)
	return c
}

func (c *client) Send(output peer.Output, _ bool) []byte { c.output = output; return nil }
func (c *client) Buffers() peer.Buffers                  { return peer.Buffers{} }
func (c *client) Wake()                                  {}
func (c *client) Gone() bool                             { return false }
func (c *client) Close()                                 {}

// try runs a command, unless the server holds it.
func (c *client) try(args ...string) (reply workload.Reply, ran bool) {
	var request protocol.Request
	for _, arg := range args {
		request.Args = append(request.Args, []byte(arg))
	}
	if c.engine.Execute(c.Client, []protocol.Request{request}).Done == 0 {
		return reply, false
	}
	reply, _ = workload.ReadReply(bufio.NewReaderSize(bytes.NewReader(c.output.Bytes), 64))
	return reply, true
}

// do runs a command, and the server's background work for as long as that is held.
func (n *node) do(args ...string) workload.Reply {
	for range 100 {
		n.Journal().Reserve(len(args[len(args)-1]))
		if reply, ran := n.client.try(args...); ran {
			return reply
		}
		n.record(nil)
		n.chores()
	}
	n.sim.fail("%s holds %s for good", n.name, args[0])
	return workload.Reply{}
}

// dump reads all data. It lifts maxmemory meanwhile, so that reading evicts nothing.
func dump(c *client) data {
	e, found := c.engine, data{}
	configure := func(limit int64) {
		e.Lock()
		defer e.Unlock()
		settings := *e.Settings
		settings.MaxMemoryBytes = limit
		e.Configure(settings)
	}
	defer configure(e.Settings.MaxMemoryBytes)
	configure(0)
	do := func(args ...string) workload.Reply {
		for {
			if reply, ran := c.try(args...); ran {
				return reply
			}
			e.Work() // it waits for LAZY commands
		}
	}
	for db := range databases {
		do("SELECT", strconv.Itoa(db))
		for _, name := range do("KEYS", "*").Strings() {
			k := key{db, name}
			if deadline := do("PEXPIRETIME", name).Text; deadline != "-1" {
				found[k.deadline()] = deadline
			}
			switch name[0] {
			case 'l':
				found[k] = strings.Join(do("LRANGE", name, "0", "-1").Strings(), ",")
			case 'z':
				found[k] = strings.Join(slices.Sorted(slices.Values(do("SMEMBERS", name).Strings())), ",")
			default:
				found[k] = do("GET", name).Text
			}
		}
	}
	return found
}

func (n *node) checkLive() {
	if difference := n.live.data.difference(n.sim.dump(n.client)); difference != "" {
		n.sim.fail("on %s, %s", n.name, difference)
	}
}

// write runs commands as a transaction, or one by itself.
func (n *node) write(commands []command) {
	send := func(c command) workload.Reply {
		if c.hasKey() && c.args[0] != "PEXPIREAT" && n.sim.chance(3) {
			return n.do(append([]string{"LAZY"}, c.args...)...)
		}
		return n.do(c.args...)
	}
	n.do("SELECT", strconv.Itoa(commands[0].db))
	n.record(nil)
	var reply workload.Reply
	if len(commands) == 1 {
		reply = send(commands[0])
	} else {
		n.do("MULTI")
		for _, c := range commands {
			n.record(nil)
			send(c)
		}
		n.record(nil)
		reply = n.do("EXEC")
	}
	if reply.IsError() {
		n.checkRefusal(reply.Text)
		n.record(nil)
		return
	}
	n.record(commands)
	if output := n.client.output; n == n.sim.primary && n.Journal().Commit(aof.Fence(output.Fence)) == nil && output.Acknowledges {
		n.acknowledge()
	}
}

// checkRefusal fails unless there is a reason to refuse a write.
func (n *node) checkRefusal(text string) {
	switch {
	case strings.Contains(text, "MISCONF") && n.sound:
		n.sim.fail("%s refuses a write on a sound disk: %s", n.name, text)
	case !strings.Contains(text, "MISCONF") && !strings.Contains(text, "OOM") && !strings.HasPrefix(text, "EXECABORT"):
		n.sim.fail("%s answers %s", n.name, text)
	}
}

// record has the model follow the evictions so far, and then commands of the node's own clients.
func (n *node) record(commands []command) {
	commands, n.evicted = append(n.evicted, commands...), nil
	if len(commands) == 0 {
		return
	}
	if n != n.sim.primary {
		n.live.data, n.live.ownWrites = n.live.data.after(commands), true
		return
	}
	n.advance(&entry{earlier: n.live.last, end: n.offset(), commands: commands, result: n.live.data.after(commands)})
}

// advance has the model follow one entry of the stream.
func (n *node) advance(e *entry) {
	n.live.data, n.live.last = n.live.data.after(e.commands), e
	if !n.Journal().Status().Durable {
		n.journaled = nil
		return
	}
	for i, s := range n.journaled {
		n.journaled[i] = state{data: s.data.after(e.commands), last: e, ownWrites: s.ownWrites}
	}
	n.extend(e.end, n.journaled...)
}

// acknowledge notes what the settings promise of all that has been written.
func (n *node) acknowledge() {
	if !n.cfg.AppendOnly {
		return
	}
	if n == n.sim.primary { // whose every write counts, even from when it was a replica
		n.journaled = []state{n.live}
		n.extend(n.offset(), n.live)
	}
	n.afterKill = n.step
	if n.cfg.AppendFsync == "always" {
		n.afterPowerCut = n.step
	}
}

// chores does what the background goroutines would.
func (n *node) chores() {
	n.sim.now = n.sim.now.Add(time.Duration(n.sim.random.IntN(700)) * time.Millisecond)
	n.engine.Tick()
	n.engine.Work()
	n.record(nil)
	_ = n.Journal().Tick() // a failure shows as refused writes
	n.Tend()
	n.noteSnapshots()
}

// noteSnapshots follows anything that may have taken one.
func (n *node) noteSnapshots() {
	stored := n.info("rdb_saves")
	attempts := stored + n.info("snapshot_failures")
	if attempts > n.attempts {
		n.maybeStored()
	}
	if stored > n.stored {
		n.journaled, n.afterPowerCut = []state{n.live}, n.step
	}
	n.stored, n.attempts = stored, attempts
}

// maybeStored notes that a snapshot of the data as it is may be the stored one.
func (n *node) maybeStored() {
	n.journaled = slices.DeleteFunc(n.journaled, func(s state) bool { return s.data.difference(n.live.data) == "" })
	n.journaled = append(n.journaled, n.live)
	n.extend(n.offset(), n.live)
}

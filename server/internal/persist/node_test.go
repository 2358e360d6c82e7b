package persist

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// simulated adds to a file system in memory the truncation that it lacks.
type simulated struct{ vfs.FS }

func (s simulated) Truncate(name string, size int64) error {
	source, err := s.Open(name)
	if err != nil {
		return err
	}
	defer source.Close()
	if info, err := source.Stat(); err != nil || info.Size() == size {
		return err
	}
	shorter, err := s.Create(name+".shorter", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = io.Copy(shorter, io.NewSectionReader(source, 0, size))
	if err = errors.Join(err, shorter.Sync(), shorter.Close()); err != nil {
		return err
	}
	return s.Rename(name+".shorter", name)
}

// node is a server without sockets or goroutines.
type node struct {
	*Manager
	cfg    config.Config
	now    time.Time
	client *core.Client
	output peer.Output
}

// errFatal is what a node panics with where a server would exit.
var errFatal = errors.New("fatal")

func startNode(files vfs.FS, fsync string) (*node, error) {
	n := &node{cfg: config.Default(), now: time.Unix(1_700_000_000, 0)}
	n.cfg.Dir, n.cfg.AppendFsync, n.cfg.Engine.Databases = "/", fsync, 2
	var err error
	n.Manager, err = Open(Options{
		Layout: Layout{FS: simulated{files}, Dir: "/"}, Config: func() *config.Config { return &n.cfg }, Log: slog.New(slog.DiscardHandler),
		Now: func() time.Time { return n.now }, Fatal: func(error) { panic(errFatal) }, SegmentBytes: 10 << 10,
	})
	if err != nil {
		return nil, err
	}
	e, _ := family.NewEngine(core.Options{Settings: n.cfg.Engine, Clock: func() int64 { return n.now.UnixNano() }, Journal: n.journal, Yield: func() {}})
	n.Attach(e)
	if err := n.Recover(context.Background()); err != nil {
		n.stop()
		return nil, err
	}
	e.Loading = false
	n.client = e.Connect(n, peer.Identity{}, core.FromNetwork)
	return n, nil
}

func (n *node) stop() {
	_ = n.Manager.Close()
	n.engine.Close()
}

func (n *node) Send(output peer.Output, _ bool) []byte { n.output = output; return nil }
func (n *node) Buffers() peer.Buffers                  { return peer.Buffers{} }
func (n *node) Wake()                                  {}
func (n *node) Gone() bool                             { return false }
func (n *node) Close()                                 {}

// held stands for the reply to a command that the server makes wait.
const held = "held"

// do runs commands as a connection would, and returns the last reply. If one is held, it gives up on them.
func (n *node) do(lines ...string) (reply workload.Reply) {
	for _, line := range lines {
		n.journal.Reserve(len(line))
		if n.engine.Execute(n.client, []protocol.Request{{Args: bytes.Fields([]byte(line))}}).Done == 0 {
			n.do("DISCARD")
			return workload.Reply{Kind: '-', Text: held}
		}
	}
	if err := n.journal.Commit(aof.Fence(n.output.Fence)); err != nil && n.output.Acknowledges {
		return workload.Reply{Kind: '-', Text: err.Error()}
	}
	reply, _ = workload.ReadReply(bufio.NewReader(bytes.NewReader(n.output.Bytes)))
	return reply
}

// The history is numbered steps. Each appends its number to a list, overwrites
// one key and deletes another, so the list tells what all the keys must be.
const historyKeys = 7

func valueOf(step int) string { return strings.Repeat(strconv.Itoa(step%10), 1+step*step*37%5000) }

// step reports whether the step was acknowledged.
func (n *node) step(step int) bool {
	lazily := strings.Repeat("LAZY ", step%2)
	return !n.do("MULTI",
		fmt.Sprintf("%sRPUSH steps %d", lazily, step),
		fmt.Sprintf("%sSET key%d %s", lazily, step%historyKeys, valueOf(step)),
		fmt.Sprintf("DEL key%d", (step+3)%historyKeys),
		"EXEC").IsError()
}

// steps returns the steps that the data holds, and fails if it holds any in part.
func (n *node) steps() ([]int, error) {
	var steps []int
	want := slices.Repeat([]string{"(nil)"}, historyKeys)
	for _, text := range n.do("LRANGE steps 0 -1").Strings() {
		step, _ := strconv.Atoi(text)
		steps = append(steps, step)
		want[step%historyKeys], want[(step+3)%historyKeys] = valueOf(step), "(nil)"
	}
	for key, value := range want {
		if got := n.do(fmt.Sprint("GET key", key)).String(); got != value {
			return nil, fmt.Errorf("after steps %v, key%d is %.20s, not %.20s", steps, key, got, value)
		}
	}
	return steps, nil
}

// chores does what the background goroutines would between two steps.
func (n *node) chores(step int) {
	n.now = n.now.Add(300 * time.Millisecond)
	_ = n.journal.Tick()
	if n.Tend(); step%9 == 8 {
		_ = n.Save()
	}
}

package harness

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/integration/workload"
)

// replyTime is how long a client of Traffic waits before it looks for another primary.
const replyTime = 5 * time.Second

// Traffic is clients that find a primary among some nodes, and go on through
// restarts and failovers. Its methods belong to one goroutine.
type Traffic struct {
	// Commands counts the replies so far.
	Commands atomic.Int64

	t         T
	addresses []string
	ctx       context.Context
	stop      context.CancelFunc
	clients   sync.WaitGroup
	// rounds is held for reading during each client's round.
	rounds  sync.RWMutex
	ledgers []*ledger
	fault   atomic.Pointer[string]
}

// NewTraffic returns traffic without clients. It ends with the test.
func NewTraffic(t T, addresses ...string) *Traffic {
	tr := &Traffic{t: t, addresses: addresses}
	tr.ctx, tr.stop = context.WithCancel(context.Background())
	t.Cleanup(func() {
		tr.stop()
		tr.clients.Wait()
	})
	return tr
}

// Visit is one connection of a client to a node that was a primary when it began.
type Visit struct {
	// Round counts from 0, and Pushes counts the RESP3 pushes that have been passed over.
	Round, Pushes int

	traffic *Traffic
	client  *Client
	// timedOut says that the node may yet run what it was sent.
	timedOut bool
}

// Send runs commands whose words are separated by spaces. It returns nil if the connection fails.
func (v *Visit) Send(commands ...string) []workload.Reply {
	batch := make([][]string, len(commands))
	for i, command := range commands {
		batch[i] = strings.Fields(command)
	}
	return v.Pipeline(batch...)
}

// Pipeline is Send for any arguments.
func (v *Visit) Pipeline(commands ...[]string) (replies []workload.Reply) {
	err := v.client.Send(commands...)
	_ = v.client.Conn.SetDeadline(time.Now().Add(replyTime))
	for err == nil && len(replies) < len(commands) {
		var reply workload.Reply
		if reply, err = workload.ReadReply(v.client.reader); reply.Kind == '>' {
			v.Pushes++
		} else {
			replies = append(replies, reply)
		}
	}
	if err != nil {
		v.timedOut = errors.Is(err, os.ErrDeadlineExceeded)
		return nil
	}
	v.traffic.Commands.Add(int64(len(replies)))
	return replies
}

// Fail notes a broken promise, which Check reports.
func (v *Visit) Fail(format string, args ...any) {
	fault := fmt.Sprintf("%s, at %s on %s", fmt.Sprintf(format, args...), time.Now().Format("15:04:05.000"), v.client.Conn.RemoteAddr())
	v.traffic.fault.CompareAndSwap(nil, &fault)
}

func isPrimary(role workload.Reply) bool {
	return len(role.Items) > 0 && role.Items[0].Text == "master"
}

// Go starts a client that pauses between its rounds. After a round that returns false, it connects anew.
func (tr *Traffic) Go(pause time.Duration, round func(v *Visit) bool) {
	const retryDelay = 20 * time.Millisecond
	tr.clients.Go(func() {
		for ; tr.ctx.Err() == nil; time.Sleep(retryDelay) {
			if client, err := Connect(tr.t, tr.addresses[rand.IntN(len(tr.addresses))]); err == nil {
				tr.visit(client, pause, round)
			}
		}
	})
}

func (tr *Traffic) visit(client *Client, pause time.Duration, round func(v *Visit) bool) {
	defer client.Close()
	defer context.AfterFunc(tr.ctx, client.Close)()
	v := &Visit{traffic: tr, client: client}
	role := v.Send("ROLE")
	for goOn := role != nil && isPrimary(role[0]); goOn; v.Round++ {
		tr.rounds.RLock()
		goOn = round(v)
		tr.rounds.RUnlock()
		time.Sleep(pause)
	}
}

// Noise starts a client that sends a generator's commands, half of them with LAZY, and accepts any reply.
// It leaves alone the databases above 2, and without flushes also the keys that are not the generator's.
func (tr *Traffic) Noise(pause time.Duration, generator *workload.Generator, flushes bool) {
	const batchSize = 16
	tr.Go(pause, func(v *Visit) bool {
		generator.NowMs = time.Now().UnixMilli()
		batch := [][]string{{"ROLE"}}
		for len(batch) <= batchSize {
			command := generator.Next()
			name := command.Name()
			if name != "flushall" && (flushes || (name != "flushdb" && name != "swapdb")) {
				batch = append(batch, append([]string{"LAZY"}, command.Args...)[rand.IntN(2):])
			}
		}
		replies := v.Pipeline(batch...)
		return replies != nil && isPrimary(replies[0])
	})
}

// Hold calls do while no client is in a round.
func (tr *Traffic) Hold(do func()) {
	tr.rounds.Lock()
	defer tr.rounds.Unlock()
	do()
}

// Check waits until every ledger has been written and read again, and fails if
// any client has seen a promise broken. It returns how many writes the ledgers have had acknowledged.
func (tr *Traffic) Check() (acknowledged int64) {
	tr.t.Helper()
	for _, l := range tr.ledgers {
		goal := l.audited.Load() + int64(len(l.accounts)) + 1
		Eventually(tr.t, "the ledger "+l.tag+" is written", func() bool { return l.audited.Load() >= goal || tr.fault.Load() != nil })
		acknowledged += l.acknowledged.Load()
	}
	if fault := tr.fault.Load(); fault != nil {
		tr.t.Fatalf("%s", *fault)
	}
	return acknowledged
}

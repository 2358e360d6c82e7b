package integration

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// appendOperation is a GET or, with a token, an APPEND that may be LAZY. No token
// is used twice, so a value shows which writes have lasted, and in what order.
type appendOperation struct {
	key, token string
	lazy       bool
}

// unknown is the output of a write whose connection closed.
const unknown = "?"

var appendModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byKey := map[string][]porcupine.Operation{}
		for _, operation := range history {
			key := operation.Input.(appendOperation).key
			byKey[key] = append(byKey[key], operation)
		}
		for _, part := range byKey {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		o, value := input.(appendOperation), state.(string)
		if o.token == "" {
			return output == value, value
		}
		value += o.token
		return o.lazy || output == unknown || output == ":"+strconv.Itoa(len(value)), value
	},
}

// appendLoad is clients that each stay with a node for as long as it serves them.
type appendLoad struct {
	t         *testing.T
	addresses []string
	cluster   bool
	started   time.Time
	stop      context.CancelFunc
	clients   sync.WaitGroup

	round, writes atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
}

const (
	loadClients  = 8
	keysPerRound = 3
	// loadPause keeps the history small enough to check.
	loadPause = 25 * time.Millisecond
)

func startAppendLoad(t *testing.T, addresses []string, cluster bool) *appendLoad {
	ctx, stop := context.WithCancel(t.Context())
	l := &appendLoad{t: t, addresses: addresses, cluster: cluster, started: time.Now(), stop: stop}
	for id := range loadClients {
		l.clients.Go(func() {
			for serial := 0; ctx.Err() == nil; time.Sleep(loadPause) {
				l.visit(ctx, id, &serial)
			}
		})
	}
	return l
}

// connect returns a client of some node, unless that is a group's replica. In a cluster, MOVED says so.
func (l *appendLoad) connect(ctx context.Context) (client *harness.Client, leave func()) {
	client, err := harness.Connect(l.t, l.addresses[rand.IntN(len(l.addresses))])
	if err != nil {
		return nil, nil
	}
	spare := context.AfterFunc(ctx, client.Close)
	leave = func() { spare(); client.Close() }
	if role, _ := client.Try("ROLE"); !l.cluster && !strings.HasPrefix(role.String(), "[master") {
		leave()
		return nil, nil
	}
	return client, leave
}

func (l *appendLoad) visit(ctx context.Context, id int, serial *int) {
	client, leave := l.connect(ctx)
	if client == nil {
		return
	}
	defer leave()
	// Half of the clients only read, or all would wait for a write on a primary that has been cut off.
	for ; ; time.Sleep(rand.N(2 * loadPause)) {
		o := appendOperation{key: fmt.Sprint(l.round.Load(), "-", rand.IntN(keysPerRound))}
		if *serial++; id%2 == 0 && rand.IntN(4) > 0 {
			o.token, o.lazy = fmt.Sprintf("(%d.%d)", id, *serial), rand.IntN(3) == 0
		}
		if !l.perform(client, id, o) {
			return
		}
	}
}

// perform records an operation, unless an error has said that it was not done, and reports whether it succeeded.
func (l *appendLoad) perform(client *harness.Client, id int, o appendOperation) bool {
	args := []string{"LAZY", "APPEND", o.key, o.token}
	if o.token == "" {
		args = []string{"GET", o.key}
	} else if !o.lazy {
		args = args[1:]
	}
	operation := porcupine.Operation{ClientId: id, Input: o, Call: int64(time.Since(l.started))}
	reply, err := client.Try(args...)
	operation.Return = int64(time.Since(l.started))
	switch {
	case reply.IsError() || (err != nil && o.token == ""):
		return false
	case err != nil:
		operation.Output, operation.Return = unknown, math.MaxInt64
	case o.token == "":
		operation.Output = reply.Text
	default:
		operation.Output = reply.String()
		l.writes.Add(1)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.history = append(l.history, operation)
	return err == nil
}

// nextRound moves on to new keys, and returns once they have had writes.
func (l *appendLoad) nextRound() {
	l.round.Add(1)
	before := l.writes.Load()
	harness.Eventually(l.t, "writes go on", func() bool { return l.writes.Load() >= before+loadClients })
}

// awaitAttempts gives the clients the time to try their luck. A correct server may answer none, so there is nothing to wait for.
func (l *appendLoad) awaitAttempts() { time.Sleep(6 * loadPause) }

// finish reads every key once more, and returns the history.
func (l *appendLoad) finish() []porcupine.Operation {
	l.nextRound()
	l.stop()
	l.clients.Wait()
	for next := int64(0); next < (l.round.Load()+1)*keysPerRound; {
		harness.Eventually(l.t, "the primary answers", func() bool {
			before := next
			if client, leave := l.connect(l.t.Context()); client != nil {
				defer leave()
				for next < before+100 && l.perform(client, loadClients, appendOperation{key: fmt.Sprint(next/keysPerRound, "-", next%keysPerRound)}) {
					next++
				}
			}
			return next > before
		})
	}
	// A write of unknown outcome that no read has seen can be put last, where it would only slow the check.
	seen := map[string]bool{}
	for _, operation := range l.history {
		if operation.Input.(appendOperation).token == "" {
			for token := range strings.SplitAfterSeq(operation.Output.(string), ")") {
				seen[token] = true
			}
		}
	}
	return slices.DeleteFunc(l.history, func(operation porcupine.Operation) bool {
		return operation.Output == unknown && !seen[operation.Input.(appendOperation).token]
	})
}

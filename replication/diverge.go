package replication

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc64"
	"strings"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A primary passes on only what has succeeded, so a command that fails here
// leaves the copies different. The one exception is LAZY: Lazuli passes that
// command on before it has run, and if it fails, it does so on every node alike.

// failures is the errors of the primary's commands since they were last judged.
type failures struct {
	mu sync.Mutex
	// certain is the first that LAZY cannot explain, and doubtful the first that it can.
	certain, doubtful error
	// queued is the engine's count of failures in its queue, as last seen. It needs the engine's lock.
	queued int64
	// logged is when one was last overlooked aloud. It belongs to the session's goroutine.
	logged time.Time
}

// checkPayloads finds a RESTORE whose payload is sound, but too new for this
// release. Its failure would pass for that of a LAZY command. A garbled payload is
// just that: release 0.1.0 passes one on, and it fails on every node.
func checkPayloads(requests []protocol.Request) error {
	for _, request := range requests {
		if args := request.Args; len(args) > 3 && (core.Is(args[0], "restore") || core.Is(args[0], "restore-asking")) {
			if _, err := codec.OpenPayload(args[3]); err != nil && !garbled(args[3]) {
				return haltError{fmt.Errorf("RESTORE of RDB version %d: %w", codec.PayloadVersion(args[3]), err)}
			}
		}
	}
	return nil
}

// garbled reports whether a payload of DUMP does not end in its checksum.
func garbled(payload []byte) bool {
	const jonesPolynomial = 0x95ac9329ac4bc9b5
	end := len(payload) - crc64.Size
	return end < 0 || ^crc64.Update(^uint64(0), crc64.MakeTable(jonesPolynomial), payload[:end]) != binary.LittleEndian.Uint64(payload[end:])
}

// observe has the client's errors noted.
func (f *failures) observe(e *core.Engine, client *core.Client) {
	count := client.Out.OnError
	f.queued = e.Stats.LazyFailed
	client.Out.OnError = func(message string) {
		count(message)
		name, queueable := core.Running(e)
		if name == "" && client.LastCommand != nil {
			name = client.LastCommand.Name
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		first := &f.certain
		if queueable {
			first = &f.doubtful
		}
		// A replica's own writes may be in the way, and the operator has chosen that.
		if *first == nil && e.Settings.ReplicaReadOnly {
			*first = fmt.Errorf("%s failed here: %.200s", strings.ToUpper(name), message)
		}
	}
}

// observeQueue notes the failures of commands that were put off for being heavy. It needs the engine's lock.
func (f *failures) observeQueue(e *core.Engine) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if e.Stats.LazyFailed > f.queued && f.doubtful == nil && e.Settings.ReplicaReadOnly {
		f.doubtful = errors.New("a command failed here after it had been queued")
	}
	f.queued = e.Stats.LazyFailed
}

// judgeFailures returns a haltError if the data may now differ from the primary's.
func (s *session) judgeFailures() error {
	f := &s.failures
	f.mu.Lock()
	certain, doubtful := f.certain, f.doubtful
	f.certain, f.doubtful = nil, nil
	f.mu.Unlock()
	if certain != nil {
		return haltError{certain}
	}
	if doubtful == nil || s.frames != nil || s.knowsLazy {
		return nil
	}
	knows, err := s.primaryKnowsLazy()
	switch {
	case err != nil:
		s.node.log.Warn("a command of the primary has failed, and unless it was sent with LAZY, the copies differ", "error", doubtful, "cannot_ask", err)
	case !knows:
		return haltError{doubtful}
	}
	s.knowsLazy = true
	return nil
}

// overlook logs a failure in place of a halt, if propagation-error-behavior says
// so. A synchronous replica always halts, since a failover relies on its copy.
func (s *session) overlook(failure error) error {
	if failure == nil {
		return nil
	}
	n := s.node
	n.engine.Lock()
	ignore := n.engine.Settings.PropagationErrors == settings.IgnoreErrors && s.uplink == nil
	n.engine.Unlock()
	if !ignore {
		return failure
	}
	if time.Since(s.failures.logged) >= time.Second {
		s.failures.logged = time.Now()
		n.log.Error("this copy may now differ from the primary's, but propagation-error-behavior is ignore", "error", failure)
	}
	return nil
}

// primaryKnowsLazy asks on a connection of its own. A wrong arity is reported
// before any permission is checked, so a replica's user needs none for this.
func (s *session) primaryKnowsLazy() (bool, error) {
	const patience = 5 * time.Second
	ctx, cancel := context.WithTimeout(s.link.ctx, patience)
	defer cancel()
	conn, err := s.node.options.Dial(ctx, s.link.primary.String())
	if err != nil {
		return false, err
	}
	probe := &session{node: s.node}
	probe.wire.conn, probe.wire.node, probe.reader = conn, s.node, bufio.NewReader(&probe.wire)
	defer probe.wire.close()
	defer context.AfterFunc(ctx, probe.wire.close)()
	if err := probe.logIn(s.node.options.Settings()); err != nil {
		return false, err
	}
	reply, err := probe.ask("LAZY")
	return !strings.HasPrefix(reply, "-ERR unknown command"), err
}

// disown gives the data a history of its own, so that its next sync is a full
// one, even after a restart. It needs the engine's lock.
func (n *Node) disown() {
	n.dropFeeds()
	n.options.Store.BeginEpoch()
	n.journal.SetHistory(aof.History{n.journal.Status().History.Current()})
}

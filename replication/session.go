package replication

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/synclink"
	"github.com/lazuli-db/lazuli/protocol"
)

// session is one connection of a replica to its primary: the handshake, perhaps
// a snapshot, and then the stream. One goroutine runs it.
type session struct {
	link   *link
	node   *Node
	ctx    context.Context
	cancel context.CancelCauseFunc

	wire   wire
	reader *bufio.Reader
	client *core.Client // set under the engine's lock

	fullSync bool
	// started is when the session began, and linked when its stream did.
	started, linked time.Time
	// The snapshot begins after snapshotStart received bytes. Its size is -1 if unknown.
	snapshotStart, snapshotBytes atomic.Int64

	applied   atomic.Int64 // the offset that the journal has released
	ackWanted bool
	// waiting says that the stream is being waited for, and unheard that a write has failed.
	waiting, unheard atomic.Bool

	uplink synclink.Uplink    // nil without synchronous replication
	frames *synclink.Receiver // nil unless the primary has agreed to it

	failures  failures
	knowsLazy bool
}

func (s *session) outcome() outcome {
	if s.linked.IsZero() {
		return outcome{fullSync: s.fullSync, syncing: time.Since(s.started)}
	}
	return outcome{fullSync: s.fullSync, syncing: s.linked.Sub(s.started), streamed: time.Since(s.linked)}
}

// run returns why the session has ended.
func (s *session) run() error {
	s.ctx, s.cancel = context.WithCancelCause(s.link.ctx)
	err := s.connect()
	if err == nil {
		defer s.wire.close()
		context.AfterFunc(s.ctx, s.wire.close)
		err = s.replicate()
	}
	s.cancel(err)
	return context.Cause(s.ctx)
}

func (s *session) connect() error {
	const (
		bufferBytes = 256 << 10
		// The kernel tries ever more rarely, while a primary may be waiting for this replica.
		syncDialTime = 3 * time.Second
	)
	l, options := s.link, &s.node.options
	timeout := options.Settings().Timeout
	err := l.locked(func() error {
		if l.state = dialing; options.Overseer != nil {
			s.uplink = options.Overseer.Uplink()
		}
		return nil
	})
	if err != nil {
		return err
	}
	if s.uplink != nil {
		timeout = min(timeout, syncDialTime)
	}
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	conn, err := options.Dial(ctx, l.primary.String())
	s.wire.conn, s.wire.node, s.reader = conn, s.node, bufio.NewReaderSize(&s.wire, bufferBytes)
	return err
}

func (s *session) replicate() error {
	l, n := s.link, s.node
	var at aof.Position
	var refusedID string
	var failingOver bool
	err := l.locked(func() error {
		l.state, l.session = handshaking, s
		at, refusedID, failingOver = n.journal.Status().Position, l.refusedID, n.failover != nil
		return nil
	})
	if err == nil {
		err = s.introduce(n.options.Settings())
	}
	if err == nil && refusedID != "" {
		err = s.checkNotRefused(refusedID)
	}
	if err != nil {
		return err
	}
	line, err := s.ask(psyncRequest(at, l.needsSnapshot, failingOver)...)
	if err != nil {
		return err
	}
	answer, err := parseAnswer(line)
	if failingOver {
		s.settleFailover(err)
	}
	switch s.fullSync = answer.full; {
	case err != nil:
	case !answer.full:
		err = s.resume(at, answer.id)
	case refusedID != "":
		err = l.locked(func() error { return l.refuse(answer.id) })
	default:
		err = s.receiveSnapshot(aof.Epoch{ID: answer.id, Start: answer.offset})
	}
	if err != nil {
		return err
	}
	return s.stream()
}

// ask sends a command and returns the first line of its reply.
func (s *session) ask(args ...string) (string, error) {
	if _, err := s.wire.Write(protocol.AppendCommand(nil, args...)); err != nil {
		return "", err
	}
	return readLine(s.reader)
}

// readLine passes over the empty lines that a busy primary sends.
func readLine(reader *bufio.Reader) (string, error) {
	for {
		line, err := reader.ReadSlice('\n')
		if text := strings.TrimRight(string(line), "\r\n"); text != "" || err != nil {
			return text, err
		}
	}
}

func (s *session) logIn(settings Settings) error {
	if settings.Password != "" {
		login := []string{"AUTH", settings.Password}
		if settings.User != "" {
			login = []string{"AUTH", settings.User, settings.Password}
		}
		if reply, err := s.ask(login...); err != nil {
			return err
		} else if reply[0] != '+' {
			return fmt.Errorf("the primary does not accept masteruser and masterauth: %.200s", reply)
		}
	}
	return nil
}

func (s *session) introduce(settings Settings) error {
	if err := s.logIn(settings); err != nil {
		return err
	}
	requests := [][]string{{"REPLCONF", "listening-port", strconv.Itoa(settings.AnnouncePort)}, {"REPLCONF", "capa", "eof", "capa", "psync2", "capa", lazuliCapability}}
	requests = append(requests, []string{"REPLCONF", "version", announcedValkey})
	if settings.AnnounceIP != "" {
		requests = append(requests, []string{"REPLCONF", "ip-address", settings.AnnounceIP})
	}
	for _, request := range requests {
		// The link can do without any of these, and if the primary refuses us, PSYNC will hear why.
		if reply, err := s.ask(request...); err != nil {
			return err
		} else if strings.HasPrefix(reply, "-DENIED") {
			return fmt.Errorf("the primary says: %.200s", reply)
		}
	}
	return s.sayHello()
}

func psyncRequest(at aof.Position, needsSnapshot, failingOver bool) []string {
	next := strconv.FormatInt(int64(at.Offset)+1, 10)
	switch {
	case failingOver:
		return []string{"PSYNC", at.History.Current().ID, next, "FAILOVER"}
	case needsSnapshot || len(at.History) == 0:
		return []string{"PSYNC", "?", "-1"}
	}
	return []string{"PSYNC", written(at).Current().ID, next}
}

// answer is a primary's reply to PSYNC.
type answer struct {
	full   bool
	id     string     // it may be missing from +CONTINUE
	offset aof.Offset // of the snapshot
}

func parseAnswer(line string) (answer, error) {
	words := strings.Split(line, " ")
	switch {
	case line == "+CONTINUE":
		return answer{}, nil
	case len(words) == 2 && words[0] == "+CONTINUE" && len(words[1]) == idBytes:
		return answer{id: words[1]}, nil
	case len(words) == 3 && words[0] == "+FULLRESYNC" && len(words[1]) == idBytes:
		if offset, err := strconv.ParseUint(words[2], 10, 62); err == nil {
			return answer{full: true, id: words[1], offset: aof.Offset(offset)}, nil
		}
	}
	return answer{}, fmt.Errorf("the primary answers PSYNC with: %.200s", line)
}

// settleFailover ends the failover by what its target has answered.
func (s *session) settleFailover(refusal error) {
	_ = s.link.locked(func() error { // if the link has been stopped, so has the failover
		if refusal != nil {
			s.node.abortFailover(refusal.Error())
		} else {
			s.node.endFailover()
		}
		return nil
	})
}

func (s *session) resume(at aof.Position, id string) error {
	n := s.node
	if s.link.needsSnapshot || len(at.History) == 0 {
		return errors.New("the primary wants to resume a stream that was not asked for")
	}
	return s.link.locked(func() error {
		if history := continued(at, id); history.Current() != at.History.Current() {
			n.dropFeeds()
			n.journal.SetHistory(history)
		}
		return nil
	})
}

var errEmptyPrimary = errors.New("refusing a full sync: the primary came back empty and without this replica's history, " +
	"so this may be the last copy of the data. REPLICAOF NO ONE keeps it, and REPLICAOF with the primary's address discards it")

func (l *link) refuse(id string) error {
	l.refusedID = id
	return errEmptyPrimary
}

// checkNotRefused spares a primary that is still the refused one a snapshot for nothing.
func (s *session) checkNotRefused(refusedID string) error {
	const maxInfoBytes = 1 << 20
	line, err := s.ask("INFO", "replication")
	if err != nil || line[0] != '$' {
		return err
	}
	size, err := strconv.ParseUint(line[1:], 10, 32)
	if err != nil || size > maxInfoBytes {
		return fmt.Errorf("the primary answers INFO with: %.200s", line)
	}
	info, err := io.ReadAll(io.LimitReader(s.reader, int64(size)))
	if strings.Contains(string(info), "master_replid:"+refusedID) {
		return errEmptyPrimary
	}
	return err
}

package replication

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

// stream applies the primary's writes until the session ends.
func (s *session) stream() error {
	e, conn := s.node.engine, s.wire.conn
	client := e.Connect(s, peer.Identity{Addr: conn.RemoteAddr().String(), LocalAddr: conn.LocalAddr().String()}, core.FromPrimary)
	defer e.Disconnect(client)
	var selected bool
	if err := s.link.locked(func() (err error) { selected, err = s.goUp(client); return err }); err != nil {
		return err
	}
	s.linked = time.Now()
	if s.uplink != nil {
		s.uplink.Linked(s.frames != nil)
	}
	var acknowledger sync.WaitGroup
	defer acknowledger.Wait()
	acknowledger.Go(s.acknowledge)
	s.cancel(s.applyAll(selected))
	return context.Cause(s.ctx)
}

// goUp reports whether it is known which database the stream has selected.
func (s *session) goUp(client *core.Client) (selected bool, err error) {
	l, n, e := s.link, s.node, s.node.engine
	if client.DB = e.DB(int64(max(core.EffectsDB(e), 0))); client.DB == nil {
		client.DB = e.DB(0)
		return false, haltError{fmt.Errorf("the primary writes to database %d: raise the setting \"databases\"", core.EffectsDB(e))}
	}
	s.client, e.LinkDown = client, false
	s.failures.observe(e, client)
	l.state, l.synced, l.ordered, l.refusedID = connected, true, false, ""
	n.log.Info("linked to the primary", "primary", l.primary.String(), "full_sync", s.fullSync, "offset", n.offset())
	return core.EffectsDB(e) >= 0 || e.Settings.ClusterEnabled, nil // a cluster has only one
}

func (s *session) applyAll(selected bool) error {
	var units splitter
	early, _ := s.reader.Peek(s.reader.Buffered())
	kept, err := s.unframe(early)
	if err != nil {
		return err
	}
	_, _ = units.reader.Write(early[:kept])
	s.reader = nil // its buffer is for snapshots
	if err := s.commit(); err != nil {
		return err
	}
	s.sendAck()
	for {
		requests, raw, err := units.next()
		if err != nil {
			return haltError{err}
		}
		if !selected {
			if selected, err = selects(requests); err != nil {
				s.link.needsSnapshot = true
				return err
			}
		}
		if len(raw) > 0 {
			if err := s.apply(requests, raw); err != nil {
				return err
			}
		}
		units.release()
		s.confirm()
		if err := s.receive(&units.reader); err != nil {
			return err
		}
	}
}

func (s *session) receive(into *protocol.Reader) error {
	space := into.Space()
	s.waiting.Store(true)
	n, err := s.wire.Read(space)
	s.waiting.Store(false)
	if n == 0 && err != nil {
		return err
	}
	n, err = s.unframe(space[:n])
	into.Fill(n)
	return err
}

var errUnknownDB = errors.New("the stream goes on in a database that it selected before this server was a primary, so a full sync is needed")

// selects reports whether requests select a database, and fails if they need one first.
func selects(requests []protocol.Request) (bool, error) {
	for _, request := range requests {
		switch name := request.Args[0]; {
		case core.Is(name, "select"):
			return true, nil
		case !core.Is(name, "ping") && !core.Is(name, "replconf") && !core.Is(name, "multi"):
			return false, errUnknownDB
		}
	}
	return false, nil
}

func (s *session) apply(requests []protocol.Request, raw []byte) error {
	if err := s.overlook(checkPayloads(requests)); err != nil {
		return err
	}
	journal := s.node.journal
	for journal.Reserve(len(raw)); journal.Err() != nil; journal.Reserve(len(raw)) {
		if !sleep(s.ctx, pollInterval) {
			return context.Cause(s.ctx)
		}
	}
	// If the client has been killed, the session has its cause already.
	if err := s.node.engine.Relay(s.client, requests, raw); err != nil {
		return haltError{err}
	}
	if err := s.overlook(s.judgeFailures()); err != nil {
		return err
	}
	if err := s.commit(); err != nil || !s.ackWanted {
		return err
	}
	s.ackWanted = false
	s.sendAck()
	return nil
}

// commit waits until what has been applied is as safe as a write that a primary acknowledges.
func (s *session) commit() error {
	journal := s.node.journal
	status := journal.Status()
	for journal.Commit(status.Appended) != nil {
		if !sleep(s.ctx, pollInterval) {
			return context.Cause(s.ctx)
		}
	}
	// After a promotion, the status may count writes that are not the primary's.
	if err := s.link.ctx.Err(); err != nil {
		return err
	}
	s.applied.Store(int64(status.Offset))
	return nil
}

// ack is what a replica tells its primary. Synced is -1 without a journal on disk.
type ack struct{ applied, synced aof.Offset }

func (s *session) ack() ack {
	a := ack{applied: aof.Offset(s.applied.Load()), synced: -1}
	if status := s.node.journal.Status(); status.Durable && !status.Unconfirmed {
		a.synced = min(a.applied, status.OffsetOf(status.Synced))
	}
	return a
}

func (s *session) sendAck() {
	a := s.ack()
	args := []string{"REPLCONF", "ACK", strconv.FormatInt(int64(a.applied), 10)}
	if a.synced >= 0 {
		args = append(args, "FACK", strconv.FormatInt(int64(a.synced), 10))
	}
	s.tell(protocol.AppendCommand(nil, args...))
}

// tell does not end the session if it fails: what has been received is still to
// be applied, and reading comes to the connection's end by itself.
func (s *session) tell(message []byte) {
	if !s.unheard.Load() {
		_, err := s.wire.Write(message)
		s.unheard.Store(err != nil)
	}
}

// acknowledge reports progress soon after it is made, and that there is none twice a second.
//
// It holds back while the replica works off a backlog, as it does after the process
// was stopped. If the primary has died meanwhile, its kernel still delivers what it had
// been given, but answers any byte of ours with a reset, and throws the rest away.
func (s *session) acknowledge() {
	const (
		idleInterval, backlogInterval = 500 * time.Millisecond, 900 * time.Millisecond
		backlogBytes                  = 256 << 10
	)
	var last ack
	var silence time.Duration
	var received int64
	var backlog bool
	for slept := time.Now(); sleep(s.ctx, pollInterval); slept = time.Now() {
		before := received
		received, silence = s.wire.received.Load(), silence+pollInterval
		if time.Since(slept) > 3*pollInterval || received-before >= backlogBytes {
			backlog = true
		} else if received == before && s.waiting.Load() {
			backlog = false
		}
		current := s.ack()
		due := current != last || silence >= idleInterval
		if backlog {
			due = silence >= min(backlogInterval, s.node.options.Settings().Timeout/2)
		}
		if due {
			s.sendAck()
			last, silence, backlog = current, 0, false
		}
	}
}

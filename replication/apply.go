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
	var acknowledger sync.WaitGroup
	defer acknowledger.Wait()
	acknowledger.Go(func() { s.cancel(s.acknowledge()) })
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
	l.state, l.synced, l.ordered, l.refusedID = connected, true, false, ""
	n.log.Info("linked to the primary", "primary", l.primary.String(), "full_sync", s.fullSync, "offset", n.offset())
	return core.EffectsDB(e) >= 0, nil
}

func (s *session) applyAll(selected bool) error {
	var units splitter
	early, _ := s.reader.Peek(s.reader.Buffered())
	_, _ = units.reader.Write(early)
	s.reader = nil // its buffer is for snapshots
	if err := s.commit(); err != nil {
		return err
	}
	if err := s.sendAck(); err != nil {
		return err
	}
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
		n, err := s.wire.Read(units.reader.Space())
		if units.reader.Fill(n); n == 0 && err != nil {
			return err
		}
	}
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
	if err := s.commit(); err != nil || !s.ackWanted {
		return err
	}
	s.ackWanted = false
	return s.sendAck()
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

func (s *session) sendAck() error {
	a := s.ack()
	args := []string{"REPLCONF", "ACK", strconv.FormatInt(int64(a.applied), 10)}
	if a.synced >= 0 {
		args = append(args, "FACK", strconv.FormatInt(int64(a.synced), 10))
	}
	_, err := s.wire.Write(protocol.AppendCommand(nil, args...))
	return err
}

// acknowledge reports progress soon after it is made, and that there is none twice a second.
func (s *session) acknowledge() error {
	const idleInterval = 500 * time.Millisecond
	var last ack
	for sent := time.Now(); sleep(s.ctx, pollInterval); {
		if current := s.ack(); current != last || time.Since(sent) >= idleInterval {
			if err := s.sendAck(); err != nil {
				return err
			}
			last, sent = current, time.Now()
		}
	}
	return nil
}

package simulation

import (
	"bufio"
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/replication"
)

// link stands for both ends of replication. It makes the same calls of persistence as they do.
type link struct {
	follower *aof.Follower
	client   *core.Client
}

func (n *node) unlink() {
	if n.link != nil {
		n.link.follower.Close()
		n.link = nil
	}
}

func (n *node) linkTo(follower *aof.Follower) {
	conn := &client{}
	n.link = &link{follower: follower, client: n.engine.Connect(conn, peer.Identity{}, core.FromPrimary)}
	n.locked(func() { n.link.client.DB = n.engine.DB(int64(max(core.EffectsDB(n.engine), 0))) })
}

// replicate links a replica, or has it apply some of the stream.
func (s *simulation) replicate(replica *node) {
	if replica.link == nil && !s.resume(replica) {
		s.syncInFull(replica)
		return
	}
	s.act(replica, func() {
		for rounds := 1 + s.random.IntN(4); rounds > 0 && replica.applyMore(); rounds-- {
			continue
		}
		replica.checkLive()
		if last := replica.live.last; !replica.live.ownWrites && last != nil && last.end == replica.offset() && replica.link != nil {
			if difference := last.result.difference(replica.live.data); difference != "" {
				s.fail("%s differs from its primary: %s", replica.name, difference)
			}
		}
	})
}

func (s *simulation) resume(replica *node) bool {
	primary := s.primary
	primary.locked(primary.KeepBacklog)
	at, source := replica.Journal().Status(), primary.Journal().Status()
	if len(at.History) == 0 || !source.History.Shares(at.History.Current().ID, at.Offset, source.Offset) {
		return false
	}
	follower, err := primary.Journal().Follow(at.Offset)
	if err != nil {
		return false
	}
	if id := source.History.Current().ID; id != at.History.Current().ID {
		replica.Journal().SetHistory(at.History.With(aof.Epoch{ID: id, Start: at.Offset}))
	}
	s.count("partial sync")
	replica.linkTo(follower)
	return true
}

func (s *simulation) syncInFull(replica *node) {
	var sync *replication.FullSync
	var file bytes.Buffer
	var err error
	primary := s.primary
	ran := s.act(primary, func() {
		if sync, err = primary.OpenFullSync(); err != nil {
			return
		}
		writer := codec.NewFileWriter(&file)
		if err = errors.Join(sync.Export(writer), writer.Close(), sync.Close()); err != nil {
			sync.Follower.Close()
		}
	})
	if ran && err != nil && !primary.spoiled && primary.sound {
		s.fail("no full sync on a sound disk: %v", err)
	}
	if !ran || err != nil {
		return
	}
	s.count("full sync")
	s.act(replica, func() {
		loader := replica.engine.NewLoader()
		s.must(replica.ReadRDB(bufio.NewReader(&file), loader, nil))
		replica.live, replica.journaled = state{data: primary.live.data}, nil
		s.must(replica.Replace(loader, sync.Position, sync.StreamDB, func() error { return nil }))
		replica.linkTo(sync.Follower)
		replica.checkLive()
	})
}

// applyMore reports whether it has applied anything.
func (n *node) applyMore() bool {
	primary, journal := n.sim.primary, n.Journal()
	at, source := journal.Status(), primary.Journal().Status()
	journal.Reserve(0)
	awaitsSnapshot := n.cfg.AppendOnly && (!at.Durable || at.Unconfirmed)
	if awaitsSnapshot || journal.Err() != nil || at.Offset >= source.Offset || primary.Journal().Commit(source.Appended) != nil {
		return false
	}
	raw, err := n.link.follower.Next()
	if err != nil {
		n.unlink()
		return false
	}
	var reader protocol.Reader
	_, _ = reader.Write(raw)
	requests, err := reader.Parse(len(raw), protocol.Limits{MaxBulkBytes: math.MaxUint32})
	db, offset := n.link.client.DB.Index, at.Offset
	n.sim.must(errors.Join(err, n.engine.Relay(n.link.client, requests, raw)))
	// A command that changed nothing on the primary is not in the stream, though here it might have.
	for _, e := range primary.live.last.between(at.Offset, n.offset()) {
		var commands []command
		for ; offset < e.end; requests = requests[1:] {
			offset += aof.Offset(len(requests[0].Raw))
			var args []string
			for _, arg := range requests[0].Args {
				args = append(args, string(arg))
			}
			if args[0] == "SELECT" {
				db, _ = strconv.Atoi(args[1])
			} else if args[0] != "MULTI" && args[0] != "EXEC" {
				commands = append(commands, command{db, args})
			}
		}
		n.advance(&entry{earlier: n.live.last, end: e.end, commands: commands, result: e.result})
	}
	if journal.Commit(journal.Status().Appended) == nil {
		n.acknowledge()
	}
	return true
}

// promote makes a replica the primary, whatever it lacks.
func (s *simulation) promote(successor *node) {
	s.count("promotion")
	old := s.primary
	for _, n := range s.nodes {
		n.unlink()
	}
	old.locked(func() {
		old.engine.SetReplica(true)
		old.KeepBacklog()
	})
	s.primary = successor
	successor.live.ownWrites = false
	successor.locked(func() {
		successor.engine.SetReplica(false)
		successor.BeginEpoch()
	})
}

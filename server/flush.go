package server

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// setUpFlush has FLUSHALL save if there are save rules, as in Redis, so that
// neither a restart nor dump.rdb brings the keys back. With a journal and
// without that file, there is no need.
func (s *Server) setUpFlush() error {
	command := s.engine.Command("flushall")
	flush := command.Run
	command.Run = func(c *core.Call) {
		replyStart, errorsBefore := len(c.Buf), s.engine.Stats.ErrorReplies
		flush(c)
		cfg := s.config()
		switch refused := s.engine.Stats.ErrorReplies != errorsBefore; {
		case refused || s.engine.Loading || len(cfg.Save) == 0 || (cfg.AppendOnly && !s.dump.InUse()):
		case !c.CanWait() || cfg.Synchronous() || cfg.Engine.ClusterEnabled:
			// The reply of a write that a failover may undo must keep its place in the stream.
			s.disk.RequestSave()
		default:
			c.Buf = c.Buf[:replyStart]
			c.Defer(s.saveFlushed)
		}
	}
	return nil
}

// saveFlushed answers a FLUSHALL. A save that fails is logged and shown in INFO, and
// the keys are gone all the same. So it fails the command only if the journal lacks that too.
func (s *Server) saveFlushed(reply *protocol.Writer) {
	if s.disk.Save() != nil {
		if err := s.disk.Journal().Sync(); err != nil {
			reply.Error("MISCONF Errors writing to the AOF file: " + persist.RootCause(err))
			return
		}
	}
	reply.OK()
}

package server

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/cluster"
)

type shutdownOptions struct {
	save, noSave, now, force bool
	// safe keeps the primary of any slot from stopping, and failover first hands its slots to a replica.
	safe, failover bool
	// interrupt ends a script that is still running.
	interrupt bool
}

type shutdownState struct {
	one sync.Mutex // held for the whole of a shutdown, and while the server begins to serve
	// node is nil without cluster mode.
	node *cluster.Node
	// refused says that a signal has failed to stop the server.
	refused atomic.Bool

	mu    sync.Mutex
	abort context.CancelCauseFunc // set while one waits for replicas
}

var errAborted = errors.New("the shutdown was aborted")

// shutDown pauses writes, lets replicas catch up, stores a last snapshot if one
// is wanted, and stops the server. Unless forced, a failure leaves it running.
func (s *Server) shutDown(o shutdownOptions) error {
	if o.interrupt {
		defer time.AfterFunc(time.Second, s.abortScript).Stop()
	}
	s.shutdown.one.Lock()
	defer s.shutdown.one.Unlock()
	select {
	case <-s.ready:
	default:
		s.stop(errStopped) // nothing has changed since the last run
	}
	if s.ctx.Err() != nil {
		return nil
	}
	if err := s.leaveCluster(o); err != nil {
		return err
	}
	e, cfg := s.engine, s.config()
	e.Lock()
	e.Pause(pause.ForShutdown, false, math.MaxInt64)
	e.Unlock()
	var err error
	if !o.now {
		err = s.awaitReplicas(time.Duration(cfg.ShutdownTimeoutSeconds) * time.Second)
	}
	if err == nil && !o.noSave {
		err = s.disk.Finish(o.save || len(cfg.Save) > 0)
	}
	if err == nil || (o.force && (o.interrupt || !errors.Is(err, errAborted))) {
		s.stop(errStopped)
		return err
	}
	e.Lock()
	defer e.Unlock()
	e.Unpause(pause.ForShutdown)
	return err
}

// leaveCluster returns an error if the server must not stop.
func (s *Server) leaveCluster(o shutdownOptions) error {
	node := s.shutdown.node
	if node == nil {
		return nil
	}
	if o.failover {
		ctx, cancel := context.WithTimeout(s.ctx, time.Duration(max(s.config().ShutdownTimeoutSeconds, 1))*time.Second)
		defer cancel()
		if err := node.StepDown(ctx); err != nil {
			s.log.Warn("the slots were not handed over before the shutdown", "error", err)
		}
	}
	if o.safe && node.OwnsSlots() {
		return errors.New("this node is the primary of some slots, so it is not safe to stop")
	}
	return nil
}

func (s *Server) abortScript() {
	if !s.parts.Scripts.Abort() {
		s.closePorts() // the process's exit might close them after the connections
		s.fatal(errors.New("stopping during a script that has written: all of its writes are dropped"))
	}
}

func (s *Server) awaitReplicas(timeout time.Duration) error {
	abortable, abort := context.WithCancelCause(s.ctx)
	defer abort(nil)
	ctx, cancel := context.WithTimeout(abortable, timeout)
	defer cancel()
	s.shutdown.setAbort(abort)
	for _, drain := range s.draining {
		drain(ctx)
	}
	if s.shutdown.setAbort(nil); errors.Is(context.Cause(abortable), errAborted) {
		return errAborted
	}
	return nil
}

func (s *shutdownState) setAbort(abort context.CancelCauseFunc) (previous context.CancelCauseFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	previous, s.abort = s.abort, abort
	return previous
}

func (s *Server) shutdownCommand(c *core.Call) {
	var o shutdownOptions
	var abort bool
	words := map[string]*bool{
		"save": &o.save, "nosave": &o.noSave, "now": &o.now, "force": &o.force, "safe": &o.safe, "failover": &o.failover, "abort": &abort,
	}
	known := 0
	for _, arg := range c.Args[1:] {
		for word, flag := range words {
			if core.Is(arg, word) {
				*flag = true
				known++
			}
		}
	}
	switch {
	case known < len(c.Args)-1 || (o.save && o.noSave) || (abort && known > 1):
		c.Error(core.ErrSyntax)
	case abort:
		if cancel := s.shutdown.setAbort(nil); cancel != nil {
			cancel(errAborted)
			c.OK()
		} else {
			c.Error("ERR No shutdown in progress.")
		}
	case s.engine.Busy() && !o.noSave:
		c.Error("BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.")
	default:
		o.interrupt = s.engine.Busy()
		o.force = o.force || o.interrupt
		o.safe = o.safe && !o.force
		s.deferShutdown(c, o)
	}
}

func (s *Server) deferShutdown(c *core.Call, o shutdownOptions) {
	conn := c.Client.Conn
	deferred := c.Defer(func(reply *protocol.Writer) {
		if err := s.shutDown(o); s.ctx.Err() == nil {
			s.log.Error("not stopping", "error", err)
			reply.Error(fmt.Sprintf("ERR Errors trying to SHUTDOWN. Check logs. (%v)", err))
		} else {
			s.closePorts() // a client takes the end of its connection to mean that the server has gone
			conn.Close()
		}
	})
	if !deferred {
		c.Error("ERR SHUTDOWN cannot run in a transaction or a script")
	}
}

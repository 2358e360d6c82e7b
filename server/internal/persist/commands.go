package persist

import (
	"context"
	"errors"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/introspection"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/persist/reread"
)

func (m *Manager) registerCommands() {
	const admin = spec.Admin | spec.NoScript
	m.engine.Register(core.Family("server", 0,
		&core.Command{Name: "save", Arity: 1, Flags: admin | spec.NoMulti, Run: func(c *core.Call) { deferOK(c, m.Save) },
			Summary: "Takes a snapshot and waits for it. Other clients are served meanwhile."},
		&core.Command{Name: "bgsave", Arity: -1, Flags: admin, Run: m.bgsave,
			Syntax: "[SCHEDULE|CANCEL]", Summary: "Starts a snapshot, or calls off one that has yet to start or to write dump.rdb."},
		&core.Command{Name: "bgrewriteaof", Arity: 1, Flags: admin, Run: m.bgrewriteaof,
			Summary: "Starts a snapshot, which lets the journal before it go."},
		&core.Command{Name: "lastsave", Arity: 1, Flags: spec.Fast | spec.OKLoading | spec.OKStale,
			Categories: spec.InAdmin | spec.InDangerous, Run: func(c *core.Call) { c.Int64(m.lastSave().at.Unix()) },
			Summary: "Returns the Unix time of the last snapshot, or of the last dump.rdb where that is in use."},
	)...)
	introspection.RegisterDebug(m.engine,
		&core.Command{Name: "reload", Arity: -2, Run: m.debugReload, Syntax: "[NOSAVE] [NOFLUSH] [MERGE]",
			Summary: "Saves, and loads that again. NOSAVE loads dump.rdb as it is, NOFLUSH keeps the other keys, and MERGE lets it replace some."},
		&core.Command{Name: "loadaof", Arity: 2, Run: func(c *core.Call) { deferOK(c, func() error { return m.reload(false) }) },
			Summary: "Loads the last snapshot and the journal again."},
	)
}

// deferOK does work outside the engine's lock, and answers OK or its error.
func deferOK(c *core.Call, work func() error) {
	deferred := c.Defer(func(reply *protocol.Writer) {
		if err := work(); err != nil {
			reply.Error("ERR " + err.Error())
		} else {
			reply.OK()
		}
	})
	if !deferred {
		c.Error("ERR this command cannot run in a transaction or a script")
	}
}

func (m *Manager) request() {
	m.state.requested = true
	m.wake()
}

func (m *Manager) bgsave(c *core.Call) {
	s, d := &m.state, &m.dump
	schedule := len(c.Args) == 2 && core.Is(c.Args[1], "schedule")
	switch {
	case len(c.Args) == 2 && core.Is(c.Args[1], "cancel"):
		m.cancelSave(c)
	case len(c.Args) > 1 && !schedule:
		c.Error(core.ErrSyntax)
	case d.running && d.explicit && !schedule:
		c.Error("ERR Background save already in progress")
	case ((s.running || d.running) && schedule) || !c.CanWait():
		m.RequestSave()
		c.Status("Background saving scheduled")
	default:
		m.RequestSave()
		c.Status("Background saving started")
	}
}

// cancelSave lets a snapshot that is under way finish: to give it up would make
// the next one full. What takes long is the RDB file after it.
func (m *Manager) cancelSave(c *core.Call) {
	switch s, d := &m.state, &m.dump; {
	case d.running && d.explicit && m.dumpInUse():
		d.cancelled.Store(true)
		c.Status("Background saving cancelled")
	case d.requested:
		d.requested, s.requested = false, s.rewriteRequested
		c.Status("Scheduled background saving cancelled")
	case d.running:
		c.Error("ERR The snapshot that is under way cannot be cancelled")
	default:
		c.Error("ERR Background saving is currently not in progress or scheduled")
	}
}

func (m *Manager) bgrewriteaof(c *core.Call) {
	s := &m.state
	if s.rewriting {
		c.Error("ERR Background append only file rewriting already in progress")
		return
	}
	s.rewriteRequested = true
	m.request()
	if s.running || !c.CanWait() {
		c.Status("Background append only file rewriting scheduled")
	} else {
		c.Status("Background append only file rewriting started")
	}
}

// reload replaces the data with what a restart would find. Clients get LOADING meanwhile.
func (m *Manager) reload(saveFirst bool) error {
	// Damage must be met while the data is still there to heal it.
	if err := errors.Join(m.Scrub(context.Background(), reread.Options{}), m.Reconcile()); err != nil {
		return err
	}
	m.saving.Lock()
	defer m.saving.Unlock()
	e := m.engine
	e.Lock()
	status, replica := m.journal.Status(), e.IsReplica()
	possible := !replica && (saveFirst || (status.Durable && !status.Unconfirmed))
	e.Loading = possible
	e.Unlock()
	if !possible {
		return errors.New("only a primary can reload its data, and from the journal only while that is on")
	}
	defer func() {
		e.Lock()
		defer e.Unlock()
		e.Loading = false
	}()
	err := m.journal.Sync()
	if saveFirst {
		err = m.healing(m.saveWithDump)
	}
	if err != nil {
		return err
	}
	if _, err = m.newLoad().Run(context.Background()); err != nil {
		m.Fatal(err) // memory may now hold only a part of the data
	}
	e.Lock()
	defer e.Unlock()
	core.SetEffectsDB(e, -1)
	return nil
}

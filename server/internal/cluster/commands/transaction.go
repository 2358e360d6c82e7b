package commands

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/cluster"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// redis-cli takes a slot with MULTI, DELSLOTS, ADDSLOTS, BUMPEPOCH and EXEC. A
// transaction of nothing but edits of the topology becomes one transaction in etcd.

// step is one command's edit, which returns the status to reply with.
type step func(t *topology.Topology, self *topology.Node) (status string, err error)

// batch collects the steps of an EXEC while it runs.
type batch struct {
	open  bool
	steps []step
}

const errInTransaction = "ERR The topology cannot be changed in a script, nor in a transaction with other commands or with errors"

// wrapExec has EXEC wait for etcd if all of its commands have come to the batch.
func (h handlers) wrapExec(e *core.Engine) {
	exec, _ := e.Resolve([][]byte{[]byte("exec")})
	run := exec.Run
	exec.Run = func(c *core.Call) {
		queued, mark := len(c.Client.Transaction().Queued), c.Mark()
		*h.batch = batch{open: c.Client.Origin == core.FromNetwork}
		run(c)
		steps := h.batch.steps
		if *h.batch = (batch{}); len(steps) > 0 && len(steps) == queued && c.Defer(func(reply *protocol.Writer) { h.runSteps(reply, steps) }) {
			c.Buf = c.Buf[:mark]
		}
	}
}

func (h handlers) edit(c *core.Call, s step) {
	if h.batch.open && c.From == core.InMulti {
		h.batch.steps = append(h.batch.steps, s)
		c.Raw([]byte("-" + errInTransaction + "\r\n")) // it is taken back if the batch runs, so it must not be counted
		return
	}
	await(c, func() (status string, err error) {
		err = h.node.Change(func(t *topology.Topology, self *topology.Node) (refusal error) {
			status, refusal = s(t, self)
			return refusal
		})
		return status, err
	})
}

func (h handlers) change(c *core.Call, edit cluster.Edit) {
	h.edit(c, func(t *topology.Topology, self *topology.Node) (string, error) { return "OK", edit(t, self) })
}

// runSteps goes on after a step that is refused, as any transaction does.
func (h handlers) runSteps(reply *protocol.Writer, steps []step) {
	statuses, refusals := make([]string, len(steps)), make([]error, len(steps))
	err := h.node.Change(func(t *topology.Topology, self *topology.Node) error {
		before := self.Slots
		for i, s := range steps {
			trial := t.Clone()
			if statuses[i], refusals[i] = s(trial, trial.Nodes[self.ID]); refusals[i] == nil {
				*t = *trial
			}
		}
		self = t.Nodes[self.ID]
		for _, gained := range slices.Collect(self.Slots.All) {
			if !before.Has(gained) {
				t.Spare(self, gained) // the tool goes on to collect that slot's keys from the others
			}
		}
		return nil
	})
	if err != nil {
		reply.Error("ERR " + err.Error())
		return
	}
	reply.Array(len(steps))
	for i, refusal := range refusals {
		if refusal != nil {
			reply.Error("ERR " + refusal.Error())
		} else {
			reply.Status(statuses[i])
		}
	}
}

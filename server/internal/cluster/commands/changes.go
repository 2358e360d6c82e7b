package commands

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// await runs work outside the lock, and replies with its status or its error.
func await(c *core.Call, work func() (status string, err error)) {
	deferred := c.Defer(func(reply *protocol.Writer) {
		if status, err := work(); err != nil {
			reply.Error("ERR " + err.Error())
		} else {
			reply.Status(status)
		}
	})
	if !deferred {
		c.Error(errInTransaction)
	}
}

func (h handlers) meet(c *core.Call) {
	if len(c.Args) > 5 {
		c.SubcommandSyntaxError()
		return
	}
	// There is no bus port, but tools pass one.
	for i, arg := range c.Args[3:] {
		if _, ok := protocol.ParseInt(arg); !ok {
			c.Errorf("ERR Invalid %s port specified: %.128s", []string{"base", "bus"}[i], arg)
			return
		}
	}
	port, _ := protocol.ParseInt(c.Args[3])
	address := topology.Address{Host: string(c.Args[2]), Port: int(port)}
	ip, err := netip.ParseAddr(address.Host)
	if err == nil {
		address.Host = ip.String()
	}
	invalid := topology.Refusal(fmt.Sprintf("Invalid node address specified: %.128s:%d", address.Host, port))
	if port <= 0 || port > math.MaxUint16 {
		c.Error("ERR " + string(invalid))
		return
	}
	h.change(c, func(t *topology.Topology, self *topology.Node) error {
		// A name will do if a node announces it.
		if !ip.IsValid() && t.RunningAt(address, self) == nil {
			return invalid
		}
		return t.Meet(self, address)
	})
}

func (h handlers) forget(c *core.Call) {
	id := topology.ID(c.Args[2])
	h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.Forget(self, id) })
}

func (h handlers) replicate(c *core.Call) {
	switch id := topology.ID(c.Args[2]); {
	case len(c.Args) == 3:
		await(c, func() (string, error) { return "OK", h.node.Replicate(id) })
	case len(c.Args) == 4 && core.Is(c.Args[2], "no") && core.Is(c.Args[3], "one"):
		await(c, func() (string, error) { return "OK", h.node.Detach() })
	default:
		c.ArityError()
	}
}

// parseOption reads a subcommand's one optional word, and returns it or "".
func parseOption(c *core.Call, words ...string) (string, bool) {
	switch len(c.Args) {
	case 2:
		return "", true
	case 3:
		if i := slices.IndexFunc(words, func(word string) bool { return core.Is(c.Args[2], word) }); i >= 0 {
			return words[i], true
		}
		c.Error(core.ErrSyntax)
	default:
		c.SubcommandSyntaxError()
	}
	return "", false
}

func (h handlers) failover(c *core.Call) {
	if option, ok := parseOption(c, "force", "takeover"); ok {
		h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.AskHandover(self, option != "") })
	}
}

func (h handlers) reset(c *core.Call) {
	if option, ok := parseOption(c, "hard", "soft"); ok {
		await(c, func() (string, error) { return "OK", h.node.Reset(option == "hard") })
	}
}

func parseSlot(c *core.Call, arg []byte) (slot.Slot, bool) {
	s, ok := c.ParseIntIn(arg, 0, slot.Count-1, "ERR Invalid or out of range slot")
	return slot.Slot(s), ok
}

// parseSlots reads single slots, or with a width of 2, ranges.
func parseSlots(c *core.Call, width int) (*slot.Set, bool) {
	if len(c.Args[2:])%width != 0 {
		c.ArityError()
		return nil, false
	}
	var slots slot.Set
	for bounds := range slices.Chunk(c.Args[2:], width) {
		first, ok := parseSlot(c, bounds[0])
		if !ok {
			return nil, false
		}
		last, ok := parseSlot(c, bounds[width-1])
		if !ok {
			return nil, false
		}
		if first > last {
			c.Errorf("ERR start slot number %d is greater than end slot number %d", first, last)
			return nil, false
		}
		for s := first; s <= last; s++ {
			if slots.Has(s) {
				c.Errorf("ERR Slot %d specified multiple times", s)
				return nil, false
			}
			slots.Add(s)
		}
	}
	return &slots, true
}

func (h handlers) addSlots(width int) func(*core.Call) {
	return func(c *core.Call) {
		if slots, ok := parseSlots(c, width); ok {
			h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.AddSlots(self, slots) })
		}
	}
}

func (h handlers) deleteSlots(width int) func(*core.Call) {
	return func(c *core.Call) {
		if slots, ok := parseSlots(c, width); ok {
			h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.DeleteSlots(self, slots) })
		}
	}
}

func (h handlers) flushSlots(c *core.Call) {
	h.change(c, func(t *topology.Topology, self *topology.Node) error {
		if h.node.HoldsAnyKeys() {
			return topology.Refusal("DB must be empty to perform CLUSTER FLUSHSLOTS.")
		}
		return t.DeleteSlots(self, new(self.Slots))
	})
}

func (h handlers) setSlot(c *core.Call) {
	if h.node.View().Self.Primary != "" {
		c.Error("ERR " + string(topology.ErrNotPrimary))
		return
	}
	s, ok := parseSlot(c, c.Args[2])
	if !ok {
		return
	}
	args := c.Args
	// Valkey waits so long for its replicas to learn of the change. Here they learn of it from etcd.
	if last := len(args) - 1; last > 4 && core.Is(args[last-1], "timeout") {
		if _, ok := c.ParseTimeoutMs(args[last]); !ok {
			return
		}
		args = args[:last-1]
	}
	action, other := args[3], topology.ID(args[len(args)-1])
	switch named := len(args) == 5; {
	case named && core.Is(action, "migrating"):
		h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.Migrate(self, s, other) })
	case named && core.Is(action, "importing"):
		h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.Import(self, s, other) })
	case named && core.Is(action, "node"):
		await(c, func() (string, error) { return "OK", h.node.Assign(s, other) })
	case len(args) == 4 && core.Is(action, "stable"):
		h.change(c, func(t *topology.Topology, self *topology.Node) error {
			return t.Stabilize(self, s, h.node.HoldsKeys(s))
		})
	default:
		c.Error("ERR Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP")
	}
}

// flushSlot journals a DEL for each key, which any replica understands.
func (h handlers) flushSlot(c *core.Call) {
	const keysAtOnce = 1024
	s, ok := parseSlot(c, c.Args[2])
	if !ok {
		return
	}
	if len(c.Args) > 4 || (len(c.Args) == 4 && !core.Is(c.Args[3], "sync") && !core.Is(c.Args[3], "async")) {
		c.Error(core.ErrSyntax)
		return
	}
	for h.node.Keys.Count(int(s)) > 0 {
		for _, key := range h.node.Keys.Keys(int(s), keysAtOnce) {
			if edit := c.EditAny(c.DB, key); edit.Delete(notify.Generic("del")) {
				c.Journal([]byte("DEL"), key)
			}
		}
	}
	c.OK()
}

func (h handlers) setEpoch(c *core.Call) {
	const maxEpoch = math.MaxInt64 / 2 // it must be able to grow
	epoch, ok := c.ParseInt(c.Args[2])
	if ok && (epoch < 0 || epoch > maxEpoch) {
		c.Errorf("ERR Invalid config epoch specified: %d", epoch)
	} else if ok {
		h.change(c, func(t *topology.Topology, self *topology.Node) error { return t.SetEpoch(self, epoch) })
	}
}

func (h handlers) bumpEpoch(c *core.Call) {
	h.edit(c, func(t *topology.Topology, self *topology.Node) (string, error) {
		word := "STILL"
		if t.BumpEpoch(self) {
			word = "BUMPED"
		}
		return fmt.Sprint(word, " ", self.Epoch), nil
	})
}

func (h handlers) resume(c *core.Call) {
	if option, ok := parseOption(c, "force"); ok {
		await(c, func() (string, error) { return "OK", h.node.Resume(option != "") })
	}
}

func (h handlers) saveConfig(c *core.Call) {
	h.change(c, func(*topology.Topology, *topology.Node) error { return nil })
}

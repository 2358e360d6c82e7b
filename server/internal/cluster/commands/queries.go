package commands

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/cluster/route"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// onceJoined keeps a node that has just started from describing a cluster of itself alone.
func (h handlers) onceJoined(describe func(*protocol.Writer, *topology.View, route.Directions)) func(*core.Call) {
	const (
		patience   = 2 * time.Second
		errUnknown = "CLUSTERDOWN This node has yet to read the topology from etcd"
	)
	return func(c *core.Call) {
		d := h.node.DirectionsFor(c.Client)
		select {
		case <-h.node.Joined():
			describe(c.Writer, h.node.View(), d)
			return
		default:
		}
		e := c.Engine
		wait := func(reply *protocol.Writer) {
			select {
			case <-h.node.Joined():
				e.Lock()
				defer e.Unlock()
				describe(reply, h.node.View(), d)
			case <-time.After(patience):
				reply.Error(errUnknown)
			}
		}
		if e.Loading || !c.Defer(wait) {
			c.Error(errUnknown)
		}
	}
}

// health adds the fields that INFO and CLUSTER INFO share.
func (h handlers) health(i *info.Section) {
	v, state, doubtful := h.node.View(), "fail", 0
	if h.node.Serving() {
		state = "ok"
	}
	if !h.node.Leased() {
		doubtful = v.Assigned - v.Failed // the view may be out of date
	}
	i.Text("cluster_state", state)
	i.Int("cluster_slots_assigned", v.Assigned)
	i.Int("cluster_slots_ok", v.Assigned-v.Failed-doubtful)
	i.Int("cluster_slots_pfail", doubtful)
	i.Int("cluster_slots_fail", v.Failed)
}

func (h handlers) info(c *core.Call) {
	v, size := h.node.View(), 0
	for _, node := range v.Group {
		size += min(node.Slots.Len(), 1)
	}
	var i info.Section
	h.health(&i)
	i.Int("cluster_known_nodes", len(v.Group))
	i.Int("cluster_size", size)
	i.Int64("cluster_current_epoch", v.CurrentEpoch(v.Self))
	i.Int64("cluster_my_epoch", shownEpoch(v, v.Self))
	i.Int64("cluster_stats_messages_sent", h.node.Bus.Sent)
	i.Int64("cluster_stats_messages_received", h.node.Bus.Received)
	i.Int64("total_cluster_links_buffer_limit_exceeded", h.node.Bus.Overflows)
	i.Int64("cluster_lease_seconds", int64(h.node.LeaseSpan()/time.Second))
	var text strings.Builder
	for _, field := range i.Fields {
		text.WriteString(field.Name + ":" + field.Value + "\r\n")
	}
	c.Verbatim("txt", text.String())
}

// shownEpoch is a primary's epoch, also for its replicas.
func shownEpoch(v *topology.View, node *topology.Node) int64 {
	return cmp.Or(v.Nodes[node.Primary], node).Epoch
}

func (h handlers) myID(c *core.Call) { c.BulkString(string(h.node.View().Self.ID)) }

func (handlers) myShardID(w *protocol.Writer, v *topology.View, _ route.Directions) {
	w.BulkString(string(v.Self.Shard))
}

func (handlers) nodes(w *protocol.Writer, v *topology.View, d route.Directions) {
	var text strings.Builder
	for _, node := range v.Group {
		text.WriteString(nodeLine(v, node, d) + "\n")
	}
	w.Verbatim("txt", text.String())
}

// nodeLine is a line of CLUSTER NODES. Nodes talk over the client port, so that
// stands for the bus port, and they do not ping each other.
func nodeLine(v *topology.View, node *topology.Node, d route.Directions) string {
	flags, link := "master", "connected"
	if node.Primary != "" {
		flags = "slave"
	}
	if node == v.Self {
		flags = "myself," + flags
	} else if !v.Alive(node.ID) {
		flags, link = flags+",fail", "disconnected"
	}
	address := fmt.Sprintf("%s:%d@%d", node.Address.Host, d.Port(node), node.Address.Port)
	if node.Public.Hostname != "" {
		address += "," + node.Public.Hostname
	}
	line := fmt.Sprintf("%s %s %s %s 0 0 %d %s",
		node.ID, address, flags, cmp.Or(node.Primary, "-"), shownEpoch(v, node), link)
	if node.Slots.Len() > 0 {
		line += " " + node.Slots.String()
	}
	if node == v.Self {
		line += moves(node.Migrating, "->-") + moves(node.Importing, "-<-")
	}
	return line
}

func moves(others map[slot.Slot]topology.ID, arrow string) string {
	var text strings.Builder
	for _, s := range slices.Sorted(maps.Keys(others)) {
		fmt.Fprintf(&text, " [%d%s%s]", s, arrow, others[s])
	}
	return text.String()
}

func (h handlers) member(c *core.Call) *topology.Node {
	v := h.node.View()
	node := v.Member(v.Self, topology.ID(c.Args[2]))
	if node == nil {
		c.Errorf("ERR Unknown node %.128s", c.Args[2])
	}
	return node
}

func (h handlers) replicas(c *core.Call) {
	switch node, v := h.member(c), h.node.View(); {
	case node == nil:
	case node.Primary != "":
		c.Error("ERR The specified node is not a master")
	default:
		replicas := v.Replicas(node)
		c.Array(len(replicas))
		for _, replica := range replicas {
			c.BulkString(nodeLine(v, replica, h.node.DirectionsFor(c.Client)))
		}
	}
}

func (h handlers) countFailureReports(c *core.Call) {
	if node := h.member(c); node != nil {
		c.Flag(!h.node.View().Alive(node.ID))
	}
}

func condition(v *topology.View, node *topology.Node) string {
	switch status, alive := v.Live[node.ID]; {
	case !alive:
		return "fail"
	case status.SyncedWith != node.Primary && node.Primary != "":
		return "loading"
	}
	return "online"
}

func (handlers) slots(w *protocol.Writer, v *topology.View, d route.Directions) {
	type served struct {
		slot.Range
		nodes []*topology.Node
	}
	var all []served
	for _, node := range v.Group {
		readable := slices.DeleteFunc(v.Replicas(node), func(replica *topology.Node) bool { return condition(v, replica) != "online" })
		nodes := slices.Insert(readable, 0, node)
		for _, r := range node.Slots.Ranges() {
			all = append(all, served{r, nodes})
		}
	}
	slices.SortFunc(all, func(a, b served) int { return cmp.Compare(a.First, b.First) })
	w.Array(len(all))
	for _, r := range all {
		w.Array(2 + len(r.nodes))
		w.Int(int(r.First))
		w.Int(int(r.Last))
		for _, node := range r.nodes {
			slotNode(w, node, d)
		}
	}
}

// slotNode is a node of CLUSTER SLOTS. It ends with the names that its endpoint is not.
func slotNode(w *protocol.Writer, node *topology.Node, d route.Directions) {
	w.Array(4)
	if endpoint := d.Endpoint(node); endpoint == "" && d.EndpointType == "unknown-endpoint" {
		w.Null()
	} else {
		w.BulkString(endpoint)
	}
	w.Int(d.Port(node))
	w.BulkString(string(node.ID))
	var others []string
	if d.EndpointType != "ip" {
		others = append(others, "ip", node.Address.Host)
	}
	if d.EndpointType != "hostname" && node.Public.Hostname != "" {
		others = append(others, "hostname", node.Public.Hostname)
	}
	w.Map(len(others) / 2)
	for _, text := range others {
		w.BulkString(text)
	}
}

func (h handlers) shards(w *protocol.Writer, v *topology.View, d route.Directions) {
	// A replica whose primary has been forgotten stands for a shard by itself.
	heads := slices.DeleteFunc(slices.Clone(v.Group), func(node *topology.Node) bool { return v.Member(node, node.Primary) != nil })
	w.Array(len(heads))
	for _, head := range heads {
		ranges, nodes := head.Slots.Ranges(), slices.Insert(v.Replicas(head), 0, head)
		w.Map(2)
		w.BulkString("slots")
		w.Array(2 * len(ranges))
		for _, r := range ranges {
			w.Int(int(r.First))
			w.Int(int(r.Last))
		}
		w.BulkString("nodes")
		w.Array(len(nodes))
		for _, node := range nodes {
			h.shardNode(w, v, node, d)
		}
	}
}

func (h handlers) shardNode(w *protocol.Writer, v *topology.View, node *topology.Node, d route.Directions) {
	role, offset := "master", v.Live[node.ID].Offset
	if node.Primary != "" {
		role = "replica"
	}
	if node == v.Self {
		offset = h.node.Offset()
	}
	public := node.Public
	if public.TLSPort == 0 {
		public.Port = node.Address.Port
	}
	w.Map(6 + min(public.Port, 1) + min(public.TLSPort, 1) + min(len(public.Hostname), 1))
	textField(w, "id", string(node.ID))
	if public.Port != 0 {
		numberField(w, "port", int64(public.Port))
	}
	if public.TLSPort != 0 {
		numberField(w, "tls-port", int64(public.TLSPort))
	}
	textField(w, "ip", node.Address.Host)
	textField(w, "endpoint", d.Endpoint(node))
	if public.Hostname != "" {
		textField(w, "hostname", public.Hostname)
	}
	textField(w, "role", role)
	numberField(w, "replication-offset", offset)
	textField(w, "health", condition(v, node))
}

func textField(w *protocol.Writer, name, value string) {
	w.BulkString(name)
	w.BulkString(value)
}

func numberField(w *protocol.Writer, name string, value int64) {
	w.BulkString(name)
	w.Int64(value)
}

func (h handlers) links(c *core.Call) {
	links := h.node.Bus.Links()
	c.Array(len(links))
	for _, link := range links {
		events := "r"
		if link.QueuedBytes > 0 {
			events = "rw"
		}
		c.Map(6)
		textField(c.Writer, "direction", "to")
		textField(c.Writer, "node", string(link.To))
		numberField(c.Writer, "create-time", link.CreatedMs)
		textField(c.Writer, "events", events)
		numberField(c.Writer, "send-buffer-allocated", int64(link.QueuedBytes))
		numberField(c.Writer, "send-buffer-used", int64(link.QueuedBytes))
	}
}

func keySlot(c *core.Call) { c.Int(int(slot.Of(c.Args[2]))) }

func (h handlers) countKeys(c *core.Call) {
	if s, ok := c.ParseInt(c.Args[2]); ok && (s < 0 || s >= slot.Count) {
		c.Error("ERR Invalid slot")
	} else if ok {
		c.Int(h.node.Keys.Count(int(s)))
	}
}

func (h handlers) getKeys(c *core.Call) {
	s, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	limit, ok := c.ParseInt(c.Args[3])
	if !ok {
		return
	}
	if s < 0 || s >= slot.Count || limit < 0 {
		c.Error("ERR Invalid slot or number of keys")
		return
	}
	keys := h.node.Keys.Keys(int(s), int(min(limit, math.MaxInt32)))
	c.Array(len(keys))
	for _, key := range keys {
		c.Bulk(key)
	}
}

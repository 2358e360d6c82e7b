package replication

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/info"
)

// info keeps Redis's order, on which Sentinel and redis_exporter rely.
func (n *Node) info(i *info.Section) {
	settings := n.options.Settings()
	if n.link == nil {
		i.Text("role", "master")
	} else {
		i.Text("role", "slave")
		n.link.info(i)
		i.Int("slave_priority", n.priority(settings))
		i.Flag("slave_read_only", n.engine.Settings.ReplicaReadOnly)
		i.Flag("replica_announced", settings.Announced)
	}
	var replicas []string
	for _, f := range n.feeds {
		if !f.client.Closed() && !f.lost.Load() {
			replicas = append(replicas, fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
				f.address.host, f.address.port, f.state, f.acked, f.lagSeconds()))
		}
	}
	i.Int("connected_slaves", len(replicas))
	if settings.needsReplicas() {
		i.Int("min_slaves_good_slaves", n.goodReplicas(settings))
	}
	for index, replica := range replicas {
		i.Text("slave"+strconv.Itoa(index), replica)
	}
	i.Text("master_failover_state", n.failoverState())
	n.streamInfo(i, settings)
}

func (l *link) info(i *info.Section) {
	nowMs, offset := l.node.engine.Now(), int64(l.node.offset())
	status, idleSeconds := "down", int64(-1)
	if l.state == connected {
		status, idleSeconds = "up", (nowMs-l.session.wire.heardMs.Load())/1000
	}
	i.Text("master_host", l.primary.host)
	i.Int("master_port", l.primary.port)
	i.Text("master_link_status", status)
	i.Int64("master_last_io_seconds_ago", idleSeconds)
	i.Flag("master_sync_in_progress", l.state == receiving)
	i.Int64("slave_read_repl_offset", offset)
	i.Int64("slave_repl_offset", offset)
	if s := l.session; l.state == receiving {
		total, read, percent := s.snapshotBytes.Load(), s.wire.received.Load()-s.snapshotStart.Load(), 0.0
		if total > 0 {
			read = min(read, total)
			percent = 100 * float64(read) / float64(total)
		}
		i.Int64("master_sync_total_bytes", total)
		i.Int64("master_sync_read_bytes", read)
		i.Int64("master_sync_left_bytes", max(total-read, -1))
		i.Float("master_sync_perc", percent, 2)
		i.Int64("master_sync_last_io_seconds_ago", (nowMs-s.wire.heardMs.Load())/1000)
	}
	if l.state != connected {
		downSeconds := int64(-1)
		if l.downMs != 0 {
			downSeconds = (nowMs - l.downMs) / 1000
		}
		i.Int64("master_link_down_since_seconds", downSeconds)
	}
	i.Flag("master_sync_refused", l.refusedID != "")
	i.Flag("master_link_halted", l.halted)
}

func (n *Node) streamInfo(i *info.Section, settings Settings) {
	status, none := n.journal.Status(), strings.Repeat("0", idBytes)
	id, previousID, previousEnd := none, none, aof.Offset(-1)
	if last := len(status.History) - 1; last >= 0 {
		if id = status.History[last].ID; last > 0 {
			previousID, previousEnd = status.History[last-1].ID, status.History[last].Start+1
		}
	}
	var first, length aof.Offset
	if status.Kept {
		first, length = status.Oldest+1, n.offset()-status.Oldest
	}
	i.Text("master_replid", id)
	i.Text("master_replid2", previousID)
	i.Int64("master_repl_offset", int64(n.offset()))
	i.Int64("second_repl_offset", int64(previousEnd))
	i.Flag("repl_backlog_active", status.Kept)
	i.Int64("repl_backlog_size", settings.BacklogBytes)
	i.Int64("repl_backlog_first_byte_offset", int64(first))
	i.Int64("repl_backlog_histlen", int64(length))
}

func (n *Node) statsInfo(i *info.Section) {
	i.Int64("total_net_repl_input_bytes", n.inputBytes.Load())
	i.Int64("total_net_repl_output_bytes", n.outputBytes.Load())
	i.Int64("sync_full", n.syncs.full)
	i.Int64("sync_partial_ok", n.syncs.partial)
	i.Int64("sync_partial_err", n.syncs.denied)
}

func (n *Node) resetStats() {
	n.syncs.full, n.syncs.partial, n.syncs.denied = 0, 0, 0
	n.inputBytes.Store(0)
	n.outputBytes.Store(0)
}

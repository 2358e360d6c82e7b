package sentinel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/group"
)

// sentinel answers SENTINEL. A node that is cut off knows of no primary, so that clients ask the next.
func (c *client) sentinel(question string, args []string) {
	view, name := c.server.options.View(), c.server.options.Name
	question = strings.Replace(strings.Replace(question, "primaries", "masters", 1), "primary", "master", 1) // as Valkey spells them
	if question == "failover" && len(args) == 2 && strings.EqualFold(args[1], "coordinated") {
		args = args[:1]
	}
	switch {
	case question == "myid" && len(args) == 0:
		c.BulkString(view.Self.ID)
	case question == "masters" && len(args) == 0 && !view.Current:
		c.Array(0)
	case question == "masters" && len(args) == 0:
		c.Array(1)
		c.describePrimary(&view)
	case len(args) != 1 || !slices.Contains([]string{"get-master-addr-by-name", "master", "replicas", "slaves", "sentinels", "failover"}, question):
		c.Error("ERR Unknown SENTINEL subcommand, or wrong arguments. This port tells where the nodes are, and takes FAILOVER")
	case question == "get-master-addr-by-name" && (args[0] != name || !view.Current):
		c.NullArray()
	case args[0] != name:
		c.Error("ERR No such master with that name")
	case !view.Current:
		c.Error("ERR This node is out of touch with its group")
	case question == "get-master-addr-by-name":
		c.Strings(view.Record.Primary.Host, strconv.Itoa(view.Record.Primary.Port))
	case question == "failover":
		c.failover(&view)
	case question == "master":
		c.describePrimary(&view)
	case question == "sentinels":
		others := otherSentinels(&view)
		c.Array(len(others))
		for _, m := range others {
			c.describe(m.ID, m, m.SentinelPort, "sentinel")
		}
	default:
		primary := view.Record.Primary
		c.Array(len(view.Record.Replicas))
		for _, m := range view.Record.Replicas {
			c.describe(m.Address(), m, m.Port, "slave",
				"role-reported", "slave", "master-link-status", "ok", "master-host", primary.Host, "master-port", strconv.Itoa(primary.Port))
		}
	}
}

func otherSentinels(view *group.View) []insync.Member {
	members := append([]insync.Member{view.Record.Primary}, view.Record.Replicas...)
	return slices.DeleteFunc(members, func(m insync.Member) bool { return m.ID == view.Self.ID || m.SentinelPort == 0 })
}

func (c *client) describePrimary(view *group.View) {
	r := &view.Record
	c.describe(c.server.options.Name, r.Primary, r.Primary.Port, "master",
		"role-reported", "master", "config-epoch", strconv.FormatInt(r.Epoch, 10), "num-slaves", strconv.Itoa(len(r.Replicas)),
		"num-other-sentinels", strconv.Itoa(len(otherSentinels(view))), "quorum", "1")
}

func (c *client) describe(name string, m insync.Member, port int, flags string, more ...string) {
	fields := append([]string{"name", name, "ip", m.Host, "port", strconv.Itoa(port), "runid", m.ID, "flags", flags}, more...)
	c.Map(len(fields) / 2)
	for _, field := range fields {
		c.BulkString(field)
	}
}

func (c *client) info() {
	view := c.server.options.View()
	text := "# Server\r\nredis_version:" + core.RedisVersion + "\r\nredis_mode:sentinel\r\nrun_id:" + view.Self.ID + "\r\n\r\n# Sentinel\r\n"
	if r := &view.Record; view.Current {
		text += fmt.Sprintf("sentinel_masters:1\r\nmaster0:name=%s,status=ok,address=%s:%d,slaves=%d,sentinels=%d\r\n",
			c.server.options.Name, r.Primary.Host, r.Primary.Port, len(r.Replicas), len(otherSentinels(&view))+1)
	} else {
		text += "sentinel_masters:0\r\n"
	}
	c.Verbatim("txt", text)
}

package sentinel

import (
	"time"

	"github.com/lazuli-db/lazuli/server/internal/group"
)

// failover answers SENTINEL FAILOVER by sending FAILOVER to the primary. That
// hands over without a loss, so the switch is coordinated whether or not that was asked.
func (c *client) failover(view *group.View) {
	const patience = 2 * time.Second
	options := &c.server.options
	switch {
	case options.Password() == "" && options.Nodes.Login() != nil:
		// Otherwise anyone could have this node use its own password for them.
		c.Error("ERR The nodes need a password, so SENTINEL FAILOVER needs sentinel-password to be set")
	case len(view.Record.Replicas) == 0:
		c.Error("NOGOODSLAVE No suitable replica to promote")
	default:
		if err := options.Nodes.Call(view.Record.Primary.Address(), patience, "FAILOVER"); err != nil {
			c.Error("ERR The primary at " + err.Error())
			return
		}
		options.Log.Info("the primary hands over, as SENTINEL FAILOVER asked", "client", c.raw.RemoteAddr().String())
		c.OK()
	}
}

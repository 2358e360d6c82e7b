package sentinel

import (
	"bufio"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/group"
)

// failover answers SENTINEL FAILOVER by sending FAILOVER to the primary. That
// hands over without a loss, so the switch is coordinated whether or not that was asked.
func (c *client) failover(view *group.View) {
	options := &c.server.options
	switch {
	case options.Password() == "" && options.Login() != nil:
		// Otherwise anyone could have this node use its own password for them.
		c.Error("ERR The nodes need a password, so SENTINEL FAILOVER needs sentinel-password to be set")
	case len(view.Record.Replicas) == 0:
		c.Error("NOGOODSLAVE No suitable replica to promote")
	default:
		if err := c.server.askToHandOver(view.Record.Primary.Address()); err != nil {
			c.Error("ERR " + err.Error())
			return
		}
		options.Log.Info("the primary hands over, as SENTINEL FAILOVER asked", "client", c.raw.RemoteAddr().String())
		c.OK()
	}
}

func (s *Server) askToHandOver(address string) error {
	const patience = 2 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	primary, err := s.options.Dial(ctx, address)
	if err != nil {
		return fmt.Errorf("the primary cannot be reached: %w", err)
	}
	defer primary.Close()
	_ = primary.SetDeadline(time.Now().Add(patience)) // it fails only once closed, as the write will
	replies := bufio.NewReader(primary)
	for _, command := range [][]string{s.options.Login(), {"FAILOVER"}} {
		if command == nil {
			continue
		}
		var reply []byte
		if _, err = primary.Write(protocol.AppendCommand(nil, command...)); err == nil {
			reply, _, err = replies.ReadLine()
		}
		if err != nil {
			return fmt.Errorf("the primary did not answer, and may or may not hand over: %w", err)
		} else if string(reply) != "+OK" {
			return fmt.Errorf("the primary answers %s with: %s", command[0], strings.TrimPrefix(string(reply), "-"))
		}
	}
	return nil
}

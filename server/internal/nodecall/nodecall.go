// Package nodecall sends one command to another node, over a connection of its own.
package nodecall

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
)

// Caller is how a node reaches the others.
type Caller struct {
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Login returns the AUTH command, or nil.
	Login func() []string
}

// Call fails unless the node answers the command with OK in that time.
func (c Caller) Call(address string, patience time.Duration, command ...string) error {
	deadline := time.Now().Add(patience)
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	node, err := c.Dial(ctx, address)
	if err != nil {
		return fmt.Errorf("%s cannot be reached: %w", address, err)
	}
	defer node.Close()
	_ = node.SetDeadline(deadline) // it fails only once closed, as the write will
	replies := bufio.NewReader(node)
	for _, request := range [][]string{c.Login(), command} {
		if request == nil {
			continue
		}
		var reply []byte
		if _, err = node.Write(protocol.AppendCommand(nil, request...)); err == nil {
			reply, _, err = replies.ReadLine()
		}
		if err != nil {
			return fmt.Errorf("%s did not answer %s, which may or may not take effect: %w", address, request[0], err)
		} else if string(reply) != "+OK" {
			return fmt.Errorf("%s answers %s with: %s", address, request[0], strings.TrimPrefix(string(reply), "-"))
		}
	}
	return nil
}

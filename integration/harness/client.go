package harness

import (
	"bufio"
	"net"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/protocol"
)

// Client is a plain connection that hides nothing: no retries, no handshake.
type Client struct {
	Conn net.Conn

	t      T
	reader *bufio.Reader
}

// Connect returns a client, which the caller closes.
func Connect(t T, address string) (*Client, error) {
	conn, err := net.DialTimeout("tcp", address, Patience)
	if err != nil {
		return nil, err
	}
	return Over(t, conn), nil
}

// Over returns a client that uses conn.
func Over(t T, conn net.Conn) *Client {
	return &Client{Conn: conn, t: t, reader: bufio.NewReader(conn)}
}

// Client returns a client that is closed when the test ends.
func (p *Process) Client() *Client {
	p.t.Helper()
	client, err := Connect(p.t, p.Addr())
	if err != nil {
		p.t.Fatalf("%v", err)
	}
	p.t.Cleanup(client.Close)
	return client
}

// Close closes the connection.
func (c *Client) Close() { _ = c.Conn.Close() }

// Send writes commands in one piece.
func (c *Client) Send(commands ...[]string) error {
	var request []byte
	for _, args := range commands {
		request = protocol.AppendCommand(request, args...)
	}
	_ = c.Conn.SetDeadline(time.Now().Add(Patience))
	_, err := c.Conn.Write(request)
	return err
}

// Receive reads one reply or push.
func (c *Client) Receive() (workload.Reply, error) {
	_ = c.Conn.SetDeadline(time.Now().Add(Patience))
	return workload.ReadReply(c.reader)
}

// Try sends a command and reads the reply. The error is that of the connection.
func (c *Client) Try(args ...string) (workload.Reply, error) {
	if err := c.Send(args); err != nil {
		return workload.Reply{}, err
	}
	return c.Receive()
}

// Do is Try for a connection that must not fail.
func (c *Client) Do(args ...string) workload.Reply {
	c.t.Helper()
	return c.Pipeline(args)[0]
}

// Pipeline sends commands and then reads their replies.
func (c *Client) Pipeline(commands ...[]string) []workload.Reply {
	c.t.Helper()
	err := c.Send(commands...)
	replies := make([]workload.Reply, len(commands))
	for i := 0; i < len(replies) && err == nil; i++ {
		replies[i], err = c.Receive()
	}
	if err != nil {
		c.t.Fatalf("%.100q: %v", commands[0], err)
	}
	return replies
}

// Expect sends a command whose words are separated by spaces, and checks the
// reply as Reply.String shows it. A want that ends in "..." is a prefix.
func (c *Client) Expect(command, want string) {
	c.t.Helper()
	got := c.Do(strings.Fields(command)...).String()
	if prefix, partial := strings.CutSuffix(want, "..."); got != want && (!partial || !strings.HasPrefix(got, prefix)) {
		c.t.Fatalf("%s:\n got: %s\nwant: %s", command, got, want)
	}
}

// Info returns a field of INFO, or "".
func (c *Client) Info(name string) string {
	c.t.Helper()
	return c.Do("INFO").InfoField(name)
}

// AwaitInfo waits until a field of INFO has a value.
func (c *Client) AwaitInfo(name, want string) {
	c.t.Helper()
	Eventually(c.t, name+" is "+want, func() bool { return c.Info(name) == want })
}

// Dump returns the server's data in canonical form.
func (c *Client) Dump() map[string]string {
	c.t.Helper()
	return workload.Dump(c.Do)
}

package listen

import (
	"math"
	"net"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// keptDescriptors is what clients may not take: 128 for the tables of a snapshot
// and its deltas, and the rest for the journal, ports, metrics, refusals and
// links to other servers.
const keptDescriptors = 224

// ClientRoom returns the process's limit on open files, and how many clients
// that leaves room for, beside the server's needs and so many more.
func ClientRoom(more int) (limit, clients int) {
	var files unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &files); err != nil || files.Cur > math.MaxInt32 {
		return math.MaxInt32, math.MaxUint32
	}
	limit = int(files.Cur) // which Go has raised to the hard limit
	return limit, limit - min(keptDescriptors, limit*3/4+32) - more
}

// Cap keeps the connections of some listeners few, for a port on which they are
// short. One too many closes the oldest, so idle ones cannot shut others out.
type Cap struct {
	Connections int

	mu   sync.Mutex
	open []*cappedConn
}

// Over returns a listener whose connections count toward the cap.
func (c *Cap) Over(listener net.Listener) net.Listener { return cappedListener{listener, c} }

type cappedListener struct {
	net.Listener
	cap *Cap
}

type cappedConn struct {
	net.Conn
	cap *Cap
}

func (l cappedListener) Accept() (net.Conn, error) {
	raw, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	conn := &cappedConn{raw, l.cap}
	if oldest := l.cap.add(conn); oldest != nil {
		_ = oldest.Close()
	}
	return conn, nil
}

func (c *Cap) add(conn *cappedConn) (excess *cappedConn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open = append(c.open, conn)
	if len(c.open) <= c.Connections {
		return nil
	}
	excess = c.open[0]
	c.open = slices.Delete(c.open, 0, 1)
	return excess
}

func (c *cappedConn) Close() error {
	c.cap.mu.Lock()
	c.cap.open = slices.DeleteFunc(c.cap.open, func(other *cappedConn) bool { return other == c })
	c.cap.mu.Unlock()
	return c.Conn.Close()
}

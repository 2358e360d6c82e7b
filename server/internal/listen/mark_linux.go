package listen

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// mark gives a listener, and so its connections, a firewall mark.
func mark(listener net.Listener, id int64) error {
	socket, err := listener.(*net.TCPListener).SyscallConn()
	if err != nil {
		return err
	}
	controlErr := socket.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MARK, int(id)) })
	return errors.Join(controlErr, err)
}

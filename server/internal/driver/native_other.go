//go:build !linux

package driver

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

var errNotLinux = errors.New("it needs Linux")

// NewNative fails on this system.
func NewNative(Kind) (Driver, error) { return nil, errNotLinux }

// Adopt fails on this system.
func Adopt(net.Conn) (Socket, error) { return nil, errNotLinux }

func hungUp(fd int) bool {
	var peeked [1]byte
	n, _, err := unix.Recvfrom(fd, peeked[:], unix.MSG_PEEK)
	return (n == 0 && err == nil) || errors.Is(err, unix.ECONNRESET)
}

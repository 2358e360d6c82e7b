package conn

import (
	"errors"

	"golang.org/x/sys/unix"
)

func read(fd int, buffer []byte) (int, error) { return unix.Read(fd, buffer) }

func write(fd int, data []byte) (int, error) { return unix.Write(fd, data) }

func hungUp(fd int) bool {
	var peeked [1]byte
	n, _, err := unix.Recvfrom(fd, peeked[:], unix.MSG_PEEK)
	return (n == 0 && err == nil) || errors.Is(err, unix.ECONNRESET)
}

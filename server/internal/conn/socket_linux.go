package conn

import "golang.org/x/sys/unix"

func read(fd int, buffer []byte) (int, error) { return unix.Read(fd, buffer) }

func write(fd int, data []byte) (int, error) { return unix.Write(fd, data) }

func hungUp(fd int) bool {
	polled := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	n, _ := unix.Poll(polled[:], 0)
	return n > 0
}

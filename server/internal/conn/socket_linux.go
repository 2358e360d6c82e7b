package conn

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// The sockets never block, so read and write do not tell the scheduler of their
// calls. Told, it wakes its monitor thread, and hands the processor to another
// thread when a call lasts 20 µs, as a send that wakes the peer can.

func read(fd int, buffer []byte) (int, error) { return transfer(unix.SYS_RECVFROM, fd, buffer, 0) }

func write(fd int, data []byte) (int, error) {
	return transfer(unix.SYS_SENDTO, fd, data, unix.MSG_NOSIGNAL)
}

func transfer(call uintptr, fd int, data []byte, flags uintptr) (int, error) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), flags, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func hungUp(fd int) bool {
	polled := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	n, _ := unix.Poll(polled[:], 0)
	return n > 0
}

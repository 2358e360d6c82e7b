package reread

import "golang.org/x/sys/unix"

func bypassCache(fd uintptr, bypass bool) error {
	flags := 0
	if bypass {
		flags = unix.O_DIRECT
	}
	_, err := unix.FcntlInt(fd, unix.F_SETFL, flags)
	return err
}

package reread

import "golang.org/x/sys/unix"

func bypassCache(fd uintptr, bypass bool) error {
	value := 0
	if bypass {
		value = 1
	}
	_, err := unix.FcntlInt(fd, unix.F_NOCACHE, value)
	return err
}

package group

import "golang.org/x/sys/unix"

// bootID returns what changes whenever the machine starts, or "" if that cannot be read.
func bootID() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
}

package slab

import "golang.org/x/sys/unix"

const releaseAdvice = unix.MADV_FREE

// adviseHugePages does nothing: macOS takes no such advice.
func adviseHugePages([]byte, bool) {}

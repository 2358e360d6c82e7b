package slab

import "golang.org/x/sys/unix"

const releaseAdvice = unix.MADV_DONTNEED

func adviseHugePages(data []byte, wanted bool) {
	advice := unix.MADV_NOHUGEPAGE
	if wanted {
		advice = unix.MADV_HUGEPAGE
	}
	_ = unix.Madvise(data, advice) // a kernel without huge pages refuses, which is harmless
}
